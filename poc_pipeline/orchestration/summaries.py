"""What the UI shows of a table, a revision, a document and a failure."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import dagster as dg
import pyarrow.parquet as pq

from poc_pipeline.audit.markdown import as_text, markdown_table
from poc_pipeline.audit.summary import bills_summary
from poc_pipeline.errors import PocError
from poc_pipeline.orchestration import links
from poc_pipeline.orchestration.key_figures import key_figure
from poc_pipeline.periods import Period
from poc_pipeline.pipeline.root import DataRoot
from poc_pipeline.pipeline.step import Step
from poc_pipeline.publications.catalog import folder_of
from poc_pipeline.store.manifest import InputFile, Manifest
from poc_pipeline.store.schema import Table

OUTCOME = "outcome"
REASON = "reason"
STATE = "state"
REVISION = "revision"
ROW_COUNT = "dagster/partition_row_count"
PREVIEW_ROWS = 8
_MOST_LISTED = 40
_REMARKS = {
    "final": "**Final.** This run left it as it was.",
    "kept": "Nothing that this was made from has changed, so this run kept it.",
}
# Assets that have more to say than a preview of their table.
_OWN_SUMMARIES = {"bills": bills_summary}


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
        _content(root, step, manifest),
    ]
    lineage = links.lineage_link(step.name, manifest.period, manifest.revision)
    return {
        "lineage": dg.MetadataValue.url(lineage),
        "documents": _documents(root, Period(manifest.period, step.cadence)),
        "summary": dg.MetadataValue.md("\n\n".join(filter(None, sections))),
        **_sources(manifest),
        **key_figure(root.store, step, manifest),
        ROW_COUNT: manifest.row_count(first.name),
        **{f"{table.name} rows": manifest.row_count(table.name) for table in others},
        "input files": len(manifest.files),
        REVISION: manifest.revision,
        OUTCOME: outcome,
    }


def document_metadata(root: DataRoot, period: Period, written: Sequence[Path]) -> dict[str, Any]:
    folder = folder_of(root, period)
    lines = [
        f"- [{as_text(path.relative_to(folder).as_posix())}]({links.document_link(root, path)})"
        for path in written[:_MOST_LISTED]
    ]
    summary = "\n".join(lines) + _more(len(written)) if written else "There was nothing to write."
    return {
        "documents": _documents(root, period),
        "summary": dg.MetadataValue.md(summary),
        "files": len(written),
        OUTCOME: "written",
    }


def files_table(files: Sequence[InputFile]) -> dg.MetadataValue:
    rows = [f"| {as_text(file.name)} | `{file.sha256}` |" for file in files[-_MOST_LISTED:]]
    return dg.MetadataValue.md("\n".join(["| File | SHA-256 |", "| --- | --- |", *rows]) + _more(len(files)))


@contextmanager
def plain_failures() -> Iterator[None]:
    """Bad data and a full disk are not bugs, so they fail the step with a sentence."""
    try:
        yield
    except PocError as error:
        raise dg.Failure(str(error)) from None
    except OSError as error:
        raise dg.Failure(f"{error.filename or 'a file'}: {error.strerror or error}.") from None


def _documents(root: DataRoot, period: Period) -> dg.MetadataValue:
    return dg.MetadataValue.url(links.document_link(root, folder_of(root, period)))


def _sources(manifest: Manifest) -> dict[str, dg.MetadataValue]:
    """What a revision itself read. Its lineage page goes further back."""
    found = {"files read": files_table(manifest.files)} if manifest.files else {}
    if reads := [read for read in manifest.upstream if read.revision]:
        listed = ", ".join(
            f"[{as_text(read.asset)} {read.period}]({links.partition_link(read.asset, read.period)})"
            for read in reads[-_MOST_LISTED:]
        )
        found["results read"] = dg.MetadataValue.md(listed + _more(len(reads)))
    return found


def _more(count: int) -> str:
    return f"\n\nThese are {_MOST_LISTED} of {count:,}." if count > _MOST_LISTED else ""


def _notable_parameters(manifest: Manifest) -> Iterable[str]:
    for read in manifest.parameters:
        if read.overridden or read.basis == "unconfirmed":
            why = "set in poc.toml" if read.overridden else "unconfirmed"
            yield f"{read.name} = {read.value} {read.unit} ({why})"


def _bullets(title: str, items: Iterable[str]) -> str:
    lines = [f"- {as_text(item)}" for item in dict.fromkeys(items)]
    return "\n".join([f"**{title}**", "", *lines]) if lines else ""


def _content(root: DataRoot, step: Step, manifest: Manifest) -> str:
    if step.name in _OWN_SUMMARIES and manifest.row_count(step.tables[0].name):
        return _OWN_SUMMARIES[step.name](root, Period(manifest.period, step.cadence))
    return _preview(root, step.tables[0], manifest)


def _preview(root: DataRoot, table: Table, manifest: Manifest) -> str:
    stored = manifest.tables.get(table.name)
    if not stored or not stored.rows:
        return f"{as_text(table.name)} has no rows."
    with pq.ParquetFile(root.store.table_path(table.name, stored.sha256)) as file:
        head = next(file.iter_batches(PREVIEW_ROWS, columns=table.columns[1:])).to_pandas()
    shown = f"the first {len(head)} of " if stored.rows > len(head) else ""
    count = "1 row" if stored.rows == 1 else f"{stored.rows:,} rows"
    return f"**{as_text(table.name)}**, {shown}{count}\n\n{markdown_table(head)}"
