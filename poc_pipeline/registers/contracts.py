"""Access contracts and short-term approvals."""

import pandas as pd

from poc_pipeline.registers.parties import Parties
from poc_pipeline.tabular.model import Column, Kind, Register
from poc_pipeline.tabular.spelling import fold
from poc_pipeline.tabular.validity import refuse_blank, refuse_reversed, refuse_rows

MAX_MW = 1_000_000

CONTRACTS = Register(
    "contracts",
    "Long- and medium-term access, and GNA. Power with a seller and no buyer is untied.",
    (
        Column("contract", Kind.TEXT, "Its reference.", aliases=("id",)),
        Column("kind", Kind.TEXT, "The kind of access.", choices=("lta", "mtoa", "gna"), aliases=("type",)),
        Column(
            "seller", Kind.TEXT, "The injecting DIC. For GNA, only a generator that holds it.", required=False
        ),
        Column("buyer", Kind.TEXT, "The drawing DIC. Blank for untied power.", required=False),
        Column("target_region", Kind.TEXT, "Where untied power goes.", required=False),
        Column("mw", Kind.NUMBER, "The access granted.", minimum=0, maximum=MAX_MW),
        Column(
            "operational_mw",
            Kind.NUMBER,
            "Of an LTA, the part whose lines are in service, if less. Only that is billed.",
            required=False,
            minimum=0,
        ),
        Column("operational_until", Kind.DATE, "The last day on which it is less.", required=False),
        Column(
            "unit_commissioned_on",
            Kind.DATE,
            "Where an LTA waits for a unit of a running station, the unit is late until then.",
            required=False,
        ),
        Column("unit_mw", Kind.NUMBER, "That unit's part of mw, if not all.", required=False, minimum=0),
        Column("start", Kind.DATE, "Its first day.", aliases=("from", "start_date")),
        Column("end", Kind.DATE, "Its last day.", required=False, aliases=("to", "until", "end_date")),
        Column(
            "granted_on", Kind.DATE, "Rates leave out access granted within their quarter.", required=False
        ),
    ),
    key=("contract",),
)

SHORT_TERM = Register(
    "short_term",
    "Approved short-term access.",
    (
        Column("approval", Kind.TEXT, "Its reference. It may have several rows.", aliases=("id",)),
        Column(
            "kind", Kind.TEXT, "How it was traded.", choices=("bilateral", "collective"), aliases=("type",)
        ),
        Column(
            "seller", Kind.TEXT, "The injecting DIC. Blank for a purchase on an exchange.", required=False
        ),
        Column("buyer", Kind.TEXT, "The drawing DIC. Blank for a sale on an exchange.", required=False),
        Column("mw", Kind.NUMBER, "At the regional periphery.", minimum=0, maximum=MAX_MW),
        Column("start", Kind.TIME, "The start of its first block.", aliases=("from",)),
        Column(
            "end",
            Kind.TIME,
            "The end of its last block. A date alone means 00:00, so that day is left out.",
            aliases=("to", "until"),
        ),
    ),
    key=("approval", "start"),
)


def checked_contracts(contracts: pd.DataFrame, parties: Parties) -> pd.DataFrame:
    """Sorted, with listed names, and with a tied contract's target region taken from its buyer."""
    contracts = _with_parties(contracts, parties)
    untied = contracts["buyer"] == ""
    is_gna = contracts["kind"] == "gna"
    is_generator = contracts["seller"].map(parties.dics["kind"]) == "generator"
    refuse_blank(
        contracts, "buyer", is_gna & ~is_generator, "GNA is held by a drawer, or by a generator as seller"
    )
    _refuse_ended_parties(contracts, parties)
    refuse_blank(contracts, "target_region", untied & ~is_gna, "power with no buyer needs one")
    _refuse_impossible_parts(contracts)
    named_region = parties.region_names.resolve(contracts, "target_region")
    return contracts.assign(
        target_region=named_region.where(untied, contracts["buyer"].map(parties.dics["region"])),
        operational_mw=contracts["operational_mw"].fillna(contracts["mw"]),
        is_partly_operational=(contracts["kind"] == "lta") & (contracts["operational_mw"] < contracts["mw"]),
        unit_mw=contracts["unit_mw"].fillna(contracts["mw"]),
    ).sort_values("contract", ignore_index=True)


def _refuse_impossible_parts(contracts: pd.DataFrame) -> None:
    refuse_rows(
        contracts,
        contracts["operational_mw"] > contracts["mw"],
        lambda row: "operational_mw is more than mw.",
    )
    refuse_rows(contracts, contracts["unit_mw"] > contracts["mw"], lambda row: "unit_mw is more than mw.")
    refuse_blank(
        contracts, "operational_mw", contracts["operational_until"].notna(), "operational_until is not"
    )
    refuse_blank(contracts, "unit_commissioned_on", contracts["unit_mw"].notna(), "unit_mw is not")
    refuse_rows(
        contracts,
        contracts["unit_commissioned_on"].notna()
        & ((contracts["kind"] != "lta") | (contracts["seller"] == "")),
        lambda row: "unit_commissioned_on is for an LTA that has a seller. Clear it, or correct the row.",
    )


def _refuse_ended_parties(contracts: pd.DataFrame, parties: Parties) -> None:
    if parties.period:
        ended = parties.dics.index[parties.dics["has_ended"]]
        goes_on = ~(contracts["end"] < pd.Timestamp(parties.period.start))
        refuse_rows(
            contracts,
            goes_on & (contracts["seller"].isin(ended) | contracts["buyer"].isin(ended)),
            lambda row: (
                f"this runs in the {parties.period}, after the valid_to of its seller or buyer. "
                "Give it an end, or give that DIC a successor."
            ),
        )


def checked_short_term(approvals: pd.DataFrame, parties: Parties) -> pd.DataFrame:
    approvals = _with_parties(approvals, parties)
    refuse_rows(
        approvals,
        approvals["end"] == approvals["start"],
        lambda row: "end equals start. For a whole day, end at 24:00.",
    )
    for column in ("start", "end"):
        off_block = approvals[column] != approvals[column].dt.floor("15min")
        refuse_rows(approvals, off_block, lambda row: "start and end must fall on a quarter of an hour.")
    approvals = approvals.sort_values(["start", "approval"], ignore_index=True)
    earlier = approvals.groupby([approvals["approval"].map(fold), "seller", "buyer"])[
        ["end", "source_row"]
    ].shift()
    refuse_rows(
        approvals.assign(earlier_row=earlier["source_row"]),
        approvals["start"] < earlier["end"],
        lambda row: f"row {row.earlier_row:.0f} gives this approval for some of the same blocks. Keep one.",
    )
    return approvals.sort_values(["approval", "start"], ignore_index=True)


def _with_parties(rows: pd.DataFrame, parties: Parties) -> pd.DataFrame:
    rows = rows.assign(**{side: parties.dic_names.resolve(rows, side) for side in ("seller", "buyer")})
    refuse_blank(rows, "seller", rows["buyer"] == "", "so is buyer")
    refuse_reversed(rows, "start", "end")
    return rows
