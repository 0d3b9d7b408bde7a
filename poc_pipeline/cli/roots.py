"""Opens the data root for a command that works on its inputs."""

from pathlib import Path
from typing import TYPE_CHECKING

from poc_pipeline.cli.terminal import note

if TYPE_CHECKING:
    from poc_pipeline.pipeline.root import DataRoot


def open_with_warnings(data: Path | None) -> "DataRoot":
    from poc_pipeline.pipeline.catalog import catalog
    from poc_pipeline.pipeline.root import DataRoot
    from poc_pipeline.pipeline.root_checks import root_warnings

    root = DataRoot.open(data)
    for text in root_warnings(root, catalog()):
        note(f"Warning: {text}")
    return root


def note_corrections(root: "DataRoot") -> None:
    """Nothing re-bills the past unseen."""
    from poc_pipeline.audit.corrections import pending_note

    if text := pending_note(root):
        note(text)
