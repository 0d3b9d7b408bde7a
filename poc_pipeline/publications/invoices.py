"""Each DIC's invoice, the credit notes for withdrawn ones, and the month's workbook."""

from collections.abc import Iterator
from dataclasses import replace

import pandas as pd
import pyarrow.parquet as pq

from poc_pipeline.money import rupees_in_words
from poc_pipeline.outputs.display import in_rupees, rows_by
from poc_pipeline.outputs.html import render
from poc_pipeline.outputs.names import safe_file_name
from poc_pipeline.outputs.tables import csv_text
from poc_pipeline.outputs.workbook import workbook_bytes
from poc_pipeline.periods import Cadence, Period
from poc_pipeline.pipeline.revision import Revision
from poc_pipeline.pipeline.root import DataRoot
from poc_pipeline.pipeline.steps.accounts.history import SURCHARGE_RATE
from poc_pipeline.publications.edition import Edition
from poc_pipeline.publications.publication import Files, Publication
from poc_pipeline.store.manifest import Withdrawal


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
    lines = _as_stored(bills.source_of("bill_lines"), "bill_lines")
    return {**files, "bills.xlsx": _workbook(current), "bill_lines.csv": csv_text(lines)}


def _invoices(edition: Edition) -> Iterator[tuple[str, str]]:
    invoicing = edition.invoicing
    terms = {read.name: read.value for read in invoicing.terms} if invoicing else {}
    flag_counts = rows_by(edition.flag_counts, "dic")
    for bill in edition.each_bill():
        brought_forward_paise = edition.brought_forward_paise(bill.dic)
        parts = edition.parts(bill.dic)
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
            parts=parts,
            total_paise=bill.amount_paise,
            total_in_words=rupees_in_words(abs(bill.amount_paise)),
            brought_forward_paise=brought_forward_paise,
            payable_paise=bill.amount_paise + min(brought_forward_paise, 0),
            surcharge_pct=terms.get(SURCHARGE_RATE),
            flag_counts=flag_counts[bill.dic],
            has_unconfirmed=any(line.basis == "unconfirmed" for part in parts for line in part.lines),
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


def _as_stored(revision: Revision, name: str) -> pd.DataFrame:
    """Without the columns that the table has gained since, which its issued files never had."""
    path = revision.store.table_path(name, revision.manifest.tables[name].sha256)
    table = revision.table(name)
    return table[[column for column in pq.read_schema(path).names if column in table]]


def _workbook(edition: Edition) -> bytes:
    bills = edition.bills
    books = bills.source_of("bill_lines")
    sheets = {
        "Bills": _as_stored(bills, "bills"),
        "Lines": _as_stored(books, "bill_lines"),
        "Recovery": _as_stored(Revision.required(bills.store, "recovery", bills.period), "recovery"),
        "Ledger": _as_stored(books, "ledger"),
        "Dues": _as_stored(books, "dues"),
        "Metering flags": edition.flag_counts,
    }
    if components := bills.behind("component_charges"):
        sheets["T-GNA and deviation rates"] = _as_stored(components, "block_rates")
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
