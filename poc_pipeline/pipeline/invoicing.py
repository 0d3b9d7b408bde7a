"""What the final record keeps for a month's invoices and credit notes."""

import re
from datetime import date, timedelta

from poc_pipeline.errors import UsageError
from poc_pipeline.periods import Period
from poc_pipeline.pipeline.build import Build, unwatched
from poc_pipeline.pipeline.catalog import Catalog
from poc_pipeline.pipeline.inputs import LiveInputs
from poc_pipeline.pipeline.revision import Revision
from poc_pipeline.pipeline.root import SETTINGS_FILE, DataRoot
from poc_pipeline.pipeline.steps.accounts.history import SURCHARGE_RATE, read_history
from poc_pipeline.receivables.documents import TERMS_SECTION, credit_notes, invoice_number, issued_bills
from poc_pipeline.store.finals import date_of
from poc_pipeline.store.manifest import Crediting, FinalRecord, Invoice, Invoicing

_NEEDED_DETAILS = ("name", "address", "bank", "account_number", "ifsc")
_MOST_AHEAD = timedelta(days=366)


def checked_date(month: Period, given: date | None, today: date) -> date:
    """The date of the invoices. A slip in it would move every rebate and surcharge."""
    if given and given < month.last_day:
        raise UsageError(
            f"Invoices cannot be dated {given}, which is before the {month} ends. Check the date."
        )
    if given and given > max(today, month.last_day) + _MOST_AHEAD:
        raise UsageError(f"Invoices cannot be dated {given}, which is over a year ahead. Check the date.")
    return given or today


def for_issue(root: DataRoot, inputs: LiveInputs, steps: Catalog, month: Period, dated: date) -> Invoicing:
    """Each invoice brings forward the earlier months' bills, less all that was received by its date."""
    build = Build(steps.steps["receivables"], month, inputs, steps, unwatched)
    last_day = max(dated, month.last_day)
    history = read_history(build, month.shifted(-1), last_day)
    owed_paise = {
        dic: each.balance_paise + each.unissued_paise for dic, each in history.accounts(last_day).items()
    }
    issue_count = len(root.store.issues(month.start)) + 1
    # Where DICs have merged since, their one balance goes on the invoice of the one that goes on.
    invoices = tuple(
        Invoice(
            dic=bill.dic,
            number=invoice_number(month.start, issue_count, position),
            amount_paise=bill.amount_paise,
            brought_forward_paise=owed_paise.get(bill.dic, 0),
        )
        for position, bill in enumerate(build.table("bills").itertuples(), 1)
    )
    terms = [build.ruling(f"{TERMS_SECTION}.{name}") for name in build.parameters(TERMS_SECTION)]
    surcharge = build.ruling(SURCHARGE_RATE, last_day + timedelta(build.parameter("payments.due_days") + 1))
    return Invoicing(dated=dated, issuer=root.settings.issuer, terms=(*terms, surcharge), invoices=invoices)


def for_withdrawal(root: DataRoot, record: FinalRecord, today: date) -> Crediting:
    """The credit notes that cancel a month's invoices."""
    manifest = root.store.manifest("bills", record.period, record.revisions["bills"])
    table = Revision(root.store, manifest).table(columns=["dic", "amount_paise"])
    bills = issued_bills(record, dict(zip(table["dic"], table["amount_paise"].tolist(), strict=True)))
    return Crediting(
        dated=max(today, date_of(record)),
        issuer=root.settings.issuer,
        credit_notes=credit_notes(record.period, len(root.store.issues(record.period)), bills),
    )


def warnings(root: DataRoot) -> tuple[str, ...]:
    """What a payer will miss on the invoices. None of it stops them."""
    issuer = root.settings.issuer
    found = []
    if missing := [key for key in _NEEDED_DETAILS if key not in issuer]:
        found.append(
            f"invoices lack the issuer's {', '.join(missing)}. Add them to [issuer] in {SETTINGS_FILE}."
        )
    if "ifsc" in issuer and not re.fullmatch("[A-Z]{4}0[A-Z0-9]{6}", issuer["ifsc"].upper()):
        found.append(
            f"the issuer's ifsc in {SETTINGS_FILE} is not four letters, a zero and six more characters."
        )
    return tuple(found)
