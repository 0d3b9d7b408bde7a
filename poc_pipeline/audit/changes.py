"""The input files and parameters that differ between two assessments."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import islice, zip_longest
from pathlib import PurePosixPath
from typing import Any, TypeVar

import pandas as pd

from poc_pipeline.audit.records import SHORT_HASH, Record, own_lineage, setting_text
from poc_pipeline.audit.tree import Node, Place
from poc_pipeline.errors import PocError, listing
from poc_pipeline.outputs.display import day_text
from poc_pipeline.pipeline.catalog import catalog
from poc_pipeline.rules.book import RULE_SET, RuleBook
from poc_pipeline.rules.parameters import changed_rules
from poc_pipeline.store.manifest import InputFile
from poc_pipeline.store.store import Store
from poc_pipeline.tabular.model import Register
from poc_pipeline.tabular.reader import read_register
from poc_pipeline.working.wording import PAISE, counted, figure

Version = TypeVar("Version")
Stores = tuple[Store, Store]
_WHERE = ["source_file", "source_row"]
# Each period has its own files in these folders.
_PERIODIC = ("dated", "folder")


class _Inputs:
    """Notified rates may rest on one version of a file and the month on another, so a name has a list."""

    def __init__(self, assessment: Record) -> None:
        self.files: dict[str, list[InputFile]] = defaultdict(list)
        self.registers: dict[str, Register] = {}
        self.folders: dict[str, str] = {}
        self.parameters: dict[str, list[str]] = defaultdict(list)
        # What each changed rule was for a release that did not record it.
        self.as_before: dict[str, list[str]] = defaultdict(list)
        self.releases: list[str] = []
        rule_set = assessment.build.ruling(RULE_SET)
        rules = RuleBook(str(rule_set.value) if rule_set.overridden else None)
        for record in own_lineage(assessment):
            manifest = record.manifest
            self.releases.append(manifest.code_version.partition("+")[0])
            for read in manifest.parameters:
                if read.basis != "setting":
                    self.parameters[read.name].append(setting_text(read))
                if read.name in changed_rules():
                    value = rules.ruling(read.name, read.day, as_before=True).value
                    self.as_before[read.name].append(setting_text(read.model_copy(update={"value": value})))
            for lookup in manifest.lookups:
                for file in lookup.files:
                    self._add(file, lookup.query.kind, lookup.query.path)

    def _add(self, file: InputFile, kind: str, path: str) -> None:
        # A register is the same input whether it is saved as CSV or as a workbook.
        key = file.name if kind in _PERIODIC else path
        self.files[key].append(file)
        if kind in _PERIODIC:
            self.folders[key] = path if kind == "dated" else ""
        elif register := catalog().registers.get(PurePosixPath(path).name):
            self.registers[key] = register


def input_changes(then: Record, now: Record, top: int | None) -> Iterator[Node]:
    """What differs between the releases, parameters and files behind two revisions."""
    old = _Inputs(then)
    new = _Inputs(now)
    if pair := _differing(old.releases, new.releases):
        yield Node("release", "The release of poc-pipeline", detail=" → ".join(pair))
    for name in sorted(new.parameters.keys() & (old.parameters.keys() | new.as_before.keys())):
        if pair := _differing(old.parameters.get(name) or new.as_before[name], new.parameters[name]):
            facts = {"name": name, "before": pair[0], "after": pair[1]}
            yield Node("parameter", name, detail=" → ".join(pair), facts=facts)
    folders = old.folders | new.folders
    stores = (then.records.store, now.records.store)
    by_folder: dict[str, list[Node]] = defaultdict(list)
    of_other_days: dict[str, int] = defaultdict(int)
    for key in sorted(old.files.keys() | new.files.keys()):
        before = old.files.get(key)
        after = new.files.get(key)
        folder = folders.get(key, "")
        if before and after:
            if files := _differing(before, after):
                by_folder[folder].append(_changed_file(stores, *files, new.registers.get(key), top))
        elif folder and then.period != now.period:
            of_other_days[folder] += 1
        else:
            file = (after or before or [])[0]
            label = "Used only by the second" if after else "Used only by the first"
            by_folder[folder].append(Node("file", label, place=Place(file, file.name)))
    for folder, nodes in sorted(by_folder.items()):
        yield from _first(nodes, top if folder else None, "file")
    for folder, count in of_other_days.items():
        yield Node(
            "rest", f"{counted(count, 'file')} in inputs/{folder}, for other days", facts={"count": count}
        )


def _differing(before: list[Version], after: list[Version]) -> tuple[Version, Version] | None:
    """A version that went, or else the nearest, and one that came, or else the nearest."""
    if set(before) == set(after):
        return None
    went, came = (
        [each for each in one if each not in other] for one, other in ((before, after), (after, before))
    )
    return (went or before)[0], (came or after)[0]


def _changed_file(
    stores: Stores, old: InputFile, new: InputFile, register: Register | None, top: int | None
) -> Node:
    return Node(
        "file",
        "Changed",
        detail=f"it was {old.sha256[:SHORT_HASH]}",
        place=Place(new, new.name),
        facts={"sha256_before": old.sha256},
        resting_on=_first(_differences(stores, old, new, register), top, "row"),
    )


def _first(nodes: Iterable[Node], top: int | None, noun: str) -> Iterator[Node]:
    remaining = iter(nodes)
    yield from islice(remaining, top)
    if count := sum(1 for _ in remaining):
        yield Node("rest", counted(count, f"other {noun}"), facts={"count": count})


def _differences(stores: Stores, old: InputFile, new: InputFile, register: Register | None) -> Iterator[Node]:
    sources = stores[0].archived(old), stores[1].archived(new)
    try:
        tables = [read_register(source, register) for source in sources] if register else None
    except PocError:
        # The master is listed as a register, and may come in a layout of its own.
        tables = None
    if register and tables:
        yield from _changed_rows(register, (old, new), tables)
    elif not any(b"\0" in source.data for source in sources):
        pairs = enumerate(zip_longest(*(source.data.splitlines() for source in sources)), 1)
        if numbers := [number for number, (before, after) in pairs if before != after]:
            label = f"{counted(len(numbers), 'line')}: {listing(numbers, most=5)}"
            yield Node("lines", f"It differs in {label}", place=Place(new, new.name, numbers[0]))


def _changed_rows(
    register: Register, files: tuple[InputFile, InputFile], tables: list[pd.DataFrame]
) -> Iterator[Node]:
    columns = [name for name in tables[0] if name not in _WHERE]
    key = [name for name in register.key if name in columns] or columns
    before, after = (_by_key(table, key) for table in tables)
    for name in [*after, *(name for name in before if name not in after)]:
        old = before.get(name)
        new = after.get(name)
        if old and new:
            edits = [f"{each} {old[each]} → {new[each]}" for each in columns if old[each] != new[each]]
            detail = "; ".join(edit.replace("_paise", "", 1) for edit in edits)
        else:
            detail = "added" if new else "removed"
        if detail:
            row, file = (new, files[1]) if new else (before[name], files[0])
            label = ", ".join(part for part in name[:-1] if part != "blank")
            yield Node("row", label, detail=detail, place=Place(file, file.name, int(row["source_row"])))


def _by_key(table: pd.DataFrame, key: list[str]) -> dict[tuple[str, ...], dict[str, str]]:
    """Each row as text, by its key and by how many rows before it have that key."""
    rows: dict[tuple[str, ...], dict[str, str]] = {}
    seen: dict[tuple[str, ...], int] = defaultdict(int)
    for record in table.to_dict("records"):
        row = {str(name): _cell_text(str(name), value) for name, value in record.items()}
        name = tuple(row[column] for column in key)
        seen[name] += 1
        rows[(*name, str(seen[name]))] = row
    return rows


def _cell_text(column: str, value: Any) -> str:
    if pd.isna(value) or value == "":
        return "blank"
    if isinstance(value, pd.Timestamp):
        return f"{value:%Y-%m-%d %H:%M}" if value.tzinfo else day_text(value)
    if column.endswith("_paise"):
        return figure(value, PAISE)
    return f"{value:.15g}" if isinstance(value, float) else str(value)
