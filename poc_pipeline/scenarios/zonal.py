"""Nodes added up into zones."""

import re

import pandas as pd

from poc_pipeline.allocation.agents import injects
from poc_pipeline.allocation.sharing import ADJUSTMENTS, PAYER

RATE = "rate_rs_per_mw"


def zone_table(nodes: pd.DataFrame) -> pd.DataFrame:
    """Each zone and side's MW, charge and loss. Its rate is over the MW that pay, and blank if none do."""
    amounts = [
        "mw",
        "paying_mw",
        "charge_rs",
        "unused_rs",
        *nodes.columns.intersection(list(ADJUSTMENTS)),
        "loss_mw",
    ]
    nodes = nodes.assign(paying_mw=nodes["mw"] * nodes["paying_share"])
    return with_rates(in_zone_order(nodes.groupby(PAYER, as_index=False)[amounts].sum()))


def with_rates(zones: pd.DataFrame) -> pd.DataFrame:
    """The zones with their charge for each paying MW, and their loss as a percentage."""
    rate = zones["charge_rs"] / zones["paying_mw"].where(zones["paying_mw"] > 0)
    return zones.assign(**{RATE: rate}, loss_pct=100 * zones["loss_mw"] / zones["mw"])


def in_zone_order(table: pd.DataFrame) -> pd.DataFrame:
    """Sorted by zone and side, with Area 2 before Area 10."""

    def padded(names: pd.Series) -> pd.Series:
        return names.map(lambda name: re.sub(r"\d+", lambda digits: digits[0].zfill(12), name.casefold()))

    return table.sort_values(PAYER, key=padded, kind="stable", ignore_index=True)


def rate_matrix(zones: pd.DataFrame, rate: str) -> pd.DataFrame:
    """A row for each zone that injects and a column for each that withdraws: the two rates added."""
    sellers = zones[injects(zones)]
    buyers = zones[~injects(zones)]
    sums = sellers[rate].to_numpy()[:, None] + buyers[rate].to_numpy()
    matrix = pd.DataFrame(sums, columns=list(buyers["zone"]))
    matrix.insert(0, "injection_zone", sellers["zone"].array, allow_duplicates=True)
    return matrix
