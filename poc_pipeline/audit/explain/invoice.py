"""The invoices and credit notes that a DIC was sent for a month."""

from collections.abc import Iterator

from poc_pipeline.audit.bills import Bills
from poc_pipeline.audit.records import SHORT_HASH
from poc_pipeline.audit.tree import Node
from poc_pipeline.outputs.display import day_text
from poc_pipeline.receivables.documents import terms_of
from poc_pipeline.store.manifest import Crediting, Invoicing
from poc_pipeline.working.wording import PAISE


def documents(bills: Bills, dic: str) -> Iterator[Node]:
    """Every withdrawal of the month, and the invoice if these bills are the ones that stand."""
    for record, withdrawal in bills.issues:
        if withdrawal and withdrawal.crediting:
            revision = f"{bills.month.label}@{record.revisions['bills'][:SHORT_HASH]}"
            yield from _credit_note(bills, dic, withdrawal.crediting, f"{withdrawal.reason} (see {revision})")
        elif record.invoicing and bills.status == "issued":
            yield from _invoice(dic, record.invoicing)


def _credit_note(bills: Bills, dic: str, crediting: Crediting, why: str) -> Iterator[Node]:
    for note in crediting.credit_notes:
        if dic in (note.dic, bills.parties.dic_names.get(note.dic)):
            label = f"Invoice {note.invoice}, withdrawn on {day_text(crediting.dated)} by {note.number}"
            yield Node("credit_note", label, note.amount_paise, PAISE, why, facts={"number": note.number})


def _invoice(dic: str, invoicing: Invoicing) -> Iterator[Node]:
    due_on = terms_of(invoicing.terms).due_on(invoicing.dated)
    for invoice in invoicing.invoices:
        if invoice.dic == dic:
            brought_forward = Node(
                "brought_forward",
                "Balance brought forward",
                invoice.brought_forward_paise,
                PAISE,
                "opening dues and earlier bills, less receipts; the statements of account list them",
            )
            yield Node(
                "invoice",
                f"Invoice {invoice.number}",
                detail=f"dated {day_text(invoicing.dated)}, and due on {day_text(due_on)}",
                facts={"number": invoice.number},
                resting_on=[brought_forward] if invoice.brought_forward_paise else [],
            )
