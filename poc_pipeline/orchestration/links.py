"""Addresses within the UI. They name no host or port, so they hold wherever it is served."""

from datetime import date
from pathlib import Path
from urllib.parse import quote

from poc_pipeline.pipeline.root import DataRoot
from poc_pipeline.store.manifest import InputFile

# `poc ui` serves these itself, and hands every other address to Dagster.
DOCUMENTS = "reports"
LINEAGE = "lineage"
ARCHIVE = "archive"


def partition_link(asset: str, start: date) -> str:
    return f"/assets/{asset}?view=partitions&partition={start}"


def lineage_link(asset: str, start: date, revision: str) -> str:
    return f"/{LINEAGE}/{asset}/{start}/{revision}"


def archive_link(file: InputFile) -> str:
    return f"/{ARCHIVE}/{file.sha256}/{quote(file.name.rpartition('/')[2])}"


def document_link(root: DataRoot, path: Path) -> str:
    """For a file or a folder under `reports/`."""
    return quote("/".join(["", DOCUMENTS, *path.relative_to(root.reports).parts]))
