"""Each DIC's statement of account, and the month's workbook of payments."""

from collections.abc import Iterator
from functools import partial

import pandas as pd

from poc_pipeline.outputs.display import in_rupees, rows_by
from poc_pipeline.outputs.html import render
from poc_pipeline.outputs.names import safe_file_name
from poc_pipeline.outputs.workbook import workbook_bytes
from poc_pipeline.periods import Cadence, Period
from poc_pipeline.pipeline.revision import Revision
from poc_pipeline.pipeline.root import DataRoot
from poc_pipeline.pipeline.steps.accounts.history import SURCHARGE_RATE
from poc_pipeline.publications.edition import billing_month
from poc_pipeline.publications.publication import Files, Publication
from poc_pipeline.receivables.account import ENTRY_TITLES

_SHEETS = {
    "Dues by age": "dues_by_age",
    "Unpaid bills": "receivables",
    "Entries": "account_entries",
    "Settlements": "settlements",
}


def render_payments(root: DataRoot, month: Period) -> Files:
    payments = Revision.required(root.store, "disbursements", month)
    sheets = {"Licensees": payments.table(), "DICs": payments.table("dic_balances")}
    statements: dict[str, str] = {}
    # Payments that an earlier release stored rest on no statements.
    if accounts := payments.behind("receivables"):
        sheets |= {title: accounts.table(name) for title, name in _SHEETS.items()}
        statements = dict(_statements(root, accounts))
    workbook = workbook_bytes({name: in_rupees(table) for name, table in sheets.items()})
    return {**statements, "payments.xlsx": workbook}


def _statements(root: DataRoot, accounts: Revision) -> Iterator[tuple[str, str]]:
    all_entries = rows_by(accounts.table("account_entries"), "dic")
    all_unpaid = rows_by(accounts.table("receivables"), "dic")
    rates = [read for read in accounts.manifest.parameters if read.name == SURCHARGE_RATE]
    letterhead = {
        "title": root.settings.title,
        "synthetic": root.settings.synthetic,
        "revision": accounts.manifest.revision,
    }
    for ages in accounts.table("dues_by_age").itertuples():
        entries = all_entries[ages.dic]
        unpaid = all_unpaid[ages.dic]
        page = render(
            "poc_pipeline.publications",
            "statement_of_account.html",
            letterhead=letterhead,
            issuer=root.settings.issuer,
            month=accounts.period,
            dic=ages.dic,
            ages=ages,
            opening_paise=ages.balance_paise - sum(entry.amount_paise for entry in entries),
            entries=entries,
            months_text=partial(_months_text, root),
            titles=ENTRY_TITLES,
            unpaid=unpaid,
            has_bill_without_terms=any(pd.isna(bill.due_on) for bill in unpaid),
            surcharge_pct=max(rates, key=lambda read: read.day).value,
        )
        yield f"statements_of_account/{safe_file_name(ages.dic)}.html", page


def _months_text(root: DataRoot, first_day: pd.Timestamp) -> str:
    """A bill's month of use, and its billing month if that is another."""
    if pd.isna(first_day):
        return ""
    month = Period(first_day.date(), Cadence.MONTH)
    billed_in = billing_month(month, root.settings.rules.rule_set(max(month.start, root.settings.start)).name)
    if billed_in == month:
        return f"For {month.start:%b %Y}"
    return f"For {month.start:%b %Y}, billing month {billed_in.start:%b %Y}"


PAYMENTS = Publication(
    "payment_statement",
    "Each DIC's statement of account, and what each licensee is paid.",
    Cadence.MONTH,
    ("disbursements",),
    render_payments,
)
