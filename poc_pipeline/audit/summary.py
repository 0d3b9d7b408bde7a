"""A month's bills in brief, as Markdown for the UI."""

import pandas as pd

from poc_pipeline.audit.bills import Bills
from poc_pipeline.audit.markdown import as_text, markdown_table
from poc_pipeline.audit.records import SHORT_HASH, Records, standing_files
from poc_pipeline.money import rupees_text
from poc_pipeline.periods import Period
from poc_pipeline.pipeline.root import DataRoot
from poc_pipeline.working.wording import month_text

_BILLS_SHOWN = 3
_MOST_ROWS = 25


def bills_summary(root: DataRoot, month: Period) -> str:
    bills = Bills.current(Records(root.store), month)
    lines = bills.lines
    totals = lines.groupby("dic")["amount_paise"].sum().sort_values(ascending=False, kind="stable")
    by_charge = lines.groupby(["part", "description", "clause", "basis"], as_index=False, sort=False).agg(
        bills=("dic", "nunique"), amount_paise=("amount_paise", "sum")
    )
    sections = [
        f"**{month_text(month.start)}, {bills.status_text}:** {len(totals):,} bills, for "
        f"Rs {rupees_text(totals.sum())}." + (" The data is synthetic." if root.settings.synthetic else ""),
        _titled("By charge", by_charge.sort_values("part", kind="stable")),
        *(
            _titled(
                f"{dic}: Rs {rupees_text(paise)}",
                bills.lines_of(dic)[["line", "description", "arithmetic", "amount_paise", "basis"]],
            )
            for dic, paise in totals.head(_BILLS_SHOWN).items()
        ),
        _titled("Registers and cases behind these bills", _standing_files(bills)),
        f"To follow any bill down to the rows of these files and of the meter files: "
        f"`poc explain DIC {month.label}`. To recompute it: `poc verify --month {month.label}`.",
    ]
    return "\n\n".join(sections)


def _titled(title: str, table: pd.DataFrame) -> str:
    more = f", the first {_MOST_ROWS} of {len(table):,} rows" if len(table) > _MOST_ROWS else ""
    return f"**{as_text(title)}**{more}\n\n{markdown_table(table.head(_MOST_ROWS))}"


def _standing_files(bills: Bills) -> pd.DataFrame:
    rows = [(file.name, file.sha256[:SHORT_HASH]) for file in standing_files(bills.assessment)]
    return pd.DataFrame(rows, columns=["File", "SHA-256 begins"])
