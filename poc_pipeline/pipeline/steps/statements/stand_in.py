"""At a payer, the published statement is the source of the month's components and block rates."""

from collections.abc import Iterable, Iterator

import pandas as pd

from poc_pipeline.billing.month import Month
from poc_pipeline.errors import InputError, NotReadyError, did_you_mean
from poc_pipeline.money import indian_grouping
from poc_pipeline.pipeline.build import Build
from poc_pipeline.pipeline.step import Check, Frames
from poc_pipeline.pipeline.steps.billing.month import month_of
from poc_pipeline.pipeline.steps.statements.files import STATEMENT_FILES, published_for
from poc_pipeline.rates import block_rates, components
from poc_pipeline.rates.sharing_rules import SHARING, billing_month
from poc_pipeline.statements.block_rates import rows_by_state
from poc_pipeline.statements.model import CHARGES, Row, Statement, title_of
from poc_pipeline.statements.shares import ROUNDING_MW, Shares
from poc_pipeline.tabular.rows import quoted
from poc_pipeline.working.table import working_frame, working_name
from poc_pipeline.working.terms import Citation, Term, files, total
from poc_pipeline.working.wording import PAISE

SAME_MW = Check(
    "mw_are_as_published", "At a payer, its contracts give the MW that were published.", blocking=False
)


def published_components(build: Build) -> Frames:
    """The tables of component_charges, for the DICs that the data root lists."""
    if (found := published_for(build)) is None:
        raise NotReadyError(
            f"The {build.period} is charged in the statement of the billing month "
            f"{billing_month(build.period).label}. Put that in inputs/{STATEMENT_FILES.path}/."
        )
    statement, roster = found
    month = month_of(build)
    dics = month.parties.dics
    published = Shares(statement)
    _require_states(statement, month)
    differences = list(_mw_differences(statement, published, month))
    build.check(SAME_MW.name, not differences, " ".join(differences[:5]) or "They do.")
    states = rows_by_state(statement, roster)
    india = [row for rows in states.values() for row in rows]

    def area(state: str) -> block_rates.Area:
        rows = states.get(state, [])
        if not published.sum_mw(rows):
            # As where the month is worked out: with no MW in the state, a wider mean serves.
            state = "India"
            rows = india
        if not published.sum_mw(rows):
            raise InputError(statement.source_file, None, "no drawer has any MW. Give the whole statement.")
        charges = _published(
            statement, f"The charges of the drawers in {state}, before waivers", rows, SHARING
        )
        return block_rates.Area(state, charges, float(published.sum_mw(rows)))

    factors = {use: build.parameter(f"components.{use}_factor") for use in block_rates.USES}
    rates, working = block_rates.block_rates(dics["home_state"].map(area).to_dict(), build.period, factors)
    shares = [
        components.Share(
            dic=dic,
            component=name,
            area="",
            quantity=100.0,
            total_quantity=100.0,
            quantity_unit="%",
            pool_paise=term.whole,
            amount_paise=term.whole,
            working=term,
        )
        for dic in dics.index
        for name in CHARGES
        if (term := _published(statement, title_of(name), statement.rows_of(dic), [name])).whole
    ]
    working |= {components.share_name(share): share.working for share in shares}
    return {
        "component_charges": pd.DataFrame(shares),
        "block_rates": rates,
        working_name("component_charges"): working_frame(working),
    }


def _published(statement: Statement, label: str, rows: list[Row], names: Iterable[str]) -> Term:
    figures = [
        Term(
            "published",
            f"{title_of(name)} of {row.dic}, {row.region}",
            row.paise[name],
            PAISE,
            citation=Citation(statement.source_file, row.source_row),
        )
        for row in rows
        for name in names
        if row.paise[name]
    ]
    term = total(
        "charges", label, figures, f"as published for the billing month {statement.billing_month.label}"
    )
    term.grounds = [files(STATEMENT_FILES.path, "The statement")]
    return term


def _require_states(statement: Statement, month: Month) -> None:
    """A state under another name would be billed at all India's rate."""
    published = {row.dic for row in statement.rows}
    dics = month.parties.dics
    if absent := sorted(set(dics.loc[dics["kind"] == "state", "dic"]) - published):
        problem = (
            f"{quoted(absent[0])} is not in the statement of {statement.billing_month.label}."
            f"{did_you_mean(absent[0], published)} Give its name there under aliases in dics."
        )
        raise InputError(statement.source_file, None, problem)


def _mw_differences(statement: Statement, published: Shares, month: Month) -> Iterator[str]:
    """A state need not enter the contracts of a drawer that it lists only for the sake of its rate."""
    held_mw = components.sharing_mw(month.access).groupby("dic")["mw"].sum()
    for dic in month.parties.dics.itertuples():
        rows = statement.rows_of(dic.dic)
        charged_mw = published.sum_mw(rows)
        own_mw = held_mw.get(dic.dic, 0)
        if dic.kind == "consumer" and not rows:
            yield f"{dic.dic} is not in the statement, and so counts in no rate. Check its name."
        elif (dic.kind == "state" or own_mw) and abs(charged_mw - own_mw) > ROUNDING_MW:
            yield (
                f"{dic.dic} has {indian_grouping(own_mw, 1)} MW in contracts, "
                f"but was charged for {indian_grouping(charged_mw, 1)}."
            )
