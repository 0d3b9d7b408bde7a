"""What the UI shows of a table and of a revision."""

import re
from collections.abc import Iterable
from typing import Any

import dagster as dg
import pandas as pd
import pyarrow.parquet as pq

from poc_pipeline.outputs.display import shown_columns
from poc_pipeline.pipeline.root import DataRoot
from poc_pipeline.pipeline.step import Step
from poc_pipeline.store.manifest import Manifest
from poc_pipeline.store.schema import Table

OUTCOME = "outcome"
REASON = "reason"
REVISION = "revision"
ROW_COUNT = "dagster/partition_row_count"
PREVIEW_ROWS = 8
_REMARKS = {
    "final": "**Final.** This run left it as it was.",
    "kept": "Nothing that this was made from has changed, so this run kept it.",
}
_MOST_CHARACTERS = 1_000
# Markup, HTML, table bars, the marks by which bare addresses become links, and those that start a list.
_MARKUP = re.compile(
    r"[\\`*_\[\]<>|~#&!$@]|:(?=//)|(?<=www)\.|^[-+](?![\d.])|(?<=\d)[.)](?= )", re.IGNORECASE
)


def as_text(text: str) -> str:
    """Markdown that shows this text as it is, on one line."""
    return _MARKUP.sub(r"\\\g<0>", " ".join(text.split())[:_MOST_CHARACTERS])


def column_schemas(step: Step) -> dict[str, dg.TableSchema]:
    first, *others = step.tables
    return {"dagster/column_schema": _columns(first)} | {table.name: _columns(table) for table in others}


def _columns(table: Table) -> dg.TableSchema:
    return dg.TableSchema(
        [
            dg.TableColumn(
                field.name,
                field.type.value,
                description=field.description + (f" Unit: {field.unit}." if field.unit else ""),
                constraints=dg.TableColumnConstraints(nullable=field.nullable),
            )
            for field in table.fields
        ]
    )


def revision_metadata(root: DataRoot, step: Step, manifest: Manifest, outcome: str) -> dict[str, Any]:
    first, *others = step.tables
    sections = [
        _REMARKS.get(outcome, ""),
        *map(as_text, manifest.notes),
        _bullets("Warnings", (check.message for check in manifest.checks if not check.passed)),
        _bullets("Parameters to note", _notable_parameters(manifest)),
        _preview(root, first, manifest),
    ]
    return {
        "summary": dg.MetadataValue.md("\n\n".join(filter(None, sections))),
        ROW_COUNT: manifest.tables[first.name].rows,
        **{f"{table.name} rows": manifest.tables[table.name].rows for table in others},
        "input files": len(manifest.files),
        REVISION: manifest.revision,
        OUTCOME: outcome,
    }


def _notable_parameters(manifest: Manifest) -> Iterable[str]:
    for read in manifest.parameters:
        if read.overridden or read.basis == "unconfirmed":
            why = "set in poc.toml" if read.overridden else "unconfirmed"
            yield f"{read.name} = {read.value} {read.unit} ({why})"


def _bullets(title: str, items: Iterable[str]) -> str:
    lines = [f"- {as_text(item)}" for item in dict.fromkeys(items)]
    return "\n".join([f"**{title}**", "", *lines]) if lines else ""


def _preview(root: DataRoot, table: Table, manifest: Manifest) -> str:
    stored = manifest.tables[table.name]
    if not stored.rows:
        return f"{as_text(table.name)} has no rows."
    with pq.ParquetFile(root.store.table_path(table.name, stored.sha256)) as file:
        head = next(file.iter_batches(PREVIEW_ROWS, columns=table.columns[1:])).to_pandas()
    shown = f"the first {len(head)} of " if stored.rows > len(head) else ""
    return f"**{as_text(table.name)}**, {shown}{stored.rows:,} row{'s' * (stored.rows > 1)}\n\n{_grid(head)}"


def _grid(frame: pd.DataFrame) -> str:
    columns = shown_columns(frame)
    rule = ["---:" if column.numeric else "---" for column in columns]
    rows = zip(*(column.cells for column in columns), strict=True)
    lines = [[column.heading for column in columns], rule, *(map(as_text, row) for row in rows)]
    return "\n".join(f"| {' | '.join(cells)} |" for cells in lines)
