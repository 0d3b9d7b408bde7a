"""Makes new data roots."""

import secrets
import shutil
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, suppress
from datetime import date
from pathlib import Path

from poc_pipeline.errors import UsageError
from poc_pipeline.periods import Cadence, periods_between
from poc_pipeline.pipeline.catalog import catalog
from poc_pipeline.pipeline.root import SETTINGS_FILE
from poc_pipeline.rules.families import MONTHLY_RULES
from poc_pipeline.rules.parameters import rule_sets
from poc_pipeline.rules.settings import MAX_YEARS
from poc_pipeline.tabular.reader import blank_register_csv

_SETTINGS = """\
# The first and last day of the weeks, months and quarters that this data root holds.
start = {start}
end = {end}

# Shown on invoices and reports.
title = "Inter-state transmission charges"

# Each period's date picks its rules. To use one set throughout, name it: "2011", "2015" or "2020".
# rules = "2015"

# `poc rules` lists the parameters, with their values and clauses. Override any of them here,
# for all dates or from a date.
[parameters]
# slabs.count = 9
# deviation.band_pct = [{{ from = {start}, value = 20.0 }}]
"""


def write_blank_root(path: Path, start: date, end: date) -> None:
    """Settings, the folders for inputs, and a form with only its header for every register."""
    if not start <= end or end.year - start.year > MAX_YEARS:
        raise UsageError(
            f"The end, {end}, must fall on or after the start, {start}, and within {MAX_YEARS} years."
        )
    forms = {
        f"inputs/registers/{name}.csv": blank_register_csv(register)
        for name, register in catalog().registers.items()
    }
    files = {SETTINGS_FILE: _SETTINGS.format(start=start, end=end), **forms}
    create_root(path, files.items(), _input_folders(start, end))


def _input_folders(start: date, end: date) -> Iterator[str]:
    yield from (f"inputs/{folder.path}" for step in catalog().steps.values() for folder in step.dated_folders)
    monthly_from = min(rule_sets()[name].first_day for name in MONTHLY_RULES)
    for month in periods_between(Cadence.MONTH, start, end):
        studied = month if month.start >= monthly_from else month.within(Cadence.QUARTER)
        yield f"inputs/network/{studied.label}"


def create_root(path: Path, files: Iterable[tuple[str, bytes | str]], folders: Iterable[str] = ()) -> None:
    """Write all of these into a folder, or leave it as it was. Nothing that is there is replaced."""
    if path.exists() and not path.is_dir():
        raise UsageError(f"{path} is a file. Name a folder for the data root.")
    draft = path / f".{secrets.token_hex(8)}.tmp"
    with ExitStack() as undo:
        for folder in reversed([folder for folder in (path, *path.parents) if not folder.exists()]):
            folder.mkdir(exist_ok=True)
            undo.callback(_remove_if_empty, folder)
        draft.mkdir()
        undo.callback(shutil.rmtree, draft, ignore_errors=True)
        for name in folders:
            (draft / name).mkdir(parents=True, exist_ok=True)
        for name, content in files:
            (draft / name).parent.mkdir(parents=True, exist_ok=True)
            (draft / name).write_bytes(content.encode() if isinstance(content, str) else content)
        # The settings make a folder a data root, so they arrive last.
        for entry in sorted(draft.iterdir(), key=lambda entry: entry.name == SETTINGS_FILE):
            target = path / entry.name
            if target.exists() or target.is_symlink():
                raise UsageError(f"{target} exists already, and is left as it is. Name a new folder.")
            undo.callback(entry.rename(target).rename, entry)
        draft.rmdir()
        undo.pop_all()


def _remove_if_empty(folder: Path) -> None:
    with suppress(OSError):
        folder.rmdir()
