"""The landed price of energy, as each leg of a contract path adds its postage stamp and its loss."""

from collections.abc import Sequence

import pandas as pd

from poc_pipeline.errors import InputError
from poc_pipeline.money import PAISE_PER_RUPEE
from poc_pipeline.registers.names import Names
from poc_pipeline.sources import Source
from poc_pipeline.tabular.model import Column, Kind, Register
from poc_pipeline.tabular.reader import read_register
from poc_pipeline.tabular.validity import refuse_rows

KW_PER_MW = 1_000
STAMP = "stamp_paise_per_kwh"

LEGS = Register(
    "legs",
    "The regions and dedicated links that a contract may cross.",
    (
        Column("region", Kind.TEXT, "A region or a link.", aliases=("leg",)),
        Column("cost_rs", Kind.PAISE, "Its charges for the period.", required=False, minimum=0),
        Column("allocated_mw", Kind.NUMBER, "The MW that share them.", required=False, minimum=0),
        Column(STAMP, Kind.NUMBER, "Or its stamp, if that is known.", required=False, minimum=0),
        Column("loss_pct", Kind.NUMBER, "Its loss.", minimum=0, maximum=100),
    ),
    key=("region",),
)


def read_legs(source: Source, hours: float, path: Sequence[str] = ()) -> pd.DataFrame:
    """The legs of a path, or else all in the order of the file. `hours` is the period of the costs."""
    legs = read_register(source, LEGS)
    if legs.empty:
        raise InputError(source.name, None, "the table has no rows. Give one for each region.")
    has_cost = legs["cost_paise"].notna()
    refuse_rows(
        legs,
        (has_cost == legs[STAMP].notna()) | (has_cost & ~(legs["allocated_mw"] >= 1 / KW_PER_MW)),
        lambda row: f"give either {STAMP}, or cost_rs with an allocated_mw of at least 0.001.",
    )
    from_cost = legs["cost_paise"].astype(float) / (legs["allocated_mw"] * KW_PER_MW * hours)
    legs = legs.assign(**{STAMP: legs[STAMP].fillna(from_cost)}).set_index("region", drop=False)
    names = Names("Region", source.name, legs["region"])
    return (legs.loc[[names.find(name) for name in path]] if path else legs).reset_index(drop=True)


def pancake(legs: pd.DataFrame, energy_paise_per_kwh: float) -> pd.DataFrame:
    """Running totals after each leg. Losses add, as in the CERC's 2009 approach paper, II.3.3."""
    charges = legs[STAMP].cumsum()
    loss_pct = legs["loss_pct"].cumsum()
    refuse_rows(legs, loss_pct >= 100, lambda row: "by here the losses add up to 100%. Check loss_pct.")
    return legs[["region", STAMP, "loss_pct"]].assign(
        total_stamps_paise_per_kwh=charges,
        total_loss_pct=loss_pct,
        landed_paise_per_kwh=(energy_paise_per_kwh + charges) / (1 - loss_pct / 100),
    )


def charges_rs(legs: pd.DataFrame, mw: float, hours: float) -> pd.Series:
    """What a contract pays each leg for the period."""
    return (legs[STAMP] * mw * KW_PER_MW * hours / PAISE_PER_RUPEE).round(2)
