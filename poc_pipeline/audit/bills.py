"""One revision of a month's bills, and how a command names it."""

from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from poc_pipeline.audit.records import Record, Records
from poc_pipeline.billing.kind import components_where
from poc_pipeline.billing.line_table import in_bill_order, line_name
from poc_pipeline.billing.rows import StoredLine
from poc_pipeline.errors import PocError, UsageError, did_you_mean
from poc_pipeline.outputs.display import day_text
from poc_pipeline.periods import IST, Cadence, Period
from poc_pipeline.pipeline.catalog import catalog
from poc_pipeline.pipeline.inputs import LiveInputs
from poc_pipeline.pipeline.root import DataRoot
from poc_pipeline.pipeline.steps.common import read_parties
from poc_pipeline.registers.parties import Parties
from poc_pipeline.store.finals import Finalised
from poc_pipeline.working.wording import month_text

TODAY = "today"
_SHORTEST_PREFIX = 4


@dataclass(frozen=True, eq=False)
class Bills:
    """A revision of `bills`, or a reassessment: its month on later inputs, with what the ledger billed."""

    record: Record
    books: Record
    assessment: Record

    @classmethod
    def of(cls, bills: Record) -> "Bills":
        books = bills.parent("bill_lines")
        return cls(bills, books, books.parent("assessed_lines"))

    @classmethod
    def current(cls, records: Records, month: Period) -> "Bills":
        return cls.of(records.required("bills", month))

    def reassessed(self, assessment: Record) -> "Bills":
        return self if assessment is self.assessment else Bills(assessment, self.books, assessment)

    @property
    def month(self) -> Period:
        return self.record.period

    @cached_property
    def status(self) -> str:
        """issued, draft, withdrawn, superseded or reassessment."""
        if self.record is self.assessment:
            return "reassessment"
        if self.record.final_on:
            return "issued"
        if self.record is self.record.records.current("bills", self.month):
            return "draft"
        once_issued = (issue.record.revisions["bills"] for issue in self.issues)
        return "withdrawn" if self.record.manifest.revision in once_issued else "superseded"

    @cached_property
    def issues(self) -> list[Finalised]:
        return self.record.records.store.issues(self.month.start)

    @property
    def status_text(self) -> str:
        return f"issued on {day_text(self.record.final_on)}" if self.record.final_on else self.status

    @cached_property
    def lines(self) -> pd.DataFrame:
        """With `term`, each line's name in the working of its source."""
        billed = _with_terms(self.books.table())
        if self.record is not self.assessment:
            return billed
        from_ledger = self.parties.renamed(billed[billed["component"].isin(_from_ledger())])
        return in_bill_order(
            pd.concat([_with_terms(self.assessment.table()), from_ledger], ignore_index=True)
        )

    def source_of(self, line: StoredLine) -> Record:
        """The revision whose working has one of `lines`."""
        is_reassessed = self.record is self.assessment and line.component not in _from_ledger()
        return self.assessment if is_reassessed else self.books

    @cached_property
    def parties(self) -> Parties:
        return read_parties(self.assessment.build)

    def lines_of(self, dic: str) -> pd.DataFrame:
        return self.lines[self.lines["dic"] == dic]

    def total_paise(self, dic: str) -> int:
        return int(self.lines_of(dic)["amount_paise"].sum())

    def dic_named(self, text: str, *later: "Bills") -> str | None:
        """The name under which these bills know a DIC, which later bills or assessments may have changed."""
        # A DIC that has left the register may still have a line in part 3.
        if (self.lines["dic"] == text).any():
            return text
        if dic := self.parties.dic_names.get(text):
            return dic
        latest = self.record.records.current("assessed_lines", self.month)
        for bills in [*later, *([self.reassessed(latest)] if latest else [])]:
            names = bills.parties.listed_dic_names
            for dic in self.parties.dics.index:
                if names.get(dic) and names.get(dic) == names.get(text):
                    return dic
        return None


