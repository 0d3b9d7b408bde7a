"""What the licensees own, and what they are due for it."""

import logging

import pandas as pd

from poc_pipeline.errors import listing
from poc_pipeline.money import PAISE_PER_RUPEE, rupees_text
from poc_pipeline.registers.dated import VALIDITY
from poc_pipeline.registers.names import Names, aliases_in
from poc_pipeline.registers.parties import Parties, file_of
from poc_pipeline.tabular.model import Column, Kind, Register
from poc_pipeline.tabular.rows import quoted
from poc_pipeline.tabular.spelling import fold
from poc_pipeline.tabular.validity import refuse_blank, refuse_reversed, refuse_rows

MAX_RS = 10**13
_LEAST_LIKELY_LINE_RS = 100_000

LINE_KINDS = ("ac_line", "state_line", "renewable_line")
HVDC_KINDS = ("hvdc_regional", "hvdc_contract", "hvdc_back_to_back")
OTHER_KINDS = ("transformer", "substation", "reactive", "drawal_transformer", "dedicated")


def _optional(name: str, kind: Kind, description: str, *aliases: str, maximum: float | None = None) -> Column:
    minimum = 0 if kind is Kind.NUMBER else None
    return Column(name, kind, description, required=False, aliases=aliases, minimum=minimum, maximum=maximum)


ASSETS = Register(
    "assets",
    "Each transmission asset and its yearly charge.",
    (
        Column("asset", Kind.TEXT, "Its name.", aliases=("name",)),
        Column("licensee", Kind.TEXT, "Who is paid for it.", aliases=("owner",)),
        Column(
            "kind", Kind.TEXT, "What it is.", choices=LINE_KINDS + HVDC_KINDS + OTHER_KINDS, aliases=("type",)
        ),
        Column("ytc_rs", Kind.PAISE, "The yearly transmission charge.", minimum=0, maximum=MAX_RS),
        _optional("from_bus", Kind.TEXT, "One end, as the case names it."),
        _optional("to_bus", Kind.TEXT, "The other end."),
        _optional("circuit", Kind.TEXT, "Blank means every parallel circuit that no other row names.", "ckt"),
        _optional("voltage_kv", Kind.NUMBER, "With the conductor, picks the cost weight."),
        _optional("conductor", Kind.TEXT, "As in cost_weights."),
        _optional("circuit_km", Kind.NUMBER, "Length, times the circuits in this row.", "ckm", "ckt_km"),
        _optional("in_service_from", Kind.DATE, "Its first day of commercial operation.", "cod"),
        _optional("in_service_until", Kind.DATE, "Its last day."),
        _optional("region", Kind.TEXT, "The region that an HVDC link or reactive equipment serves."),
        _optional(
            "state", Kind.TEXT, "The state that owns a state_line, or that a drawal_transformer feeds."
        ),
        _optional("billed_to", Kind.TEXT, "The DIC that pays for it alone, or that holds an HVDC contract."),
        _optional("share_pct", Kind.NUMBER, "The share that billed_to pays. Blank is all.", maximum=100),
        _optional("national_share_pct", Kind.NUMBER, "An HVDC link's, under the 2020 rules.", maximum=100),
        _optional(
            "notified_on", Kind.DATE, "The day of its first order. Its earlier days in service are arrears."
        ),
        _optional(
            "built_for", Kind.TEXT, "Under the 2020 rules, the generator that pays for it until commissioned."
        ),
        _optional(
            "deemed_from",
            Kind.DATE,
            "Under the 2020 rules, the day from which it was ready but not in service.",
        ),
    ),
    key=("asset",),
)

YTC_REVISIONS = Register(
    "ytc_revisions",
    "Orders that change an asset's yearly charge. Arrears fall due in the month of the order, "
    "and a later order overrules an earlier one on the days that it covers.",
    (
        Column("asset", Kind.TEXT, "As in assets."),
        Column("notified_on", Kind.DATE, "The day of the order."),
        Column("effective_from", Kind.DATE, "The first day at the new charge."),
        Column("ytc_rs", Kind.PAISE, "The new yearly charge.", minimum=0, maximum=MAX_RS),
        _optional(
            "effective_until", Kind.DATE, "Its last day, as in an order for a past year. Blank is no end."
        ),
    ),
    key=("asset", "notified_on", "effective_from"),
)

COST_WEIGHTS = Register(
    "cost_weights",
    "The relative cost of a circuit-km, by which the AC pool is spread over lines.",
    (
        Column("voltage_kv", Kind.NUMBER, "The line's voltage.", minimum=0),
        Column(
            "conductor", Kind.TEXT, "Blank serves every conductor with no row of its own.", required=False
        ),
        Column("weight", Kind.NUMBER, "Only the ratios matter.", minimum=0),
        _optional("sil_mw", Kind.NUMBER, "One circuit's surge impedance loading, for the 2020 rules."),
        *VALIDITY,
    ),
    key=("voltage_kv", "conductor", "valid_from"),
)

LICENSEES = Register(
    "licensees",
    "Licensees that have had other names. The rest need no row.",
    (
        Column("licensee", Kind.TEXT, "Its name today.", aliases=("name",)),
        _optional("aliases", Kind.TEXT, "Its other or earlier names, separated by ; or |.", "alias"),
    ),
    key=("licensee",),
)


