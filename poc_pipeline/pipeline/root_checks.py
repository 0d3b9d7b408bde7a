"""Mistakes in a data root that no step can see, since a step reads only what it asks for."""

from collections.abc import Iterator
from pathlib import Path

from poc_pipeline.errors import did_you_mean
from poc_pipeline.periods import Cadence, Period
from poc_pipeline.pipeline.catalog import Catalog
from poc_pipeline.pipeline.input_files import loosely
from poc_pipeline.pipeline.root import SETTINGS_FILE, DataRoot
from poc_pipeline.sources import is_clutter

_OTHER_FOLDERS = ("network",)
_FORMULAS = "fictmtrs"


def root_warnings(root: DataRoot, steps: Catalog) -> list[str]:
    """A sentence for each input that nothing reads, and for a start that has moved."""
    return [*_unread_inputs(root, steps), *filter(None, [moved_start(root)])]


def moved_start(root: DataRoot) -> str | None:
    """The ledger opens in the root's first month, so moving that would drop or repeat a balance."""
    issued = (day for day in root.store.periods("bills") if root.store.final_record("bills", day))
    first = min(issued, default=None)
    if first is None or first == root.settings.start.replace(day=1):
        return None
    return (
        f"the ledger began with the issued bills of {Period(first, Cadence.MONTH).label}, but start in "
        f"{SETTINGS_FILE} is now {root.settings.start}. Put it back."
    )


def _unread_inputs(root: DataRoot, steps: Catalog) -> Iterator[str]:
    """An optional register under a wrong name is otherwise just absent."""
    dated = [folder.path for step in steps.steps.values() for folder in step.dated_folders]
    read_whole = {root.inputs / name for name in (*dated, *_OTHER_FOLDERS)}
    registers = root.inputs / "registers"
    known = {*steps.registers, _FORMULAS}

    def unread(folder: Path) -> Iterator[Path]:
        for path in sorted(folder.glob("*")):
            if path in read_whole or is_clutter(path.name) or loosely(path.stem) == "readme":
                continue
            if path == registers or any(path in each.parents for each in read_whole):
                yield from unread(path)
            elif not (folder == registers and path.is_file() and loosely(path.stem) in known):
                yield path

    for path in unread(root.inputs):
        hint = did_you_mean(path.stem, steps.registers) if path.parent == registers else ""
        yield f"nothing reads {path.relative_to(root.path).as_posix()}.{hint or ' Rename or move it.'}"
