"""Our own first bill beside the published one."""

import pandas as pd

from poc_pipeline.billing.kind import components_where
from poc_pipeline.errors import listing
from poc_pipeline.money import rupees_text
from poc_pipeline.periods import Cadence
from poc_pipeline.pipeline.build import Build
from poc_pipeline.pipeline.declaration import BY_STATEMENT
from poc_pipeline.pipeline.step import Check, StandIn, step
from poc_pipeline.pipeline.steps.common import DIC, PARTIES, paise, read_parties
from poc_pipeline.rules.families import MONTHLY_RULES
from poc_pipeline.statements.model import BILATERAL, CHARGES
from poc_pipeline.statements.shares import LEAST_FAULT_PAISE
from poc_pipeline.store.schema import Field, Table, Type

AGREES = Check(
    "bills_agree_with_the_statement",
    "Each DIC's components are the published ones, but for rounding.",
    blocking=False,
)
RECONCILIATION = Table(
    "statement_reconciliation",
    "The published charges beside our own bills, by DIC and component, before waivers.",
    [
        DIC,
        Field("component", Type.TEXT, "Bilateral is all that is billed to one party.", choices=CHARGES),
        paise("published_paise", "In the statement."),
        paise("billed_paise", "In our bill."),
        paise("difference_paise", "Billed less published."),
    ],
    key=["dic", "component"],
)


@step(
    Cadence.MONTH,
    "statements",
    tables=[RECONCILIATION],
    needs=["published_charges", "bill_lines"],
    checks=[AGREES],
    registers=PARTIES,
    rule_sets=MONTHLY_RULES,
    stand_in=StandIn(BY_STATEMENT),
)
def statement_reconciliation(build: Build) -> pd.DataFrame:
    """The month's bills beside the published statement. It is empty until that comes."""
    published = build.table("published_charges")
    if published.empty:
        build.check(AGREES.name, True, "There is no statement.")
        return RECONCILIATION.empty()
    table = _side_by_side(published, read_parties(build).renamed(build.table("bill_lines")))
    apart = table[table["difference_paise"].abs() >= LEAST_FAULT_PAISE]
    message = "They do."
    if len(apart):
        message = (
            f"The bills of {listing(list(apart['dic'].unique()), most=5)} differ from the statement, "
            f"by up to Rs {rupees_text(apart['difference_paise'].abs().max())} in a component. "
            "If it spells a name another way, give that under aliases in dics."
        )
    build.check(AGREES.name, apart.empty, message)
    return table


def in_published_columns(lines: pd.DataFrame) -> pd.DataFrame:
    """The bill lines that a statement shows, with its column as their `component`."""
    is_bilateral = lines["component"].isin(components_where(lambda kind: kind.is_bilateral))
    lines = lines.assign(component=lines["component"].mask(is_bilateral, BILATERAL))
    return lines[lines["component"].isin(CHARGES)]


def _side_by_side(published: pd.DataFrame, lines: pd.DataFrame) -> pd.DataFrame:
    amounts = published.set_index("dic")[[f"{name}_paise" for name in CHARGES]].set_axis(
        CHARGES, axis="columns"
    )
    theirs = amounts.rename_axis(columns="component").stack().groupby(["dic", "component"]).sum()
    ours = in_published_columns(lines).groupby(["dic", "component"])["amount_paise"].sum()
    theirs, ours = theirs.align(ours, fill_value=0)
    table = pd.DataFrame({"published_paise": theirs, "billed_paise": ours, "difference_paise": ours - theirs})
    return table[(theirs != 0) | (ours != 0)].reset_index()
