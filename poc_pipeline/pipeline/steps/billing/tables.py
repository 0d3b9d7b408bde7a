"""Columns that an assessment and the books have in common."""

from typing import get_args

from poc_pipeline.billing.assessment import DUE_KINDS
from poc_pipeline.billing.causes import CLEARED_BY
from poc_pipeline.billing.kind import all_causes, all_kinds
from poc_pipeline.pipeline.steps.common import DIC, number, paise, text
from poc_pipeline.rules.parameters import Basis
from poc_pipeline.store.schema import Field, Type

CORRECTS_MONTH = Field(
    "corrects_month", Type.DATE, "The earlier month that this corrects, if any.", nullable=True
)

LINE_FIELDS = (
    DIC,
    Field("line", Type.INTEGER, "Its number on the DIC's bill.", minimum=1),
    Field("part", Type.INTEGER, "The part of the bill.", minimum=1, maximum=4),
    Field("component", Type.TEXT, "What it is for.", choices=tuple(all_kinds())),
    paise("amount_paise", "Negative for a credit."),
    text("description", "The component, in words."),
    text("arithmetic", "How to check the amount by hand."),
    text("side", "injection or withdrawal, where the rate has a side."),
    text("zone", "The zone whose rate applies, if any."),
    text("region", "The region whose rate or pool applies, if any."),
    text("subject", "The asset, the state, the generator paid for, or the component corrected."),
    number("quantity", "What the rate multiplies, or the DIC's part of the total.", nullable=True),
    text("quantity_unit", "MW, MW-blocks, % or Rs."),
    number("rate_rs", "The published rate, if the line has one.", "Rs", nullable=True),
    text("rate_unit", "Rs/MW/month or Rs/MW/block."),
    paise("pool_paise", "What is shared, if the line is a share.", nullable=True),
    number("total_quantity", "Everyone's quantity, if the line is a share.", nullable=True),
    text("flags", "Markers and repairs of the meters behind it."),
    text("clause", "Where the regulations deal with it."),
    Field(
        "basis",
        Type.TEXT,
        "How sure the reading of the clause is.",
        choices=get_args(Basis),
    ),
    CORRECTS_MONTH,
)
DUE_FIELDS = (
    Field("kind", Type.TEXT, "Why it is due.", choices=DUE_KINDS),
    text("licensee", "Who is owed. Blank for short-term charges, which lower what the bills must raise."),
    paise("amount_paise", "What the month adds to the amount due."),
)
ENTRY_FIELDS = (
    Field("cause", Type.TEXT, "Why billed differs from due.", choices=tuple(all_causes())),
    paise("amount_paise", "Positive where licensees are owed more than was billed."),
    text("dic", "The one DIC that must clear it. Blank if all share it."),
    Field(
        "cleared_by",
        Type.TEXT,
        "Part 3, a later quarter's pool, or the next month's bills.",
        choices=CLEARED_BY,
    ),
)