def _with_terms(lines: pd.DataFrame) -> pd.DataFrame:
    return lines.assign(term=list(map(line_name, lines["dic"], lines["line"])))


def _from_ledger() -> list[str]:
    return components_where(lambda kind: kind.clears_ledger)


def find_dic(text: str, *candidates: Bills) -> str:
    """The DIC that a command's argument names, in the first of these bills that knows it."""
    for bills in candidates:
        if dic := bills.dic_named(text):
            return dic
    hint = did_you_mean(text, candidates[0].parties.dic_names.names)
    raise UsageError(
        f'"{text}" is not a DIC in {month_text(candidates[0].month.start)}.'
        + (hint or ' `poc sql "select distinct dic from bills"` lists them.')
    )


def find_bills(root: DataRoot, records: Records, text: str) -> Bills:
    """`2019-04` is the current bills, `2019-04@1a2b` a revision, and `2019-04@today` the last assessment."""
    month_name, at, wanted = text.partition("@")
    month = root.period(Cadence.MONTH, month_name)
    current = Bills.current(records, month)
    if not at:
        return current
    if wanted == TODAY:
        return current.reassessed(records.required("assessed_lines", month))
    found = [each for each in revisions(current) if each.record.manifest.revision.startswith(wanted.lower())]
    if len(wanted) < _SHORTEST_PREFIX or len(found) != 1:
        raise UsageError(
            f'"{wanted}" does not pick out one revision of {month_text(month.start)}. Give at least the '
            f"first {_SHORTEST_PREFIX} characters of one that `poc diff DIC {month.label} --list` shows."
        )
    return found[0]


def revisions(current: Bills) -> list[Bills]:
    """A month's bills, and its assessments that no bill was made from, oldest first."""
    records = current.record.records
    start = current.month.start
    billed = [Bills.of(records.of(manifest)) for manifest in records.store.history("bills", start)]
    used = {each.assessment for each in billed}
    assessments = (records.of(manifest) for manifest in records.store.history("assessed_lines", start))
    every = billed + [current.reassessed(record) for record in assessments if record not in used]
    return sorted(every, key=lambda each: each.record.manifest.run.published_at)


def revisions_table(current: Bills, dic: str) -> pd.DataFrame:
    """Each revision of a month's bills, with one DIC's amount in it."""
    return pd.DataFrame(
        {
            "revision": f"{each.month.label}@{each.record.short_hash}",
            "status": each.status,
            "published_at": each.record.manifest.run.published_at.astimezone(IST).replace(microsecond=0),
            "amount_paise": each.total_paise(dic),
        }
        for each in revisions(current)
    )


def find_pair(root: DataRoot, first: str, second: str | None) -> tuple[Bills, Bills]:
    """A month alone means its issued bills and today's assessment, or its last two drafts."""
    records = Records(root.store)
    current = find_bills(root, records, first)
    if second:
        return current, find_bills(root, records, second)
    if "@" in first:
        named = current
        current = Bills.current(records, current.month)
        return (current, named) if named.status == "reassessment" else (named, current)
    if current.status == "issued":
        return current, current.reassessed(current.record.records.required("assessed_lines", current.month))
    others = [each for each in revisions(current) if each.status in ("superseded", "withdrawn")]
    if not others:
        raise PocError(
            f"The bills of {month_text(current.month.start)} have only one revision. Name a second month to "
            "compare it with."
        )
    return others[-1], current


def why_stale(root: DataRoot, bills: Bills) -> str:
    """If these rest on the latest assessment, and inputs/ has changed since it was made."""
    if not root.inputs.is_dir():
        return ""
    standing = LiveInputs(root, catalog()).standing(catalog().steps["assessed_lines"], bills.month)
    is_latest = standing.manifest and standing.manifest.revision == bills.assessment.manifest.revision
    return standing.reason if is_latest else ""
