"""A charge that no regulation has. This file is all that the product is told of it."""

from poc_pipeline.billing.causes import Cause
from poc_pipeline.billing.kind import charge
from poc_pipeline.billing.lines import monthly_line
from poc_pipeline.tabular.model import Column, Kind, Register
from poc_pipeline.working.terms import OWN_MW, Term, cite
from poc_pipeline.working.wording import MW, RATE_UNIT

PERCHES = Register(
    "perches",
    "The MW of line on which each DIC's pigeons sit.",
    (Column("dic", Kind.TEXT), Column("mw", Kind.NUMBER), Column("rate", Kind.NUMBER)),
)


@charge(
    "Pigeon levy",
    part=1,
    rank=55,
    topic="pigeons",
    basis="choice",
    credited_as=Cause("pigeons", "Pigeons", "The levy, as a credit"),
    registers=(PERCHES,),
)
def pigeon_levy(month):
    for row in month.register(PERCHES).itertuples():
        mw = Term("quantity", "Perched on", row.mw, MW, citation=cite(row), effect=OWN_MW)
        yield monthly_line(row.dic, mw, Term("rate", "Levy", int(row.rate), RATE_UNIT, effect="levy"))
