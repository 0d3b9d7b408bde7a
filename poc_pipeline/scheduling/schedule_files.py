"""Schedules from loose files: contracts that carry their own losses, or take them from a table of zones."""

from datetime import date
from typing import NamedTuple

import numpy as np
import pandas as pd

from poc_pipeline.errors import InputError
from poc_pipeline.periods import Cadence, Period
from poc_pipeline.registers.contracts import MAX_MW
from poc_pipeline.registers.names import Names
from poc_pipeline.registers.parties import SIDES, file_of
from poc_pipeline.rules.book import RuleBook
from poc_pipeline.rules.parameters import rule_sets
from poc_pipeline.scheduling.blocks import BILATERAL_KIND, COLLECTIVE_KIND
from poc_pipeline.scheduling.party_losses import ENDS
from poc_pipeline.scheduling.schedules import FIGURES, boundary_totals, is_ex_bus, net_of_losses
from poc_pipeline.scheduling.spans import (
    BLOCKS,
    SPAN_COLUMNS,
    block_mask,
    days_named,
    on_day,
    refuse_too_many_rows,
    with_spans,
)
from poc_pipeline.tabular.model import Column, Kind, Register
from poc_pipeline.tabular.rows import quoted
from poc_pipeline.tabular.spelling import fold
from poc_pipeline.tabular.validity import refuse_blank, refuse_reversed, refuse_rows

_SPELLINGS = {"long_term": "lta", "medium_term": "mtoa", "short_term": BILATERAL_KIND, "stoa": BILATERAL_KIND}
_KINDS = ("lta", "mtoa", "gna", BILATERAL_KIND, COLLECTIVE_KIND, *_SPELLINGS)


def _loss(name: str, description: str, *aliases: str, required: bool = False) -> Column:
    return Column(name, Kind.NUMBER, description, required, aliases, minimum=0, maximum=99)


DEALS = Register(
    "contracts",
    "Contracts to schedule.",
    (
        Column(
            "contract", Kind.TEXT, "It may have several rows, for other times.", aliases=("id", "approval")
        ),
        Column("kind", Kind.TEXT, "The kind of access.", choices=_KINDS, aliases=("type", "term")),
        Column(
            "mw",
            Kind.NUMBER,
            "Ex-bus; or at the regional periphery, if short term.",
            minimum=0,
            maximum=MAX_MW,
        ),
        Column("seller", Kind.TEXT, "Its zone in the table of losses.", False, ("from_zone",)),
        Column("buyer", Kind.TEXT, "Its zone in the table of losses.", False, ("to_zone",)),
        _loss("injection_loss_pct", "The seller's loss, in place of its zone's.", "seller_loss_pct"),
        _loss(
            "drawal_loss_pct",
            "The buyer's loss, in place of its zone's.",
            "withdrawal_loss_pct",
            "buyer_loss_pct",
        ),
        _loss("seller_state_loss_pct", "The state's loss, if the seller is embedded."),
        _loss("buyer_state_loss_pct", "The state's loss, if the buyer is embedded."),
        Column("exempt", Kind.FLAG, "Whether it is exempt solar power.", False, ("exempt_solar",)),
        Column("seller_region", Kind.TEXT, "In place of its zone's.", False, ("from_region",)),
        Column("buyer_region", Kind.TEXT, "In place of its zone's.", False, ("to_region",)),
        Column("start", Kind.DATE, "It is not scheduled before this day.", required=False),
        Column("end", Kind.DATE, "Nor after this one.", required=False),
        *SPAN_COLUMNS,
    ),
)

ZONAL_LOSSES = Register(
    "losses",
    "The loss that each zone applies.",
    (
        Column("zone", Kind.TEXT, "The zone."),
        Column("side", Kind.TEXT, "Blank is both.", required=False, choices=SIDES),
        _loss("loss_pct", "The loss to apply.", required=True),
        Column("region", Kind.TEXT, "Its region.", required=False),
        Column("applies_week", Kind.DATE, "A day in its week. Blank is every week.", required=False),
    ),
    key=("zone", "side", "applies_week"),
)


class Schedules(NamedTuple):
    """`times` are the columns that tell days and blocks apart, where the contracts do."""

    rows: pd.DataFrame
    times: list[str]

    def table(self) -> pd.DataFrame:
        parties = [name for name in ("seller", "buyer") if (self.rows[name] != "").any()]
        return self.rows[["contract", "kind", *parties, *self.times, "mw", *FIGURES]]

    def boundaries(self, links: pd.DataFrame) -> pd.DataFrame:
        rows = self.rows
        ends = ("seller_region", "buyer_region")
        for end, (_, _, loss) in zip(ends, ENDS, strict=True):
            refuse_blank(rows, end, rows[loss].notna(), "boundaries need it, here or in the table of losses")
        written = pd.concat([*(rows[end] for end in ends), links["region"], links["neighbour"]]).unique()
        regions = Names("Region", "", {fold(name): name for name in written[::-1]}.values())
        rows = rows.assign(**{end: regions.resolve(rows, end) for end in ends})
        return boundary_totals(rows, links, regions, self.times)


