"""What each drawer pays for reactive energy (CERC approach paper on transmission pricing, 2009, II.3.3).

A meter's two VArh registers run only below 97% and above 103% of the rated voltage. A drawer pays for what it
draws at low voltage and returns at high voltage, and is paid for the reverse.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from fractions import Fraction

import numpy as np
import pandas as pd

from poc_pipeline.meters.accounts import Account
from poc_pipeline.meters.blocks import blocks_in
from poc_pipeline.money import exact, round_half_up
from poc_pipeline.periods import Cadence, Period
from poc_pipeline.reactive.sources import ReactiveSources, Term
from poc_pipeline.registers.parties import Parties

DRAWER = ["region", "entity"]
ENERGIES = ["low_voltage_kvarh", "high_voltage_kvarh"]
PRICE = "price_paise_per_kvarh"
_KVARH_DECIMALS = 3


def drawers(accounts: Sequence[Account], parties: Parties, fed_mwh: Mapping[str, float]) -> list[Account]:
    """The accounts of states and consumers. An entity that is no listed DIC counts if it drew on balance."""

    def draws(entity: str) -> bool:
        dic = parties.dic_names.get(entity)
        return parties.dics.at[dic, "kind"] != "generator" if dic else fed_mwh[entity] < 0

    return [account for account in accounts if account.kind == "entity" and draws(account.entity)]


def metered_days(
    accounts: Sequence[Account], sources: ReactiveSources, registers: pd.DataFrame, week: Period
) -> pd.DataFrame:
    """A row for each drawer, day and meter, with the kVArh drawn. A gap is a row with no meter or kVArh."""
    days = [pd.Timestamp(day.start) for day in week.overlapping(Cadence.DAY)]
    first_blocks = blocks_in(week).reshape(len(days), -1)[:, 0]
    rows = [
        # An account's sign is for feeding the region, and these are drawals.
        (account.region, account.entity, days[day], -account.sign, *term)
        for account in accounts
        for day in np.flatnonzero(account.open_in(first_blocks)).tolist()
        for term in sources.terms(account.location, day)
    ]
    table = pd.DataFrame(rows, columns=[*DRAWER, "day", "sign", *Term._fields])
    table = table.assign(kvarh_per_varh=table["kvarh_per_varh"] * table["sign"])
    table = table.groupby([*DRAWER, "day", "location", "meter", "gap"], as_index=False).agg(
        kvarh_per_varh=("kvarh_per_varh", "sum"), is_estimated=("is_estimated", "any")
    )
    table = table.merge(registers.astype({"meter": "str"}), on=["meter", "day"], how="left")
    for voltage in ("low", "high"):
        kvarh = (table[f"change_varh_{voltage}"] * table["kvarh_per_varh"]).fillna(0.0)
        table[f"{voltage}_voltage_kvarh"] = kvarh.round(_KVARH_DECIMALS).where(table["gap"] == "") + 0.0
    return table


def daily_totals(metered: pd.DataFrame) -> pd.DataFrame:
    """Each drawer's days. One with a gap has no kVArh, since part of a sum is no measure of it."""
    days = (
        metered.assign(has_gap=metered["gap"] != "")
        .groupby([*DRAWER, "day", PRICE], as_index=False)
        .agg(dict.fromkeys(ENERGIES, "sum") | {"is_estimated": "any", "has_gap": "any"})
    )
    days[ENERGIES] = days[ENERGIES].round(_KVARH_DECIMALS).mask(days["has_gap"])
    return days


def weekly_account(metered: pd.DataFrame) -> pd.DataFrame:
    """Each drawer's week, over its days that have no gap. The amount is rounded once."""
    days = daily_totals(metered)
    counted = days[~days["has_gap"]]
    payable_paise: dict[tuple[str, str], Fraction] = defaultdict(Fraction)
    for region, entity, price, low_kvarh, high_kvarh in counted[[*DRAWER, PRICE, *ENERGIES]].to_numpy():
        payable_paise[region, entity] += exact(price) * (exact(low_kvarh) - exact(high_kvarh))
    by_drawer = days.assign(
        days_counted=~days["has_gap"],
        days_estimated=days["is_estimated"] & ~days["has_gap"],
        days_left_out=days["has_gap"],
    ).groupby(DRAWER)
    account = by_drawer[ENERGIES].sum(min_count=1).round(_KVARH_DECIMALS)
    amounts = {drawer: round_half_up(paise) for drawer, paise in payable_paise.items()}
    account["amount_paise"] = pd.array([amounts.get(drawer) for drawer in account.index], "Int64")
    return account.join(by_drawer[["days_counted", "days_estimated", "days_left_out"]].sum()).reset_index()
