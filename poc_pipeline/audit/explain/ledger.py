"""Part 3: the ledger entries that a line clears, and the bills that it corrects."""

from collections.abc import Callable, Iterator
from typing import Any

import pandas as pd

from poc_pipeline.audit.bills import month_text
from poc_pipeline.audit.changes import input_changes
from poc_pipeline.audit.explain.assets import assets
from poc_pipeline.audit.explain.blocks import short_term_receipts
from poc_pipeline.audit.explain.evidence import files, joined
from poc_pipeline.audit.explain.lines import assessed_line, line_title
from poc_pipeline.audit.explain.scope import Scope
from poc_pipeline.audit.records import Record
from poc_pipeline.audit.tree import PAISE, Node, largest
from poc_pipeline.billing.causes import CAUSES, POOL, REVISED_YTC
from poc_pipeline.billing.ledger import sharing_lines
from poc_pipeline.money import to_paise
from poc_pipeline.outputs.display import day_text

# The bill lines whose income each cause hands back.
_CREDITED = {
    "medium_term": ["medium_term"],
    "deviation": ["deviation", "deviation_surcharge"],
    "late_generator": ["late_generator"],
    "start_up": ["start_up_power", "infirm_power"],
    "short_term": ["short_term_set_off"],
}
_CAUSE_TITLES = {
    "mtc_difference": "MTC difference",
    "mw_difference": "MW difference",
    REVISED_YTC: "Revised YTC",
    "start_up": "Start-up power",
}


class Part3:
    """`books` is a revision of bill_lines. `scope_of` gives the scope of any assessment behind it."""

    def __init__(self, books: Record, scope_of: Callable[[Record], Scope]) -> None:
        self._books, self._scope_of = books, scope_of
        self._top = scope_of(books.parent("assessed_lines")).top
        self._cleared_by: dict[str, Node] = {}

    def grounds(self, line: Any) -> Iterator[Node]:
        if line.component == "correction":
            yield from self._correction(line)
        elif line.component == "true_up":
            yield self._cleared("")
            yield self._last_quarter(line)
        else:
            yield self._cleared(line.dic)

    def _cleared(self, dic: str) -> Node:
        """The entries that one DIC clears, or with a blank name those that all share."""
        if dic not in self._cleared_by:
            ledger = self._books.table("ledger")
            closed = ledger[~ledger["is_open"] & (ledger["dic"] == dic)]
            for_pool = closed["cleared_by"] == POOL
            if closed.loc[for_pool, "amount_paise"].sum() == 0:
                closed = closed[~for_pool]
            causes = (self._cause(str(cause), rows) for cause, rows in closed.groupby("cause", sort=False))
            total_paise = int(closed["amount_paise"].sum())
            self._cleared_by[dic] = Node(
                "ledger", "The ledger entries cleared", total_paise, PAISE, made_of=causes
            )
        return self._cleared_by[dic]

    def _cause(self, cause: str, entries: pd.DataFrame) -> Node:
        largest_entry = entries["amount_paise"].abs().idxmax()

        def describe(entry: Any) -> Node:
            is_opened = self._top is None or entry.Index == largest_entry
            corrects = (
                "" if pd.isna(entry.corrects_month) else f"correcting {month_text(entry.corrects_month)}"
            )
            return Node(
                "ledger_entry",
                joined(f"Booked in {month_text(entry.booked_in)}", corrects),
                entry.amount_paise,
                PAISE,
                facts={"cause": cause, "booked_in": entry.booked_in, "corrects_month": entry.corrects_month},
                resting_on=self._entry_grounds(entry) if is_opened else (),
            )

        return Node(
            "cause",
            _CAUSE_TITLES.get(cause, cause.replace("_", " ").capitalize()),
            int(entries["amount_paise"].sum()),
            PAISE,
            CAUSES[cause].removesuffix("."),
            facts={"cause": cause},
            made_of=largest(entries, "amount_paise", self._top, describe, "booking", PAISE),
        )

    def _entry_grounds(self, entry: Any) -> Iterator[Node]:
        books = self._books
        while books.manifest.period > entry.booked_in.date():
            books = books.parent("bill_lines", books.period.shifted(-1).start)
        if pd.notna(entry.corrects_month):
            yield self._changes(books, entry.corrects_month)
        else:
            yield from _sources(self._scope_of(books.parent("assessed_lines")), entry.cause, entry.dic)

    def _last_quarter(self, line: Any) -> Node:
        parts = []
        for books in self._books.parents("bill_lines"):
            if books.period >= self._books.period.shifted(-3):
                lines = sharing_lines(books.table())
                own = lines[lines["dic"] == line.dic]
                paise = int(own["amount_paise"].sum())
                parts.append(Node("bill", month_text(books.period), paise, PAISE, _standing(books)))
        return Node(
            "quantity", "Its part 1 in the last quarter", to_paise(line.quantity), PAISE, made_of=parts
        )

    def _correction(self, line: Any) -> Iterator[Node]:
        month = line.corrects_month
        now = self._books.parent("assessed_lines", month.date())
        lines = now.table()
        lines = lines[(lines["dic"] == line.dic) & (lines["component"] == line.subject)]
        parts = (assessed_line(self._scope_of(now), each) for each in lines.itertuples())
        label = f"{month_text(month)}, on the corrected inputs"
        reassessed = Node("reassessed", label, int(lines["amount_paise"].sum()), PAISE, made_of=parts)
        differences = [reassessed, *self._billed_before(line)]
        yield Node("difference", "The difference", line.amount_paise, PAISE, made_of=differences)
        yield self._changes(self._books, month)

    def _billed_before(self, line: Any) -> Iterator[Node]:
        for books in self._books.parents("bill_lines"):
            own = books.table()[books.table()["dic"] == line.dic]
            first = (own["month"] == line.corrects_month) & (own["component"] == line.subject)
            since = (own["corrects_month"] == line.corrects_month) & (own["subject"] == line.subject)
            for each in own[first | since].itertuples():
                yield Node(
                    "billed",
                    f"Less line {each.line} of the bill for {month_text(books.period)}",
                    -each.amount_paise,
                    PAISE,
                    joined(line_title(each), each.arithmetic, _standing(books)),
                    facts={"month": books.period.label, "line": each.line},
                )

    def _changes(self, books: Record, month: pd.Timestamp) -> Node:
        then = books.parent("bill_lines", month.date()).parent("assessed_lines")
        now = books.parent("assessed_lines", month.date())
        label = f"What changed after {month_text(month)} was billed"
        return Node("changes", label, resting_on=input_changes(then, now, self._top))


