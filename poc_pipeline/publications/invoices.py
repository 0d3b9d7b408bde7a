"""Each DIC's invoice, the credit notes for withdrawn ones, and the month's workbook."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import pandas as pd

from poc_pipeline.billing.line_table import line_detail
from poc_pipeline.money import rupees_in_words
from poc_pipeline.outputs.display import in_rupees
from poc_pipeline.outputs.html import render
from poc_pipeline.outputs.names import safe_file_name
from poc_pipeline.outputs.tables import csv_text
from poc_pipeline.outputs.workbook import workbook_bytes
from poc_pipeline.periods import Cadence, Period
from poc_pipeline.pipeline.revision import Revision
from poc_pipeline.pipeline.root import DataRoot
from poc_pipeline.pipeline.steps.accounts.history import SURCHARGE_RATE
from poc_pipeline.publications.letterhead import Letterhead, is_notable
from poc_pipeline.publications.publication import Files, Publication
from poc_pipeline.rates import sharing_rules
from poc_pipeline.receivables.documents import Bill, issued_bills
from poc_pipeline.rules.book import RULE_SET
from poc_pipeline.rules.families import MONTHLY_RULES
from poc_pipeline.store.finals import Finalised, date_of
from poc_pipeline.store.manifest import CreditNote, FinalRecord, Invoicing, Withdrawal

PART_TITLES = {
    1: "Access charges",
    2: "Added medium-term access",
    3: "True-up and corrections",
    4: "Metered charges",
}
# The 2020 rules have three bills, where tables have parts.
BILL_NAMES = {1: "the first bill", 3: "the second bill", 4: "the third bill"}


class Part(NamedTuple):
    name: str
    title: str
    lines: list[tuple]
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
    def has_three_bills(self) -> bool:
        reads = self.bills.source_of("assessed_lines").manifest.parameters
        return any(read.name == RULE_SET and read.value in MONTHLY_RULES for read in reads)

    @property
    def billing_month(self) -> Period:
        month = self.bills.period
        return sharing_rules.billing_month(month) if self.has_three_bills else month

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

    def parts(self, dic: str) -> list[Part]:
        lines = self.lines[self.lines["dic"] == dic]
        lines = lines.assign(detail=[line_detail(line) for line in lines.itertuples()])
        names = BILL_NAMES if self.has_three_bills and not self.is_unnumbered else {}
        return [
            Part(
                names.get(part, f"part {part}"),
                PART_TITLES[part],
                list(own.itertuples()),
                int(own["amount_paise"].sum()),
            )
            for part, own in lines.groupby("part")
        ]


def render_month(root: DataRoot, month: Period) -> Files:
    issues = root.store.issues(month.start)
    withdrawn = [issue for issue in issues if issue.withdrawal]
    bills = Revision.required(root.store, "bills", month)
    current = Edition(root, bills, root.store.final_record("bills", month.start), withdrawn)
    files: dict[str, bytes | str] = {f"invoices/{stem}.html": page for stem, page in _invoices(current)}
    for count, (record, withdrawal) in enumerate(withdrawn, 1):
        edition = Edition.issued(root, record, withdrawn[: count - 1])
        files |= {f"withdrawn_invoices/{stem}-{count}.html": page for stem, page in _invoices(edition)}
        files |= {
            f"credit_notes/{stem}-{count}.html": page for stem, page in _credit_notes(edition, withdrawal)
        }
    return {**files, "bills.xlsx": _workbook(current), "bill_lines.csv": csv_text(current.lines)}


def _invoices(edition: Edition) -> Iterator[tuple[str, str]]:
    invoicing = edition.invoicing
    terms = {read.name: read.value for read in invoicing.terms} if invoicing else {}
    for bill in edition.each_bill():
        brought_forward_paise = edition.brought_forward_paise(bill.dic)
        lines = edition.lines[edition.lines["dic"] == bill.dic]
        page = render(
            "poc_pipeline.publications",
            "invoice.html" if edition.is_unnumbered else "numbered_invoice.html",
            letterhead=edition.letterhead,
            issuer=invoicing.issuer if invoicing else edition.root.settings.issuer,
            month=edition.bills.period,
            billing_month=edition.billing_month,
            dic=bill.dic,
            bill=bill,
            replaces=edition.replaced(bill.dic),
            remarks=edition.totals.loc[bill.dic].get("remarks", ""),
            parts=edition.parts(bill.dic),
            total_paise=bill.amount_paise,
            total_in_words=rupees_in_words(abs(bill.amount_paise)),
            brought_forward_paise=brought_forward_paise,
            payable_paise=bill.amount_paise + min(brought_forward_paise, 0),
            surcharge_pct=terms.get(SURCHARGE_RATE),
            flag_counts=list(edition.flag_counts[edition.flag_counts["dic"] == bill.dic].itertuples()),
            has_unconfirmed=(lines["basis"] == "unconfirmed").any(),
        )
        yield safe_file_name(bill.dic), page


def _credit_notes(edition: Edition, withdrawal: Withdrawal | None) -> Iterator[tuple[str, str]]:
    assert withdrawal and withdrawal.crediting, "bills are withdrawn with their credit notes"
    crediting = withdrawal.crediting
    for note in crediting.credit_notes:
        page = render(
            "poc_pipeline.publications",
            "credit_note.html",
            letterhead=replace(edition.letterhead, title=withdrawal.title, final_on=crediting.dated),
            issuer=crediting.issuer,
            month=edition.bills.period,
            billing_month=edition.billing_month,
            note=note,
            invoice_dated=edition.letterhead.final_on,
            reason=withdrawal.reason,
            parts=edition.parts(note.dic),
            total_in_words=rupees_in_words(abs(note.amount_paise)),
        )
        yield safe_file_name(note.dic), page


def _workbook(edition: Edition) -> bytes:
    bills = edition.bills
    books = bills.source_of("bill_lines")
    sheets = {
        "Bills": bills.table(),
        "Lines": edition.lines,
        "Recovery": Revision.required(bills.store, "recovery", bills.period).table(),
        "Ledger": books.table("ledger"),
        "Dues": books.table("dues"),
        "Metering flags": edition.flag_counts,
    }
    if components := bills.behind("component_charges"):
        sheets["T-GNA and deviation rates"] = components.table("block_rates")
    if edition.invoicing:
        sheets["Invoices"] = pd.DataFrame(
            {
                "dic": bill.dic,
                "invoice": bill.number,
                "dated": pd.Timestamp(bill.dated),
                "due_on": pd.Timestamp(bill.due_on),
                "amount_paise": bill.amount_paise,
                "brought_forward_paise": edition.brought_forward_paise(bill.dic),
            }
            for bill in edition.each_bill()
        )
    about = edition.letterhead.sheet()
    if not edition.is_unnumbered:
        months = [("Month of use", bills.period.label), ("Billing month", edition.billing_month.label)]
        about = pd.concat([about, pd.DataFrame(months, columns=about.columns)])
    return workbook_bytes({"About": about} | {name: in_rupees(table) for name, table in sheets.items()})


INVOICES = Publication(
    "invoices",
    "An invoice for each DIC, any credit notes, and the month's workbook.",
    Cadence.MONTH,
    ("bills", "recovery"),
    render_month,
)
