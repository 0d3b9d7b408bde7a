"""Bill lines as a table, in the order of a bill, each with its working."""

from collections.abc import Iterable
from dataclasses import fields

import pandas as pd

from poc_pipeline.billing.kind import Kind, all_kinds
from poc_pipeline.billing.lines import Line
from poc_pipeline.billing.month import Reader
from poc_pipeline.billing.rows import StoredLine
from poc_pipeline.rules.book import RULE_SET
from poc_pipeline.rules.families import MONTHLY_RULES
from poc_pipeline.working.terms import BUNDLE, Term, name_of
from poc_pipeline.working.wording import PAISE, joined, month_text

PARTS = (1, 2, 3, 4)
_COLUMNS = [
    field.name for field in fields(Line) if field.name not in ("grounds", "formula", "factors", "title")
]


def lines_table(lines: Iterable[tuple[Kind, Line]], reader: Reader) -> pd.DataFrame:
    """With each line's part, title and authority under the month's rules."""
    regulations = reader.ruling(RULE_SET).clause
    is_2020 = reader.rule_set() in MONTHLY_RULES
    blanket_basis = "unconfirmed" if is_2020 and not reader.parameter("ledger.marks_each_kind") else ""
    rows = [
        (
            *(getattr(line, name) for name in _COLUMNS),
            kind.component,
            kind.part,
            line.title or kind.title,
            f"{regulations}: {kind.topic}",
            blanket_basis or (is_2020 and kind.basis_in_2020) or kind.basis,
            _working(kind, line),
        )
        for kind, line in lines
    ]
    table = pd.DataFrame(
        rows, columns=[*_COLUMNS, "component", "part", "description", "clause", "basis", "working"]
    )
    return table.astype({"amount_paise": "int64", "part": "int64", "corrects_month": "datetime64[s]"})


def _working(kind: Kind, line: Line) -> Term:
    return Term(
        BUNDLE,
        value=line.amount_paise,
        unit=PAISE,
        grounds=line.grounds,
        formula=line.formula,
        factors=line.factors,
        effect=kind.effect,
    )


def in_bill_order(table: pd.DataFrame) -> pd.DataFrame:
    """Sorted as a bill reads, and numbered from 1 for each DIC."""
    rank = table["component"].map({name: position for position, name in enumerate(all_kinds())})
    table = table.assign(rank=rank).sort_values(["dic", "rank"], kind="stable", ignore_index=True)
    return table.assign(line=table.groupby("dic").cumcount() + 1)


def line_name(dic: str, number: int) -> str:
    """The name of a line in the working of its step."""
    return name_of("line", dic, number)


def line_terms(table: pd.DataFrame) -> dict[str, Term]:
    return dict(zip(map(line_name, table["dic"], table["line"]), table["working"], strict=True))


def line_detail(line: StoredLine) -> str:
    """What tells a stored line from others of its kind."""
    if pd.notna(line.corrects_month):
        corrected = all_kinds().get(line.subject)
        title = corrected.title if corrected else line.subject
        return f"{title}, on the bill for {month_text(line.corrects_month)}"
    subject = f"for {line.subject}" if line.subject and line.side else line.subject
    return joined(line.side, line.zone or line.region, subject) or all_kinds()[line.component].remark


def line_title(line: StoredLine) -> str:
    return joined(line.description, line_detail(line))


def bills(lines: pd.DataFrame, flag_counts: pd.DataFrame, gaps: pd.DataFrame) -> pd.DataFrame:
    """One row for each DIC that has a line."""
    table = lines.groupby("dic")["amount_paise"].sum().to_frame()
    for part in PARTS:
        own_paise = lines["amount_paise"].where(lines["part"] == part, 0)
        table[f"part_{part}_paise"] = own_paise.groupby(lines["dic"]).sum()
    flags = flag_counts.groupby("dic")["flag"].agg(";".join)
    remarks = [" ".join(remarks_for(gaps, dic)) for dic in table.index]
    return table.assign(flags=flags.reindex(table.index, fill_value=""), remarks=remarks).reset_index()


def remarks_for(gaps: pd.DataFrame, dic: str) -> list[str]:
    return [remark for whose, remark in zip(gaps["dic"], gaps["remark"], strict=True) if whose in ("", dic)]
