"""A bill line: a published rate times a quantity, or a stated share of a stated pool."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, TypedDict, Unpack

import pandas as pd

from poc_pipeline.money import exact, indian_grouping, round_half_up, rupees_text
from poc_pipeline.rates.access import MW_DECIMALS
from poc_pipeline.rates.components import SHARE_DECIMALS
from poc_pipeline.working.formulas import evaluate
from poc_pipeline.working.terms import Term
from poc_pipeline.working.wording import BLOCK_RATE_UNIT, MW, MW_BLOCKS, RATE_UNIT, RS


@dataclass(frozen=True)
class Line:
    """The columns of bill_lines that differ from line to line, and the line's working."""

    dic: str
    amount_paise: int
    arithmetic: str
    grounds: Sequence[Term] = ()
    formula: str = ""
    factors: Mapping[str, Term] = field(default_factory=dict)
    # In place of its kind's.
    title: str = ""
    side: str = ""
    zone: str = ""
    region: str = ""
    subject: str = ""
    quantity: float | None = None
    quantity_unit: str = ""
    rate_rs: float | None = None
    rate_unit: str = ""
    pool_paise: int | None = None
    total_quantity: float | None = None
    flags: str = ""
    corrects_month: pd.Timestamp | None = None


class Columns(TypedDict, total=False):
    """What a kind of charge may say of a line, beyond its arithmetic."""

    side: str
    zone: str
    region: str
    subject: str
    flags: str


def monthly_line(dic: str, mw: Term, rate: Term, **columns: Unpack[Columns]) -> Line:
    """MW at a rate in whole rupees for each MW a month."""
    formula = "mw * rate * 100"
    factors = {"mw": mw, "rate": rate}
    return Line(
        dic,
        round_half_up(evaluate(formula, {name: exact(term.number) for name, term in factors.items()})),
        f"{_quantity_text(mw.number, MW)} × Rs {indian_grouping(rate.whole)}",
        [mw, rate],
        formula,
        factors,
        quantity=mw.number,
        quantity_unit=MW,
        rate_rs=rate.whole,
        rate_unit=RATE_UNIT,
        **columns,
    )


class BlockRate(NamedTuple):
    """Rupees for each MW over `blocks` blocks: a monthly rate, or with 1 the rate of a single block."""

    term: Term
    blocks: int = 1


def block_line(
    dic: str, mw_blocks: Term, rate: BlockRate, factor: float = 1.0, **columns: Unpack[Columns]
) -> Line:
    """MW-blocks at a block's rate, times any surcharge factor."""
    is_monthly = rate.blocks != 1
    rate_rs = rate.term.number
    rate_text = indian_grouping(rate_rs, 0 if is_monthly else 2)
    arithmetic = f"{_quantity_text(mw_blocks.number, MW_BLOCKS)} × Rs {rate_text}"
    if is_monthly:
        arithmetic += f" ÷ {rate.blocks:,}"
    if factor != 1:
        arithmetic += f" × {factor:g}"
    return Line(
        dic,
        round_half_up(exact(mw_blocks.number) * exact(rate_rs) * exact(factor) * 100 / rate.blocks),
        arithmetic,
        [mw_blocks, rate.term],
        quantity=mw_blocks.number,
        quantity_unit=MW_BLOCKS,
        rate_rs=rate_rs,
        rate_unit=RATE_UNIT if is_monthly else BLOCK_RATE_UNIT,
        **columns,
    )


def share_line(
    dic: str,
    amount_paise: int,
    *,
    pool_paise: int,
    quantity: float,
    total_quantity: float,
    quantity_unit: str,
    grounds: Sequence[Term],
    formula: str = "",
    factors: Mapping[str, Term] | None = None,
    **columns: Unpack[Columns],
) -> Line:
    """The amount is given, since the last paisa of a split depends on the other shares."""
    share = _quantity_text(quantity, quantity_unit)
    if quantity_unit != "%":
        share += f" ÷ {_quantity_text(total_quantity, quantity_unit)}"
    assert abs(amount_paise - round_half_up(int(pool_paise) * exact(quantity) / exact(total_quantity))) <= 1
    return Line(
        dic,
        int(amount_paise),
        f"Rs {rupees_text(pool_paise)} × {share}",
        grounds,
        formula,
        factors or {},
        quantity=quantity,
        quantity_unit=quantity_unit,
        pool_paise=int(pool_paise),
        total_quantity=total_quantity,
        **columns,
    )


def _quantity_text(quantity: float, unit: str) -> str:
    if unit == RS:
        return f"Rs {indian_grouping(quantity, 2)}"
    decimals = MW_DECIMALS if round(quantity, MW_DECIMALS) == quantity else SHARE_DECIMALS
    return f"{quantity:.10g}%" if unit == "%" else f"{indian_grouping(quantity, decimals)} {unit}"