def licensee_names(licensees: pd.DataFrame) -> Names:
    return Names(
        "Licensee", file_of(licensees, LICENSEES), licensees["licensee"], aliases_in(licensees, "licensee")
    )


def checked_assets(assets: pd.DataFrame, parties: Parties, licensees: Names | None = None) -> pd.DataFrame:
    """Sorted, with listed names, and with each licensee in its commonest spelling."""
    if licensees:
        assets = assets.assign(licensee=licensees.renamed(assets["licensee"]))
    counts = assets["licensee"].value_counts()
    spellings = {fold(name): name for name in sorted(counts.index, key=lambda name: (counts[name], name))}
    assets = assets.assign(
        licensee=assets["licensee"].map(lambda name: spellings[fold(name)]).astype("str"),
        region=parties.region_names.resolve(assets, "region"),
        state=parties.dic_names.resolve(assets, "state"),
        billed_to=parties.dic_names.resolve(assets, "billed_to"),
        built_for=parties.dic_names.resolve(assets, "built_for"),
    )
    kind = assets["kind"]
    pooled = assets["billed_to"] == ""
    refuse_blank(
        assets, "billed_to", kind.isin(["dedicated", "hvdc_contract"]), "someone must pay for this kind"
    )
    refuse_blank(assets, "billed_to", assets["share_pct"].notna(), "share_pct is that DIC's share")
    refuse_blank(assets, "region", pooled & kind.isin(["hvdc_regional", "reactive"]), "this kind serves one")
    refuse_blank(
        assets, "state", pooled & kind.isin(["state_line", "drawal_transformer"]), "this kind has one"
    )
    # The study does not price a line for renewables under the 2020 rules, so it may be given as a lump.
    is_lump = (kind == "renewable_line") & (assets["from_bus"] == "") & (assets["to_bus"] == "")
    for column in ("from_bus", "to_bus", "voltage_kv", "circuit_km"):
        refuse_blank(assets, column, pooled & kind.isin(LINE_KINDS) & ~is_lump, "a line in the pool needs it")
    assets = assets.assign(circuit_km=assets["circuit_km"].mask(is_lump))
    is_generator = assets["built_for"].map(parties.dics["kind"]) == "generator"
    refuse_rows(
        assets, (assets["built_for"] != "") & ~is_generator, lambda row: "built_for must name a generator."
    )
    refuse_rows(
        assets,
        assets["notified_on"].notna() & assets[["in_service_from", "deemed_from"]].isna().all(axis="columns"),
        lambda row: "in_service_from is blank, and arrears up to notified_on run from it. Fill it in.",
    )
    refuse_reversed(assets, "deemed_from", "in_service_from")
    refuse_reversed(assets, "in_service_from", "in_service_until")
    _warn_of_cheap_lines(assets[kind.isin(LINE_KINDS)])
    return assets.assign(share_pct=assets["share_pct"].fillna(100.0)).sort_values("asset", ignore_index=True)


def _warn_of_cheap_lines(lines: pd.DataFrame) -> None:
    cheap = lines[lines["ytc_paise"].between(1, _LEAST_LIKELY_LINE_RS * PAISE_PER_RUPEE - 1)]
    if len(cheap):
        rows = [f"Rs {rupees_text(row.ytc_paise)} in row {row.source_row}" for row in cheap.itertuples()]
        logging.getLogger(__name__).warning(
            "%s: a line's YTC is implausibly small: %s. If it is in lakh or crore, say so in the header.",
            file_of(cheap, ASSETS),
            listing(rows, most=5),
        )


def checked_revisions(revisions: pd.DataFrame, assets: pd.DataFrame) -> pd.DataFrame:
    """In the order in which they take precedence: a later order overrules an earlier one."""
    if revisions.empty:
        return revisions
    refuse_reversed(revisions, "effective_from", "effective_until")
    names = Names("Asset", file_of(assets, ASSETS), assets["asset"])
    revisions = revisions.assign(asset=names.resolve(revisions, "asset"))
    return revisions.sort_values(["notified_on", "effective_from", "asset"], ignore_index=True)


def with_cost_weights(lines: pd.DataFrame, cost_weights: pd.DataFrame) -> pd.DataFrame:
    """Lines with the `weight` and `sil_mw` of their voltage and conductor."""
    known = {(row.voltage_kv, fold(row.conductor)): row.Index for row in cost_weights.itertuples()}
    keys = zip(lines["voltage_kv"], lines["conductor"].map(fold), strict=True)
    found = pd.Series([known.get(key, known.get((key[0], ""))) for key in keys], lines.index, dtype="Int64")
    refuse_rows(
        lines,
        found.isna(),
        lambda row: (
            f"{file_of(cost_weights, COST_WEIGHTS)} has no weight for {row.voltage_kv:g} kV and conductor "
            f"{quoted(row.conductor)}. Add one there."
        ),
    )
    matched = cost_weights.loc[found.to_numpy(int)]
    return lines.assign(weight=matched["weight"].to_numpy(), sil_mw=matched["sil_mw"].to_numpy())
