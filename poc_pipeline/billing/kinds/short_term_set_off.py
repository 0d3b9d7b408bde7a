"""A holder of untied LTA gets back what it paid to sell short-term, and never more than it did pay."""

from collections.abc import Iterator
from dataclasses import replace

from poc_pipeline.billing.causes import SHORT_TERM
from poc_pipeline.billing.kind import charge
from poc_pipeline.billing.lines import Line, block_line
from poc_pipeline.billing.month import Month
from poc_pipeline.money import rupees_text
from poc_pipeline.rates import block_rates
from poc_pipeline.rates.register_terms import receipts_total
from poc_pipeline.registers.parties import INJECTION
from poc_pipeline.rules.families import QUARTERLY_RULES
from poc_pipeline.working.terms import link, name_of, parameters


@charge(
    "Short-term charges set off",
    part=1,
    rank=70,
    topic="STOA adjustment",
    basis="unconfirmed",
    rule_sets=QUARTERLY_RULES,
    credited_as=SHORT_TERM,
    effect="set_off",
)
def short_term_set_off(month: Month) -> Iterator[Line]:
    if not month.parameter("short_term.set_off"):
        return
    receipts = month.short_term_receipts
    for sale in month.table("untied_sales").itertuples():
        paid = receipts_total(receipts[receipts["dic"] == sale.dic])
        if paid.whole <= 0:
            continue
        sold = link("deviations", name_of("untied_sales", sale.dic), sale.mw_blocks)
        rate = month.rates.block_rate(sale.dic, INJECTION, block_rates.SHORT_TERM)
        line = block_line(sale.dic, sold, rate, side=INJECTION, zone=month.parties.dics.at[sale.dic, "zone"])
        limit = (
            f", limited to the Rs {rupees_text(paid.whole)} paid" if paid.whole < line.amount_paise else ""
        )
        yield replace(
            line,
            amount_paise=-min(paid.whole, line.amount_paise),
            arithmetic=f"Less {line.arithmetic}{limit}",
            grounds=[*line.grounds, paid, parameters("short_term.set_off", "deviation.blocks_per_month")],
        )
