"""Who pays: the DICs, and the zones and regions that they lie in."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from pathlib import PurePosixPath

import numpy as np
import pandas as pd

from poc_pipeline.periods import Period
from poc_pipeline.registers.dated import VALIDITY, rows_for
from poc_pipeline.registers.names import Names, aliases_in
from poc_pipeline.tabular.model import Column, Kind, Register
from poc_pipeline.tabular.spelling import fold
from poc_pipeline.tabular.validity import refuse_blank, refuse_reversed, refuse_rows

INJECTION = "injection"
WITHDRAWAL = "withdrawal"
SIDES = (INJECTION, WITHDRAWAL)

ZONES = Register(
    "zones",
    "The zones for which rates and losses are set.",
    (
        Column("zone", Kind.TEXT, "The zone's name."),
        Column("region", Kind.TEXT, "The region that it lies in."),
        Column(
            "billed_with", Kind.TEXT, "The zone that takes its charge while it has no MW.", required=False
        ),
        Column(
            "aliases", Kind.TEXT, "The zone's other or earlier names, separated by ; or |.", required=False
        ),
        Column(
            "region_aliases", Kind.TEXT, "The same for its region. One row of it is enough.", required=False
        ),
        *VALIDITY,
    ),
    key=("zone", "valid_from"),
)

DICS = Register(
    "dics",
    "The customers of the inter-state system.",
    (
        Column("dic", Kind.TEXT, "The name on its bills.", aliases=("name", "entity")),
        Column(
            "kind", Kind.TEXT, "What it is.", choices=("state", "generator", "consumer"), aliases=("type",)
        ),
        Column("zone", Kind.TEXT, "Its zone, if that has another name.", required=False),
        Column(
            "aliases",
            Kind.TEXT,
            "Other or earlier names, separated by ; or |.",
            required=False,
            aliases=("alias",),
        ),
        Column("embedded_in", Kind.TEXT, "The state in whose network it lies.", required=False),
        Column(
            "located_in",
            Kind.TEXT,
            "The state where it stands, if it is connected straight to the inter-state system.",
            required=False,
        ),
        Column(
            "capacity_mw", Kind.NUMBER, "Installed capacity, without overload.", required=False, minimum=0
        ),
        Column("auxiliary_pct", Kind.NUMBER, "Own use.", required=False, default=0.0, minimum=0, maximum=100),
        Column(
            "commissioned_on", Kind.DATE, "A generator is late, or starting up, until then.", required=False
        ),
        Column("exempt_from", Kind.DATE, "The first day of a solar exemption.", required=False),
        Column("exempt_until", Kind.DATE, "The last day of the exemption.", required=False),
        Column("state_loss_pct", Kind.NUMBER, "A state's own loss.", required=False, minimum=0, maximum=99),
        *VALIDITY,
        Column(
            "successor", Kind.TEXT, "The DIC that takes over all that is its after valid_to.", required=False
        ),
    ),
    key=("dic", "valid_from"),
)


@dataclass(frozen=True, eq=False)
class Parties:
    """The parties of one period. `dics` is indexed by DIC and `zones` by zone, each spelt as it is listed.

    Beyond its register's columns a DIC has a `region`; a `state`, the one it is embedded in or itself; and a
    `home_state`, which is the one it is located in if it has that. A DIC that has merged into another is not
    in `dics`. `successors` has it, and `dic_names` takes its names for its successor's.
    """

    dics: pd.DataFrame
    zones: pd.DataFrame
    dic_names: Names
    zone_names: Names
    region_names: Names
    # With the DICs that have merged under their own names, for what does not pass to a successor.
    listed_dic_names: Names
    successors: Mapping[str, str]
    period: Period | None

    @classmethod
    def of(cls, dics: pd.DataFrame, zones: pd.DataFrame, period: Period | None = None) -> "Parties":
        zones, zone_names, region_names = _zones(zones, period)
        aliases = aliases_in(dics, "dic")
        dics = rows_for(dics, ["dic"], period, or_nearest=True)
        listed = Names("DIC", file_of(dics, DICS), dics["dic"], aliases)
        dics = dics.assign(zone=_zone_or_namesake(dics, zone_names, aliases))
        dics = dics.assign(zone=zone_names.resolve(dics, "zone"), successor=listed.resolve(dics, "successor"))
        successors = _successors(dics)
        zone_of = dics.set_index("dic")["zone"]
        # What a merged DIC's zone is charged goes with it, unless the register says otherwise.
        taken_over = {zone_of[old]: zone_of[new] for old, new in successors.items()}
        billed_with = zones["billed_with"].where(zones["billed_with"] != "", zones["zone"].map(taken_over))
        zones = zones.assign(billed_with=billed_with.fillna("").astype("str"))
        dics = dics[~dics["dic"].isin(successors)]
        passed_on = {alias: successors.get(listed.find(dic), dic) for alias, dic in aliases.items()}
        dic_names = Names("DIC", listed.listed_in, dics["dic"], passed_on | successors)
        dics = dics.assign(**{name: dic_names.resolve(dics, name) for name in ("embedded_in", "located_in")})
        _refuse_contradictions(dics)
        state = dics["embedded_in"].where(dics["embedded_in"] != "", dics["dic"])
        dics = dics.assign(
            region=dics["zone"].map(zones["region"]),
            state=state,
            home_state=dics["located_in"].where(dics["located_in"] != "", state),
        )
        dics = dics.set_index("dic", drop=False).rename_axis(None).sort_index()
        return cls(dics, zones, dic_names, zone_names, region_names, listed, successors, period)

    def renamed(self, table: pd.DataFrame) -> pd.DataFrame:
        """A stored table, with its DICs, zones and regions under today's names."""
        names = {"dic": self.dic_names, "zone": self.zone_names, "region": self.region_names}
        return table.assign(
            **{column: names[column].renamed(table[column]) for column in names if column in table}
        )

    def zone_sides(self) -> pd.DataFrame:
        """zone, region, side: both sides of every zone."""
        return self.zones[["zone", "region"]].merge(pd.DataFrame({"side": SIDES}), how="cross")

    def dic_names_and(self, other: str) -> Names:
        """For a register that also has rows for something else, such as the whole country."""
        listed = self.listed_dic_names
        return Names("DIC", listed.listed_in, [*listed.names, other], listed.aliases)

    def exempt(self, dics: pd.Series, days: np.ndarray) -> np.ndarray:
        """For each of these DICs and days, whether it is exempt. A blank name is not."""
        return (days >= self._dates("exempt_from", dics)) & ~(days > self._dates("exempt_until", dics))

    def not_commissioned(self, dics: pd.Series, days: np.ndarray) -> np.ndarray:
        """For each of these DICs and days, whether its commissioning is still to come."""
        return days < self._dates("commissioned_on", dics)

    def _dates(self, column: str, dics: pd.Series) -> np.ndarray:
        """A row for each of these DICs. A blank date is neither before nor after any day."""
        return self.dics[column].reindex(dics).to_numpy("datetime64[D]")[:, None]


