"""Lines for the blocks in which a DIC went beyond its access."""

from collections.abc import Iterator

import numpy as np

from poc_pipeline.billing.deviations import DEVIATION
from poc_pipeline.billing.lines import Line, block_line
from poc_pipeline.billing.month import Month
from poc_pipeline.meters.flags import flag_words, flags_from_column
from poc_pipeline.rates import block_rates
from poc_pipeline.rates.access import MW_DECIMALS
from poc_pipeline.working.formulas import evaluate
from poc_pipeline.working.terms import Hop, Term, look_up, parameters
from poc_pipeline.working.wording import MW_BLOCKS, counted

# What every kind of metered charge declares.
METERED = {"part": 4, "effect": "deviation"}
_BAND_RULES = ("deviation.band_pct", "deviation.surcharge_factor")


def metered_lines(
    month: Month, kind: str, label: str, billed_mw: str = "excess_mw", factor: float = 1.0
) -> Iterator[Line]:
    """For the rows of `deviations` of one kind. `billed_mw` is a formula of their columns."""
    excess = month.table("deviations")
    use = block_rates.DEVIATION if kind == DEVIATION else block_rates.SHORT_TERM
    rules = parameters(*(_BAND_RULES if kind == DEVIATION else ()), "deviation.blocks_per_month")
    for (dic, side), blocks in excess[excess["kind"] == kind].groupby(["dic", "side"]):
        mw = evaluate(billed_mw, blocks)
        if not (mw > 0).any():
            continue
        mw_blocks = round(mw.sum(), MW_DECIMALS)
        listed = look_up(
            "blocks", Hop("deviations"), value=mw_blocks, dic=dic, side=side, kind=kind, billed_mw=billed_mw
        )
        detail = f"in {counted(int((mw > 0).sum()), 'block')}"
        quantity = Term("quantity", label, mw_blocks, MW_BLOCKS, detail, parts=[listed], grounds=[rules])
        yield block_line(
            dic,
            quantity,
            month.rates.block_rate(dic, side, use),
            factor,
            side=side,
            zone=month.parties.dics.at[dic, "zone"],
            flags=flag_words(np.bitwise_or.reduce(flags_from_column(blocks["flags"][mw > 0]))),
        )
