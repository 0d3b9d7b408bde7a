"""Who pays: the DICs, and the zones and regions that they lie in."""

import re
from dataclasses import dataclass
from datetime import date
from pathlib import PurePosixPath

import numpy as np
import pandas as pd

from poc_pipeline.registers.names import Names
from poc_pipeline.tabular.model import Column, Kind, Register
from poc_pipeline.tabular.rows import quoted
from poc_pipeline.tabular.spelling import fold
from poc_pipeline.tabular.validity import refuse_reversed, refuse_rows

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
    ),
    key=("zone",),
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
            "aliases", Kind.TEXT, "Other spellings, separated by ; or |.", required=False, aliases=("alias",)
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
    ),
    key=("dic",),
)


@dataclass(frozen=True, eq=False)
class Parties:
    """`dics` is indexed by DIC and `zones` by zone. Every name in them is spelt as it is listed.

    Beyond its register's columns a DIC has a `region`, and a `state`: the one it is embedded in, or itself.
    """

    dics: pd.DataFrame
    zones: pd.DataFrame
    dic_names: Names
    zone_names: Names
    region_names: Names

    @classmethod
    def of(cls, dics: pd.DataFrame, zones: pd.DataFrame) -> "Parties":
        zone_names = Names("Zone", file_of(zones, ZONES), zones["zone"])
        regions = {fold(region): region for region in reversed(zones["region"].tolist())}
        region_names = Names("Region", file_of(zones, ZONES), sorted(regions.values()))
        zones = zones.assign(
            region=region_names.resolve(zones, "region"), billed_with=zone_names.resolve(zones, "billed_with")
        ).set_index("zone", drop=False)
        dic_names = Names("DIC", file_of(dics, DICS), dics["dic"], aliases_of(dics))
        dics = dics.assign(zone=dics["zone"].where(dics["zone"] != "", dics["dic"]))
        dics = dics.assign(
            zone=zone_names.resolve(dics, "zone"),
            embedded_in=dic_names.resolve(dics, "embedded_in"),
            located_in=dic_names.resolve(dics, "located_in"),
        )
        _refuse_contradictions(dics)
        dics = dics.assign(
            region=dics["zone"].map(zones["region"]),
            state=dics["embedded_in"].where(dics["embedded_in"] != "", dics["dic"]),
        ).set_index("dic", drop=False)
        by_name = (frame.rename_axis(None).sort_index() for frame in (dics, zones))
        return cls(next(by_name), next(by_name), dic_names, zone_names, region_names)

    def zone_sides(self) -> pd.DataFrame:
        """zone, region, side: both sides of every zone."""
        return self.zones[["zone", "region"]].merge(pd.DataFrame({"side": SIDES}), how="cross")

    def dic_names_and(self, other: str) -> Names:
        """For a register that also has rows for something else, such as the whole country."""
        return Names("DIC", self.dic_names.listed_in, [*self.dics.index, other], aliases_of(self.dics))

    def exempt(self, dics: pd.Series, days: np.ndarray) -> np.ndarray:
        """For each of these DICs and days, whether it is exempt. A blank name is not."""
        rows = self.dics.reindex(dics)
        has_exemption = rows["exempt_from"].notna().to_numpy()
        return in_force(rows["exempt_from"], rows["exempt_until"], days) & has_exemption[:, None]

    def not_commissioned(self, dics: pd.Series, days: np.ndarray) -> np.ndarray:
        """For each of these DICs and days, whether its commissioning is still to come."""
        return days < self.dics["commissioned_on"].reindex(dics).to_numpy("datetime64[D]")[:, None]


def days_between(first_day: date, stop: date) -> np.ndarray:
    return np.arange(np.datetime64(first_day, "D"), np.datetime64(stop, "D"))


def in_force(first_days: pd.Series, last_days: pd.Series, days: np.ndarray) -> np.ndarray:
    """For each row and day, whether the day is within the row's dates. A blank date sets no bound."""
    first, last = (dates.to_numpy("datetime64[D]")[:, None] for dates in (first_days, last_days))
    return ~(days < first) & ~(days > last)


def file_of(frame: pd.DataFrame, register: Register) -> str:
    return PurePosixPath(frame["source_file"].iloc[0]).name if len(frame) else f"{register.name}.csv"


def aliases_of(dics: pd.DataFrame) -> dict[str, str]:
    pairs = dics.assign(alias=dics["aliases"].map(lambda text: re.split(r"[;|]", text))).explode("alias")
    pairs = pairs.assign(alias=pairs["alias"].astype("str").str.strip()).drop_duplicates(["dic", "alias"])
    pairs = pairs[pairs["alias"] != ""]
    refuse_rows(
        pairs,
        pairs.duplicated("alias"),
        lambda row: f"another DIC has the alias {quoted(row.alias)}. Keep one.",
    )
    return dict(zip(pairs["alias"], pairs["dic"], strict=True))


def _refuse_contradictions(dics: pd.DataFrame) -> None:
    states = dics.loc[dics["kind"] == "state", "dic"]
    refuse_rows(
        dics,
        (dics["embedded_in"] != "") & (~dics["embedded_in"].isin(states) | (dics["kind"] == "state")),
        lambda row: "embedded_in is for a generator or a consumer, and must name a DIC of kind state.",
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
