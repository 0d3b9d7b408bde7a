"""What the next adjustment will bill for months that are issued, before it does."""

from collections.abc import Iterator
from dataclasses import dataclass

import pandas as pd

from poc_pipeline.audit.changes import input_changes
from poc_pipeline.audit.records import Record, Records
from poc_pipeline.audit.tree import Node
from poc_pipeline.billing.ledger import Books, has_true_up
from poc_pipeline.errors import NotReadyError, PocError
from poc_pipeline.periods import Cadence, Period
from poc_pipeline.pipeline.build import Build, unwatched
from poc_pipeline.pipeline.catalog import catalog
from poc_pipeline.pipeline.inputs import LiveInputs
from poc_pipeline.pipeline.root import DataRoot
from poc_pipeline.pipeline.steps.billing.books import months_looked_at, open_books
from poc_pipeline.working.wording import PAISE, counted, figure, joined

COLUMNS = ["month", "component", "dic", "amount_paise", "inputs"]
_MOST_ROWS_CITED = 10


@dataclass(frozen=True)
class Pending:
    """`rows` fall on named DICs. `shared_paise` goes into the ledger, for everyone to share."""

    billed_in: Period | None
    rows: pd.DataFrame
    shared_paise: int = 0

    def __bool__(self) -> bool:
        return bool(len(self.rows) or self.shared_paise)

    def __str__(self) -> str:
        if not self or not self.billed_in:
            return "No issued month is to be corrected."
        amounts = self.rows["amount_paise"]
        more, less = (
            figure(abs(paise.sum()), PAISE) for paise in (amounts[amounts > 0], amounts[amounts < 0])
        )
        text = (
            f"The bills of {self.billed_in.label} will hold {counted(len(amounts), 'correction')} of issued "
            f"months, {figure(amounts.sum(), PAISE)} in total: {more} more, and {less} less."
        )
        if self.shared_paise:
            text += f" Another {figure(self.shared_paise, PAISE)} is shared by all, through the ledger."
        return text


def pending_corrections(root: DataRoot, *, with_inputs: bool = True) -> Pending:
    """Raises NotReadyError if an issued month has not been assessed on today's inputs."""
    store = root.store
    issued = [
        Period(day, Cadence.MONTH) for day in store.periods("bills") if store.final_record("bills", day)
    ]
    if not issued:
        return Pending(None, pd.DataFrame(columns=COLUMNS))
    billed_in = issued[-1].within(Cadence.QUARTER).shifted(1).within(Cadence.MONTH)
    steps = catalog()
    inputs = LiveInputs(root, steps)
    build = Build(steps.steps["bill_lines"], billed_in, inputs, steps, unwatched)
    months = [month for month in months_looked_at(build) if month in issued]
    records = Records(store)
    then = _last_billed_assessments(records, months)
    now = {month: inputs.revision(steps.steps["assessed_lines"], month) for month in months}
    if all(
        manifest and manifest.revision == then[month].manifest.revision for month, manifest in now.items()
    ):
        return Pending(billed_in, pd.DataFrame(columns=COLUMNS))
    books = open_books(build, months, [], build.tables("ledger", []))
    rows = _on_named_dics(books)
    shared_paise = int(books.ledger.loc[books.ledger["dic"] == "", "amount_paise"].sum())
    causes = {}
    for month in months if with_inputs else ():
        if (rows["month"] == pd.Timestamp(month.start)).any():
            changes = input_changes(then[month], records.required("assessed_lines", month), _MOST_ROWS_CITED)
            causes[month.label] = "; ".join(_cited(changes))
    labels = rows["month"].dt.strftime("%Y-%m")
    return Pending(billed_in, rows.assign(month=labels, inputs=labels.map(causes))[COLUMNS], shared_paise)


def _on_named_dics(books: Books) -> pd.DataFrame:
    """Each corrected line by its component, and each corrected entry of one DIC's by its cause."""
    entries = books.ledger[books.ledger["dic"] != ""].rename(columns={"cause": "component"})
    columns = ["corrects_month", *COLUMNS[1:-1]]
    rows = pd.concat([books.line_differences[columns], entries[columns]]).rename(
        columns={"corrects_month": "month"}
    )
    return rows.sort_values(COLUMNS[:3], ignore_index=True)


def pending_note(root: DataRoot) -> str:
    """A sentence for other commands to end with, or blank if there is nothing to say."""
    try:
        pending = pending_corrections(root, with_inputs=False)
    except NotReadyError:
        return "Issued months may need correcting. After `poc rebuild`, `poc corrections` gives the amounts."
    except PocError as error:
        return f"The corrections of issued months cannot be worked out: {error}"
    return f"{pending} `poc corrections` lists them." if pending else ""


def _last_billed_assessments(records: Records, months: list[Period]) -> dict[Period, Record]:
    """For each month, the assessment that its bills, or their latest correction, were made from."""
    books = {month: records.required("bill_lines", month) for month in months}
    found = {month: record.parent("assessed_lines") for month, record in books.items()}
    for month in [month for month in months if has_true_up(month)][-1:]:
        found |= {assessment.period: assessment for assessment in books[month].parents("assessed_lines")}
    return found


def _cited(changes: Iterator[Node]) -> Iterator[str]:
    for change in changes:
        if change.kind == "file" and change.grounds:
            yield from _cited(iter(change.grounds))
        elif change.kind != "release":
            what = joined(change.label, change.detail)
            yield f"{change.place} ({what})" if change.place else what
