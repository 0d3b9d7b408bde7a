"""Invoices and credit notes: their numbers, and the bills that they put in an account."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import date

from poc_pipeline.outputs.names import safe_file_name
from poc_pipeline.receivables.terms import Rebate, Terms
from poc_pipeline.store.finals import date_of
from poc_pipeline.store.manifest import CreditNote, FinalRecord, ParameterRead

TERMS_SECTION = "payments"


@dataclass(frozen=True)
class Bill:
    """With no `due_on` it earns no rebate and bears no surcharge."""

    dic: str
    # The month of use. What was owed when the data root starts has none.
    month: date | None
    amount_paise: int
    # None while it is a draft.
    dated: date | None = None
    number: str = ""
    due_on: date | None = None
    rebates: tuple[Rebate, ...] = ()


def invoice_number(month: date, issue_count: int, position: int) -> str:
    """INV/201904/2/007 is the seventh bill in the second issue of April 2019, so no other can bear it."""
    return f"INV/{month:%Y%m}/{issue_count}/{position:03d}"


def reference(month: date, dic: str) -> str:
    """What stands for the number on a bill that was issued without one."""
    return f"{month:%Y-%m}/{safe_file_name(dic)}"


def as_typed(number: str) -> str:
    """An invoice's number without the case, spaces and strokes that a bank's remittance may change."""
    return re.sub("[^a-z0-9]", "", number.lower())


def terms_of(reads: Iterable[ParameterRead]) -> Terms:
    """The terms of payment among some recorded parameters."""
    sections = ((*read.name.partition(".")[::2], read.value) for read in reads)
    values: dict = {name: value for section, name, value in sections if section == TERMS_SECTION}
    return Terms(**values)


def issued_bills(record: FinalRecord, amounts_paise: Mapping[str, int]) -> list[Bill]:
    """`amounts_paise` is each DIC's bill. Only a record from before invoices had terms needs it."""
    month = record.period
    dated = date_of(record)
    if record.invoicing is None:
        return [Bill(dic, month, paise, dated, reference(month, dic)) for dic, paise in amounts_paise.items()]
    terms = terms_of(record.invoicing.terms)
    return [
        Bill(
            each.dic, month, each.amount_paise, dated, each.number, terms.due_on(dated), terms.rebates(dated)
        )
        for each in record.invoicing.invoices
    ]


def credit_notes(month: date, issue_count: int, bills: Iterable[Bill]) -> tuple[CreditNote, ...]:
    """One for each bill, for its whole amount, and numbered as the invoices are."""
    return tuple(
        CreditNote(
            dic=bill.dic,
            number=invoice_number(month, issue_count, position).replace("INV", "CRN"),
            invoice=bill.number,
            amount_paise=bill.amount_paise,
        )
        for position, bill in enumerate(bills, 1)
    )
