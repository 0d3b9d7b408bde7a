"""What each short-term approval owes, set against what was received. None of it is on the monthly bills."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from poc_pipeline.billing.grants import Grant, deal_grants
from poc_pipeline.billing.lines import Line, block_line
from poc_pipeline.billing.month import Month
from poc_pipeline.money import exact, indian_grouping, round_half_up
from poc_pipeline.periods import BLOCKS_PER_HOUR
from poc_pipeline.rates import block_rates
from poc_pipeline.rates.access import MW_DECIMALS
from poc_pipeline.rates.register_terms import receipts_total
from poc_pipeline.rates.zonal import paise_per_kwh
from poc_pipeline.registers.parties import INJECTION, WITHDRAWAL, days_between
from poc_pipeline.rules.families import MONTHLY_RULES
from poc_pipeline.working.terms import Term, as_list, total
from poc_pipeline.working.wording import MW_BLOCKS, PAISE

_PARTY = {INJECTION: "seller", WITHDRAWAL: "buyer"}
_KWH_PER_MW_BLOCK = 1000 // BLOCKS_PER_HOUR


class Charge(NamedTuple):
    """What one side of an approval owes for a month."""

    dic: str
    approval: str
    side: str
    energy_mwh: float
    amount_paise: int
    arithmetic: str
    working: Term


def charges(month: Month, deals: pd.DataFrame, hours_per_month: float | None) -> Iterator[Charge]:
    """Each side pays its own rate: for each kWh, or with no `hours_per_month` for each MW in each block.

    `deals` has a row for each deal and block. Exempt solar power pays on neither side.
    """
    deals = deals[~_is_exempt(month, deals)]
    # Under GNA only drawers pay.
    by_gna = month.rules in MONTHLY_RULES and month.parameter("components.shared_by") == "gna"
    for side in [WITHDRAWAL] if by_gna else _PARTY:
        approvals: dict[tuple[str, str], list[Grant]] = defaultdict(list)
        for grant in deal_grants(deals, _PARTY[side], month.period):
            approvals[grant.holder, grant.reference].append(grant)
        for (dic, approval), grants in approvals.items():
            stretches = as_list((grant.over_its_blocks() for grant in grants), "span")
            mw_blocks = round(sum(term.number for term in stretches), MW_DECIMALS)
            quantity = Term("quantity", "Approved", mw_blocks, MW_BLOCKS, parts=stretches)
            rate = month.rates.block_rate(dic, side, block_rates.SHORT_TERM)
            if hours_per_month is None:
                line = block_line(dic, quantity, rate)
            else:
                line = _energy_line(dic, quantity, rate.term, hours_per_month)
            label = f"{approval}, {side}"
            term = Term("charge", label, line.amount_paise, PAISE, line.arithmetic, grounds=line.grounds)
            yield Charge(dic, approval, side, mw_blocks / BLOCKS_PER_HOUR, term.whole, term.detail, term)


def _energy_line(dic: str, mw_blocks: Term, monthly_rate: Term, hours_per_month: float) -> Line:
    kwh = exact(mw_blocks.number) * _KWH_PER_MW_BLOCK
    rate = paise_per_kwh(monthly_rate.whole, hours_per_month)
    arithmetic = f"{indian_grouping(kwh, 0 if kwh.denominator == 1 else 2)} kWh × {rate:.2f} paise"
    return Line(dic, round_half_up(kwh * exact(rate)), arithmetic, [mw_blocks, monthly_rate])


def _is_exempt(month: Month, deals: pd.DataFrame) -> np.ndarray:
    period = month.period
    sellers = pd.Series(deals["seller"].unique())
    exempt = month.parties.exempt(sellers, days_between(period.start, period.stop))
    days = (deals["block_start"] - period.start_time).dt.days.to_numpy(int)
    return exempt[pd.Index(sellers).get_indexer(deals["seller"]), days]


def balances(owed: list[Charge], receipts: pd.DataFrame) -> pd.DataFrame:
    """A row for each DIC that owes or has paid, with its `working`. Receipts that name none have a blank."""
    terms_of = defaultdict(list)
    for charge in owed:
        terms_of[charge.dic].append(charge.working)
    rows = []
    for dic in sorted({*terms_of, *receipts["dic"]}):
        due = total("charges", "Due at the short-term rates", as_list(terms_of[dic], "charge"))
        paid = receipts_total(receipts[receipts["dic"] == dic])
        less = replace(
            paid, kind="deduction", label="Less receipts", value=-paid.whole, parts=(), grounds=[paid]
        )
        outstanding = total("outstanding", "Outstanding", [due, less])
        rows.append((dic, due.whole, paid.whole, outstanding.whole, outstanding))
    return pd.DataFrame(rows, columns=["dic", "due_paise", "received_paise", "outstanding_paise", "working"])