def schedule(deals: pd.DataFrame, losses: pd.DataFrame | None, day: date | None, by_block: bool) -> Schedules:
    """Deals from a loose file, scheduled net of losses."""
    deals = with_spans(deals).fillna({"seller_state_loss_pct": 0.0, "buyer_state_loss_pct": 0.0})
    refuse_reversed(deals, "start", "end")
    deals = deals.assign(kind=deals["kind"].replace(_SPELLINGS), seller_mw=deals["mw"])
    days = [day] if day else days_named(deals)
    by_block = bool(by_block or deals["names_blocks"].any())
    refuse_too_many_rows(deals, days, by_block)
    rows = pd.concat(
        [_on(deals, losses, each) for each in days] or [_on(deals, losses, None)], ignore_index=True
    )
    if day and len(deals) and rows.empty:
        raise InputError(deals["source_file"].iloc[0], None, f"no contract holds on {day}. Check the date.")
    if by_block:
        row, column = np.nonzero(block_mask(rows))
        rows = rows.iloc[row].assign(block=BLOCKS[column]).reset_index(drop=True)
    tells_apart = {"date": bool(days), "block": by_block}
    return Schedules(rows, [name for name, is_needed in tells_apart.items() if is_needed])


def _on(deals: pd.DataFrame, losses: pd.DataFrame | None, day: date | None) -> pd.DataFrame:
    if day:
        moment = pd.Timestamp(day)
        deals = on_day(deals[~(deals["start"] > moment) & ~(deals["end"] < moment)], day).assign(date=moment)
    for party, side, column in ENDS:
        if losses is not None:
            deals = _with_zonal_losses(deals, _in_week(losses, day), party, side, column)
        on_exchange = (deals["kind"] == COLLECTIVE_KIND) & (deals[party] == "")
        refuse_blank(deals, column, ~on_exchange, f"no table of losses has the {party}'s")
    refuse_blank(deals, "drawal_loss_pct", deals["injection_loss_pct"].isna(), "so is injection_loss_pct")
    in_transition = _bilateral_ex_bus(day) if day else _in_transition_throughout(deals)
    return net_of_losses(deals.assign(ex_bus=is_ex_bus(deals["kind"], in_transition)))


def _bilateral_ex_bus(day: date) -> bool:
    first_day = next(iter(rule_sets().values())).first_day
    return bool(RuleBook().value("schedules.bilateral_ex_bus", max(day, first_day)))


def _in_transition_throughout(deals: pd.DataFrame) -> pd.Series:
    """With no day to go by, a contract's own dates pick its rule."""
    first = deals["start"].fillna(deals["end"])
    last = deals["end"]
    days = [day for day in pd.concat([first, last]).dropna().unique() if _bilateral_ex_bus(day.date())]
    refuse_rows(
        deals,
        (deals["kind"] == BILATERAL_KIND) & (first.isin(days) != last.isin(days)),
        lambda row: "the rule for bilateral contracts changes while this one runs. Choose a day with --date.",
    )
    return last.isin(days)


def _in_week(losses: pd.DataFrame, day: date | None) -> pd.DataFrame:
    """The rows that hold on a day, with the more specific last."""
    weeks = losses["applies_week"] - pd.to_timedelta(losses["applies_week"].dt.day_of_week, unit="D")
    if day is not None:
        losses = losses[weeks.isna() | (weeks == pd.Timestamp(Period.containing(Cadence.WEEK, day).start))]
    elif weeks.nunique() > 1:
        problem = "the losses are for several weeks. Give the contracts a date, or use --date."
        raise InputError(losses["source_file"].iloc[0], None, problem)
    losses = losses.assign(key=losses["zone"].map(fold), week=weeks)
    refuse_rows(
        losses,
        losses.duplicated(["key", "side", "week"]),
        lambda row: f"an earlier row gives the loss of {quoted(row.zone)} in the same week. Keep one.",
    )
    return losses.sort_values(["week", "side"], na_position="first")


def _with_zonal_losses(
    deals: pd.DataFrame, losses: pd.DataFrame, party: str, side: str, column: str
) -> pd.DataFrame:
    zones = losses[losses["side"].isin(["", side])].drop_duplicates("key", keep="last").set_index("key")
    listed_in = f"{file_of(losses, ZONAL_LOSSES)} with a loss for its week's {side}"
    Names("Zone", listed_in, zones["zone"]).resolve(deals[deals[column].isna()], party)
    found = zones.reindex(deals[party].map(fold)).set_axis(deals.index)
    region = deals[f"{party}_region"]
    region = region.where(region != "", found["region"].fillna(""))
    named = {party: found["zone"].fillna(deals[party]), f"{party}_region": region}
    return deals.assign(**named, **{column: deals[column].fillna(found["loss_pct"])})
