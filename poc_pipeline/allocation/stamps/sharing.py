"""Sharing the pool's charges (A-3) and losses (A-5) by stamps."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from poc_pipeline.allocation.stamps.matrix import WHOLE_GRID, Stamps
from poc_pipeline.errors import PocError
from poc_pipeline.money import exact, split_paise
from poc_pipeline.registers.contracts import MAX_MW
from poc_pipeline.registers.names import Names
from poc_pipeline.rules.book import defaults
from poc_pipeline.tabular.model import Column, Kind, Register
from poc_pipeline.tabular.validity import refuse_blank, refuse_rows

BILATERAL_KINDS = ("long_term", "unallocated", "merchant", "short_term")
TO_GRID_KINDS = ("exchange", "unscheduled")
INCREMENTAL_KINDS = ("short_term", "unscheduled")

_FROM_ZONE = Column("from_zone", Kind.TEXT, "The generator's zone.", aliases=("from",))
_TO_ZONE = Column("to_zone", Kind.TEXT, "The buyer's zone. Blank or M is the whole grid.", False, ("to",))

ALLOCATIONS = Register(
    "allocations",
    "Long-term allocations of generating capacity.",
    (
        Column("id", Kind.TEXT, "Its reference.", aliases=("allocation",)),
        _FROM_ZONE,
        _TO_ZONE,
        Column("mw", Kind.NUMBER, "Gross installed capacity.", minimum=0, maximum=MAX_MW),
    ),
    key=("id",),
)

DISPATCHES = Register(
    "dispatches",
    "Energy dispatched over the pool in each accounting hour.",
    (
        Column("id", Kind.TEXT, "Its reference.", aliases=("dispatch",)),
        Column("hour", Kind.TIME, "The start of the hour.", aliases=("time",)),
        Column(
            "kind", Kind.TEXT, "How it was sold.", aliases=("type",), choices=BILATERAL_KINDS + TO_GRID_KINDS
        ),
        _FROM_ZONE,
        _TO_ZONE,
        Column("mwh", Kind.NUMBER, "The energy.", aliases=("energy_mwh",), minimum=0, maximum=MAX_MW),
    ),
    key=("id", "hour"),
)

POOL_LOSSES = Register(
    "pool_losses",
    "The pool's loss in each accounting hour.",
    (
        Column("hour", Kind.TIME, "The start of the hour.", aliases=("time",)),
        Column("loss_mwh", Kind.NUMBER, "The loss.", minimum=0, maximum=MAX_MW),
    ),
    key=("hour",),
)


def share_charges(
    allocations: pd.DataFrame, stamps_and_hours: Sequence[tuple[Stamps, int]], cost_paise: int
) -> pd.DataFrame:
    """By MW × stamp × hours, over the month's peak and off-peak hours."""
    rows = _with_zones(allocations, stamps_and_hours[0][0])
    rows["stamp_hours"] = sum(_looked_up(stamps.charge, rows) * hours for stamps, hours in stamps_and_hours)
    weights = {row.id: exact(row.mw) * exact(row.stamp_hours) for row in rows.itertuples()}
    if not any(weights.values()):
        raise PocError("No allocation has any MW, so there is nobody to share the charges.")
    charge_paise = rows["id"].map(split_paise(cost_paise, weights))
    return rows[["id", "from_zone", "to_zone", "mw", "stamp_hours"]].assign(charge_paise=charge_paise)


def share_losses(
    dispatches: pd.DataFrame, losses: pd.DataFrame, stamps: Mapping[str, Stamps]
) -> pd.DataFrame:
    """By MWh × weight × stamp, hour by hour. Each dispatch has the `scenario` whose stamps it takes.

    In an hour in which every stamp is 0, the loss goes by MWh × weight.
    """
    refuse_blank(dispatches, "to_zone", dispatches["kind"].isin(BILATERAL_KINDS), "the dispatch is bilateral")
    rows = _with_zones(dispatches, next(iter(stamps.values())))
    rows["to_zone"] = rows["to_zone"].mask(rows["kind"].isin(TO_GRID_KINDS), WHOLE_GRID)
    _refuse_unmatched_hours(rows, losses)
    stamp = np.zeros(len(rows), np.int64)
    for scenario, members in rows.groupby("scenario").indices.items():
        stamp[members] = _looked_up(stamps[str(scenario)].loss, rows.iloc[members])
    weight = np.where(rows["kind"].isin(INCREMENTAL_KINDS), defaults("stamps")["incremental_weight"], 1.0)
    burden = rows["mwh"] * weight * stamp
    burden = burden.where(burden.groupby(rows["hour"]).transform("sum") > 0, rows["mwh"] * weight)
    part = (burden / burden.groupby(rows["hour"]).transform("sum")).fillna(0.0)
    loss_mwh = part * losses.set_index("hour")["loss_mwh"].reindex(rows["hour"]).to_numpy()
    columns = ["id", "hour", "kind", "from_zone", "to_zone", "mwh"]
    return rows[columns].assign(weight=weight, stamp=stamp, loss_mwh=loss_mwh)


def _refuse_unmatched_hours(dispatches: pd.DataFrame, losses: pd.DataFrame) -> None:
    refuse_rows(
        dispatches,
        ~dispatches["hour"].isin(losses["hour"]),
        lambda row: f"no loss is given for {row.hour:%Y-%m-%d %H:%M}. Add that hour to the losses.",
    )
    refuse_rows(
        losses,
        (losses["loss_mwh"] > 0) & ~losses["hour"].isin(dispatches.loc[dispatches["mwh"] > 0, "hour"]),
        lambda row: f"nothing is dispatched at {row.hour:%Y-%m-%d %H:%M} to bear this loss. Check the hour.",
    )


def _with_zones(rows: pd.DataFrame, stamps: Stamps) -> pd.DataFrame:
    from_zone = Names("Zone", "the stamps", stamps.charge.index).resolve(rows, "from_zone")
    to_zone = Names("Zone", "the stamps", stamps.charge.columns).resolve(rows, "to_zone")
    return rows.assign(from_zone=from_zone, to_zone=to_zone.where(to_zone != "", WHOLE_GRID))


def _looked_up(matrix: pd.DataFrame, rows: pd.DataFrame) -> np.ndarray:
    from_zones = pd.Index(rows["from_zone"])
    to_zones = pd.Index(rows["to_zone"])
    return matrix.to_numpy()[matrix.index.get_indexer(from_zones), matrix.columns.get_indexer(to_zones)]
