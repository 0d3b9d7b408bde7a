"""A month's bills as documents show them: in draft, or as one record issued them."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import pandas as pd

from poc_pipeline.billing.line_table import line_detail
from poc_pipeline.billing.rows import StoredLine
from poc_pipeline.outputs.display import rows_by
from poc_pipeline.periods import Period
from poc_pipeline.pipeline.revision import Revision
from poc_pipeline.pipeline.root import DataRoot
from poc_pipeline.publications.letterhead import Letterhead, is_notable
from poc_pipeline.rates import sharing_rules
from poc_pipeline.receivables.documents import Bill, issued_bills
from poc_pipeline.rules.book import RULE_SET
from poc_pipeline.rules.families import MONTHLY_RULES
from poc_pipeline.store.finals import Finalised, date_of
from poc_pipeline.store.manifest import CreditNote, FinalRecord, Invoicing

PART_TITLES = {
    1: "Access charges",
    2: "Added medium-term access",
    3: "True-up and corrections",
    4: "Metered charges",
}
# The 2020 rules have three bills, where tables have parts.
BILL_NAMES = {1: "the first bill", 3: "the second bill", 4: "the third bill"}


def billing_month(month_of_use: Period, rules: str) -> Period:
    """Only the 2020 rules tell the two apart."""
    return sharing_rules.billing_month(month_of_use) if rules in MONTHLY_RULES else month_of_use


class Part(NamedTuple):
    name: str
    title: str
    lines: list[StoredLine]
    paise: int


@dataclass(frozen=True)
class Edition:
    """A month's bills as one record issued them or, with no record, as they stand in draft.

    An issued document shows only what its record and revisions hold, so it comes out the same every time.
    """

    root: DataRoot
    bills: Revision
    record: FinalRecord | None
    earlier: list[Finalised]

    @classmethod
    def issued(cls, root: DataRoot, record: FinalRecord, earlier: list[Finalised]) -> "Edition":
        manifest = root.store.manifest("bills", record.period, record.revisions["bills"])
        return cls(root, Revision(root.store, manifest), record, earlier)

    @property
    def invoicing(self) -> Invoicing | None:
        return self.record.invoicing if self.record else None

    @property
    def is_unnumbered(self) -> bool:
        """Whether it was issued before invoices had numbers, and so keeps the form that it had."""
        return self.record is not None and self.invoicing is None

    @cached_property
    def letterhead(self) -> Letterhead:
        calculations = (self.bills.source_of("assessed_lines"), self.bills.behind("component_charges"))
        letterhead = Letterhead.of(self.root, self.bills, *calculations)
        if self.record is None:
            return letterhead
        terms = [read for read in self.invoicing.terms if read.value] if self.invoicing else []
        if not any(bill.rebates for bill in self.each_bill()):
            terms = [read for read in terms if "rebate" not in read.name]
        notable = [*letterhead.notable_parameters, *filter(is_notable, terms)]
        return replace(
            letterhead, title=self.record.title, final_on=date_of(self.record), notable_parameters=notable
        )

    @cached_property
    def rules(self) -> str:
        reads = self.bills.source_of("assessed_lines").manifest.parameters
        return next(str(read.value) for read in reads if read.name == RULE_SET)

    @property
    def billing_month(self) -> Period:
        return billing_month(self.bills.period, self.rules)

    @cached_property
    def lines(self) -> pd.DataFrame:
        return self.bills.source_of("bill_lines").table()

    @cached_property
    def flag_counts(self) -> pd.DataFrame:
        return self.bills.source_of("deviations").table("metering_flags")

    @cached_property
    def totals(self) -> pd.DataFrame:
        return self.bills.table().set_index("dic")

    def each_bill(self) -> list[Bill]:
        amounts_paise = self.totals["amount_paise"].to_dict()
        if self.record:
            return issued_bills(self.record, amounts_paise)
        return [Bill(dic, self.bills.period.start, paise) for dic, paise in amounts_paise.items()]

    def brought_forward_paise(self, dic: str) -> int:
        invoices = self.invoicing.invoices if self.invoicing else ()
        return sum(invoice.brought_forward_paise for invoice in invoices if invoice.dic == dic)

    def replaced(self, dic: str) -> CreditNote | None:
        """The credit note for the invoice that this one follows, if there was one."""
        withdrawal = self.earlier[-1].withdrawal if self.earlier else None
        notes = withdrawal.crediting.credit_notes if withdrawal and withdrawal.crediting else ()
        return next((note for note in notes if note.dic == dic), None)

    @cached_property
    def _lines_of(self) -> dict[str, list[StoredLine]]:
        names = self._part_names
        details = [line_detail(line) for line in self.lines.itertuples()]
        for part, name in names.items():
            details = [text.replace(f"'s part {part}", f"'s {name.removeprefix('the ')}") for text in details]
        return rows_by(self.lines.assign(detail=details), "dic")

    @property
    def _part_names(self) -> dict[int, str]:
        return BILL_NAMES if self.rules in MONTHLY_RULES and not self.is_unnumbered else {}

    def parts(self, dic: str) -> list[Part]:
        parts = []
        for part, title in PART_TITLES.items():
            if lines := [line for line in self._lines_of[dic] if line.part == part]:
                name = self._part_names.get(part, f"part {part}")
                parts.append(Part(name, title, lines, sum(line.amount_paise for line in lines)))
        return parts