def _sources(scope: Scope, cause: str, dic: str) -> Iterator[Node]:
    record, costs = scope.assessment, scope.assessment.parent("asset_charges")
    if cause == REVISED_YTC:
        arrears, column = costs.table("ytc_arrears"), "direct_paise" if dic else "pooled_paise"
        arrears = arrears[arrears["billed_to"] == dic] if dic else arrears
        by_asset = arrears.groupby("asset", as_index=False)[column].sum().assign(kind="")
        yield assets(scope, costs, "Arrears", by_asset[by_asset[column] != 0], column)
    elif cause in _CREDITED:
        lines = record.table()
        billed = lines[lines["component"].isin(_CREDITED[cause])]
        by_dic = billed.groupby("dic", as_index=False)["amount_paise"].sum()
        parts = largest(by_dic, "amount_paise", scope.top, _dic, "DIC", PAISE)
        if len(billed):
            yield Node("billed", "Billed that month", int(billed["amount_paise"].sum()), PAISE, made_of=parts)
        if cause == "short_term":
            yield short_term_receipts(scope)
    elif cause == "opening_balance":
        yield from files(record, "registers/opening_balances", "The opening balances")
    elif cause == "mtc_difference":
        gross_paise = int(record.read("cost_pool")["gross_paise"].sum())
        yield assets(scope, costs, "The month's pooled charges", costs.table())
        yield Node("deduction", "Less those behind the rates", -gross_paise, PAISE)
    elif cause == "mw_difference":
        yield from files(
            record.parent("billable_mw"), "registers/contracts", "The contracts behind the rates"
        )
        yield from files(record, "registers/contracts", "The contracts behind the month's bills")


def _dic(row: Any) -> Node:
    return Node("dic", row.dic, row.amount_paise, PAISE)


def _standing(books: Record) -> str:
    return f"issued on {day_text(books.final_on)}" if books.final_on else "a draft"