def days_between(first_day: date, stop: date) -> np.ndarray:
    return np.arange(np.datetime64(first_day, "D"), np.datetime64(stop, "D"))


def in_force(first_days: pd.Series, last_days: pd.Series, days: np.ndarray) -> np.ndarray:
    """For each row and day, whether the day is within the row's dates. A blank date sets no bound."""
    first, last = (dates.to_numpy("datetime64[D]")[:, None] for dates in (first_days, last_days))
    return ~(days < first) & ~(days > last)


def file_of(frame: pd.DataFrame, register: Register) -> str:
    return PurePosixPath(frame["source_file"].iloc[0]).name if len(frame) else f"{register.name}.csv"


def _zones(zones: pd.DataFrame, period: Period | None) -> tuple[pd.DataFrame, Names, Names]:
    """The zones, their names and their regions' names."""
    file = file_of(zones, ZONES)
    aliases = aliases_in(zones, "zone")
    region_aliases = aliases_in(zones, "region", "region_aliases")
    zones = rows_for(zones, ["zone"], period, or_nearest=True)
    zone_names = Names("Zone", file, zones["zone"], aliases)
    former = set(map(fold, region_aliases))
    spellings = {fold(region): region for region in reversed([*zones["region"], *region_aliases.values()])}
    regions = sorted(
        region for key, region in spellings.items() if key not in former or region in region_aliases.values()
    )
    region_names = Names("Region", file, regions, region_aliases)
    zones = zones.assign(
        region=region_names.resolve(zones, "region"), billed_with=zone_names.resolve(zones, "billed_with")
    )
    return zones.set_index("zone", drop=False).rename_axis(None).sort_index(), zone_names, region_names


def _zone_or_namesake(dics: pd.DataFrame, zone_names: Names, aliases: Mapping[str, str]) -> pd.Series:
    """A blank zone is the one with the DIC's name, which may be a name that the DIC has since changed."""
    by_old_name = {fold(dic): alias for alias, dic in aliases.items() if zone_names.get(alias)}
    namesakes = [dic if zone_names.get(dic) else by_old_name.get(fold(dic), dic) for dic in dics["dic"]]
    return dics["zone"].where(dics["zone"] != "", namesakes)


def _successors(dics: pd.DataFrame) -> dict[str, str]:
    """Each DIC that has ended and has a successor, with the last in its line."""
    refuse_blank(dics, "valid_to", dics["successor"] != "", "a successor takes over after that day")
    merged = dics[dics["has_ended"] & (dics["successor"] != "")]
    following = dict(zip(merged["dic"], merged["successor"], strict=True))
    successors = following
    for _ in following:
        successors = {old: following.get(new, new) for old, new in successors.items()}
    refuse_rows(
        merged,
        merged["dic"].map(successors).isin(following),
        lambda row: f"the successors of {row.dic} lead round in a circle. One of them must go on.",
    )
    return successors


def _refuse_contradictions(dics: pd.DataFrame) -> None:
    states = dics.loc[dics["kind"] == "state", "dic"]
    refuse_rows(
        dics,
        (dics["embedded_in"] != "") & (~dics["embedded_in"].isin(states) | (dics["kind"] == "state")),
        lambda row: "embedded_in is for a generator or a consumer, and must name a DIC of kind state.",
    )
    stands_alone = dics.loc[(dics["embedded_in"] == "") & (dics["located_in"] == ""), "dic"]
    refuse_rows(
        dics,
        (dics["located_in"] != "")
        & (~dics["located_in"].isin(states[states.isin(stands_alone)]) | (dics["embedded_in"] != "")),
        lambda row: "located_in must name another DIC of kind state, and cannot go with embedded_in.",
    )
    refuse_rows(
        dics,
        dics["exempt_until"].notna() & dics["exempt_from"].isna(),
        lambda row: "exempt_until is given without exempt_from. Give the exemption's first day.",
    )
    refuse_rows(
        dics,
        (dics["kind"] != "generator") & dics[["exempt_from", "commissioned_on"]].notna().any(axis="columns"),
        lambda row: "exempt_from and commissioned_on are for generators. Clear them, or correct the kind.",
    )
    refuse_reversed(dics, "exempt_from", "exempt_until")
