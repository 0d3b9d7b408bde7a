"""A synthetic statement: the demo's own charges, rounded and laid out as Grid India's workbook is."""

import io
from datetime import datetime
from fractions import Fraction

import pandas as pd
import xlsxwriter

from poc_pipeline.demo.timeline import Timeline
from poc_pipeline.money import PAISE_PER_RUPEE, round_half_up
from poc_pipeline.outputs.atomic import write_files
from poc_pipeline.periods import Cadence, Period
from poc_pipeline.pipeline.payer_facts import STATEMENTS_FOLDER
from poc_pipeline.pipeline.revision import Revision
from poc_pipeline.pipeline.root import DataRoot
from poc_pipeline.pipeline.steps.statements.reconciliation import in_published_columns
from poc_pipeline.rates.sharing_rules import billing_month
from poc_pipeline.registers.parties import DICS, ZONES, Parties
from poc_pipeline.rules.families import MONTHLY_RULES
from poc_pipeline.sources import files_under
from poc_pipeline.statements.model import BILATERAL, CHARGES, title_of

STATEMENT_FILE = f"inputs/{STATEMENTS_FOLDER}/synthetic-statement.xlsx"
# By the cells that they cover. The row under E3 to J3 names the components.
_HEADINGS = {
    "A3:A4": "S.No.",
    "B3:B4": "Zone",
    "C3:C4": "Region",
    "D3:D4": "GNAsh (in MW)",
    "E3:F3": "AC system charges (₹)",
    "G3:H3": "National Component (₹)",
    "I3": "Regional Component (₹)",
    "J3": "Transformers Component (₹)",
    "K3:K4": "Bilateral Charges (₹)",
    "L3:L4": "Total charges before waivers (₹)",
}
_FIRST_ROW = 4
_FIRST_FIGURE_COLUMN = 3


def write_statement(root: DataRoot) -> list[Period]:
    """Returns the months that it covers. A root that has any statement already is left as it is."""
    months = root.periods(Cadence.MONTH)
    is_in_force = root.settings.rules.rule_set(root.settings.start).name in MONTHLY_RULES
    if not (is_in_force and Timeline(months[0]).has_statements) or files_under(
        root.inputs / STATEMENTS_FOLDER
    ):
        return []
    write_files(root.path, {STATEMENT_FILE: _workbook(root, months)})
    return months


def _workbook(root: DataRoot, months: list[Period]) -> bytes:
    stream = io.BytesIO()
    with xlsxwriter.Workbook(stream, {"in_memory": True}) as book:
        book.set_properties({"created": datetime(2000, 1, 1)})
        for month in months:
            _add_sheet(book, billing_month(month), _rows(Revision.required(root.store, "bill_lines", month)))
    return stream.getvalue()


def _rows(bills: Revision) -> pd.DataFrame:
    """By DIC and region: whole MW, each charge in whole rupees, and their total."""
    dics = Parties.of(bills.register(DICS), bills.register(ZONES), bills.period).dics
    lines = in_published_columns(bills.table())
    by_region = lines[lines["component"] == "rc"]
    mw = lines[lines["component"] == "ac_bc"].groupby("dic")["quantity"].sum()
    # Before GNA a generator pays RC where its power goes, which need not be where it stands.
    region = by_region.groupby("dic")["region"].first().combine_first(dics["region"])
    paise = lines.pivot_table("amount_paise", "dic", "component", "sum", fill_value=0)
    rs = paise.reindex(columns=CHARGES, fill_value=0).map(
        lambda each: round_half_up(Fraction(each, PAISE_PER_RUPEE))
    )
    rows = rs.assign(total=rs.sum(axis="columns"))
    rows.insert(0, "mw", mw.reindex(rs.index, fill_value=0).map(round_half_up))
    return rows.set_index(region[rs.index].rename("region"), append=True).sort_index(level="region")


def _add_sheet(book: xlsxwriter.Workbook, billed_in: Period, rows: pd.DataFrame) -> None:
    sheet = book.add_worksheet(f"{billed_in.start:%b'%y}")
    heading = book.add_format({"bold": True, "text_wrap": True, "align": "center", "valign": "vcenter"})
    whole = book.add_format({"num_format": "0"})
    sheet.set_column("B:B", 30)
    sheet.set_column("D:L", 15, whole)
    sheet.set_row(2, 32)
    sheet.write("A1", "Annexure-III")
    title = f"SYNTHETIC transmission charges for the billing month of {billed_in.start:%B, %Y}"
    for cells, words in {"A2:L2": title, **_HEADINGS}.items():
        (sheet.merge_range if ":" in cells else sheet.write)(cells, words, heading)
    sheet.write_row("E4", [title_of(name) for name in CHARGES if name != BILATERAL], heading)
    for place, ((dic, region), figures) in enumerate(rows.iterrows(), _FIRST_ROW):
        sheet.write_number(place, 0, place - _FIRST_ROW + 1)
        sheet.write_string(place, 1, dic)
        sheet.write_string(place, 2, region)
        sheet.write_row(place, _FIRST_FIGURE_COLUMN, [int(figure) or None for figure in figures])
    total_row = _FIRST_ROW + len(rows)
    sheet.write(total_row, 0, "TOTAL", heading)
    sheet.write_row(total_row, _FIRST_FIGURE_COLUMN, rows.sum().tolist())
    sheet.write(total_row + 2, 0, "Note: poc demo made this from its own bills. Every figure is invented.")
