"""Makes new data roots."""

import json
import secrets
import shutil
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, suppress
from datetime import date
from pathlib import Path

import pandas as pd

from poc_pipeline.errors import UsageError
from poc_pipeline.outputs.tables import csv_text
from poc_pipeline.periods import Cadence, periods_between
from poc_pipeline.pipeline.catalog import catalog
from poc_pipeline.pipeline.payer_facts import STATEMENTS_FOLDER
from poc_pipeline.pipeline.root import SETTINGS_FILE
from poc_pipeline.rules.families import MONTHLY_RULES
from poc_pipeline.rules.parameters import rule_sets
from poc_pipeline.rules.settings import ISSUER_KEYS, MAX_YEARS
from poc_pipeline.tabular.reader import blank_register_csv

_SETTINGS = """\
# The first and last day of the weeks, months and quarters that this data root holds.
start = {start}
end = {end}

# Shown on invoices and reports.
title = "Inter-state transmission charges"

# Each period's date picks its rules. To use one set throughout, name it: "2011", "2015" or "2020".
# rules = "2015"
{role}
# `poc rules` lists the parameters, with their values and clauses. Override any of them here,
# for all dates or from a date.
[parameters]
# slabs.count = 9
# deviation.band_pct = [{{ from = {start}, value = 20.0 }}]
"""
_ISSUER_SETTINGS = """
# Who issues the invoices, and where they are paid.
[issuer]
""" + "".join(f'# {key} = ""\n' for key in ISSUER_KEYS)
_PAYER_SETTING = """
# This data root holds one payer's meters, so it gives no loss. Published statements stand in for the study.
payer = {name}
"""
_PAYERS_FORMS = ("contracts", "short_term", "master", "accounts", "meter_pairs", "meter_repairs")


def write_blank_root(path: Path, start: date, end: date) -> None:
    """Settings, the folders for inputs, and a form with only its header for every register."""
    _check_span(start, end)
    forms = {
        f"inputs/registers/{name}.csv": blank_register_csv(register)
        for name, register in catalog().registers.items()
    }
    files = {SETTINGS_FILE: _SETTINGS.format(start=start, end=end, role=_ISSUER_SETTINGS), **forms}
    create_root(path, files.items(), _input_folders(start, end))


def write_payers_root(path: Path, start: date, end: date, payer: str) -> None:
    """The few forms that a state needs, with the state itself entered as a DIC and a zone."""
    _check_span(start, end)
    if start < _first_monthly_day():
        raise UsageError(f"Statements are published from {_first_monthly_day():%B %Y}. Give a later --start.")
    if not (payer := " ".join(payer.split())) or not payer.isprintable():
        raise UsageError("--payer needs the name that the statement gives it, such as Delhi.")
    forms = {name: blank_register_csv(catalog().registers[name]) for name in _PAYERS_FORMS}
    own_row = {"dic": payer, "kind": "state", "zone": payer, "aliases": "", "located_in": ""}
    forms["dics"] = csv_text(pd.DataFrame([own_row]))
    # Each region's charges come from the statement, so the one here is never used.
    forms["zones"] = csv_text(pd.DataFrame([{"zone": payer, "region": "India"}]))
    setting = _PAYER_SETTING.format(name=json.dumps(payer, ensure_ascii=False))
    files = {f"inputs/registers/{name}.csv": form for name, form in forms.items()}
    files[SETTINGS_FILE] = _SETTINGS.format(start=start, end=end, role=setting)
    create_root(path, files.items(), ["inputs/meters", f"inputs/{STATEMENTS_FOLDER}"])


def _check_span(start: date, end: date) -> None:
    if not start <= end or end.year - start.year > MAX_YEARS:
        raise UsageError(
            f"The end, {end}, must fall on or after the start, {start}, and within {MAX_YEARS} years."
        )


def _first_monthly_day() -> date:
    return min(rule_sets()[name].first_day for name in MONTHLY_RULES)


def _input_folders(start: date, end: date) -> Iterator[str]:
    yield from (f"inputs/{folder.path}" for step in catalog().steps.values() for folder in step.dated_folders)
    for month in periods_between(Cadence.MONTH, start, end):
        studied = month if month.start >= _first_monthly_day() else month.within(Cadence.QUARTER)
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
