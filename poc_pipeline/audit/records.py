"""Stored revisions, each read once however many bills lead to it."""

from collections.abc import Callable, Hashable, Iterable, Iterator
from datetime import date
from functools import cached_property
from typing import Any

import pandas as pd

from poc_pipeline.errors import PocError
from poc_pipeline.periods import IST, Period
from poc_pipeline.pipeline.build import Build
from poc_pipeline.pipeline.catalog import catalog
from poc_pipeline.pipeline.inputs import RecordedInputs
from poc_pipeline.pipeline.revision import Revision
from poc_pipeline.store.manifest import InputFile, Manifest, ParameterRead, Upstream
from poc_pipeline.store.store import Store
from poc_pipeline.tabular.model import Register

SHORT_HASH = 12
# A national week of readings is many times this, and is read a block at a time.
_MOST_ROWS_KEPT = 500_000


class Shelf:
    """The revisions opened so far. Their tables stay in memory for as long as the shelf does."""

    def __init__(self, store: Store) -> None:
        self.store = store
        self._records: dict[str, Record] = {}

    def at(self, asset: str, period: date, revision: str) -> "Record":
        if revision not in self._records:
            self.of(self.store.manifest(asset, period, revision))
        return self._records[revision]

    def of(self, manifest: Manifest) -> "Record":
        return self._records.setdefault(manifest.revision, Record(self, manifest))

    def current(self, asset: str, period: Period) -> "Record | None":
        manifest = self.store.current(asset, period.start)
        return self.of(manifest) if manifest else None

    def required(self, asset: str, period: Period) -> "Record":
        return self.of(Revision.required(self.store, asset, period).manifest)


class Record:
    """A revision. It leads only to the revisions that it read itself, never to today's drafts."""

    def __init__(self, shelf: Shelf, manifest: Manifest) -> None:
        self.shelf = shelf
        self.manifest = manifest
        self.revision = Revision(shelf.store, manifest)
        # Whatever its readers work out from it and want to keep.
        self.memo: dict[Hashable, Any] = {}
        self._tables: dict[str, pd.DataFrame] = {}
        self._blocks: dict[tuple[str, pd.Timestamp], pd.DataFrame] = {}

    @cached_property
    def period(self) -> Period:
        return self.revision.period

    @property
    def short_hash(self) -> str:
        return self.manifest.revision[:SHORT_HASH]

    @cached_property
    def final_on(self) -> date | None:
        final = self.shelf.store.final_record(self.manifest.asset, self.manifest.period)
        return final.made_final_at.astimezone(IST).date() if final and self.revision.is_final else None

    @cached_property
    def build(self) -> Build:
        """What its step saw, so that the step's own helpers can be asked again."""
        recorded = RecordedInputs(self.shelf.store, self.manifest)
        return Build(catalog().steps[self.manifest.asset], self.period, recorded, catalog(), lambda *_: None)

    def table(self, name: str | None = None) -> pd.DataFrame:
        name = name or self.manifest.asset
        if name not in self._tables:
            self._tables[name] = self.revision.table(name)
        return self._tables[name]

    def rows_at(self, name: str, block: pd.Timestamp) -> pd.DataFrame:
        """The rows of one of its tables for one block."""
        if (name, block) not in self._blocks:
            if self.manifest.row_count(name) > _MOST_ROWS_KEPT:
                rows = self.revision.table(name, filters=[("block_start", "==", block)])
            else:
                rows = self.table(name)[self.table(name)["block_start"] == block]
            self._blocks[name, block] = rows
        return self._blocks[name, block]

    def read(self, table: str) -> pd.DataFrame:
        """Another step's table, as this revision read it."""
        return self.parent(catalog().maker_of[table].name).table(table)

    def register(self, register: Register) -> pd.DataFrame:
        return self.build.register(register, required=False)

    def parameter(self, name: str) -> ParameterRead | None:
        return next((read for read in self.manifest.parameters if read.name == name), None)

    def file(self, name: str) -> InputFile:
        """The input that holds this name, which may be that of a sheet or of a file inside a zip."""
        if name in self._files:
            return self._files[name]
        holders = (file for file in self._files.values() if name.startswith(file.name))
        return max(holders, key=lambda file: len(file.name))

    def parents(self, asset: str) -> list["Record"]:
        return [self._open(each) for each in self.manifest.upstream if each.asset == asset and each.revision]

    def parent(self, asset: str, day: date | None = None) -> "Record":
        """For the period that holds a day: by default, this revision's first."""
        start = Period.containing(catalog().steps[asset].cadence, day or self.manifest.period).start
        for upstream in self.manifest.upstream:
            if (upstream.asset, upstream.period) == (asset, start) and upstream.revision:
                return self._open(upstream)
        raise PocError(f"{self.manifest.asset} for the {self.period} did not read {asset} for {start}.")

    @cached_property
    def _files(self) -> dict[str, InputFile]:
        return {file.name: file for file in self.manifest.files}

    def _open(self, upstream: Upstream) -> "Record":
        return self.shelf.at(upstream.asset, upstream.period, str(upstream.revision))


def lineage(
    records: Iterable[Record], follow: Callable[[Record, Upstream], bool] = lambda *_: True
) -> Iterator[Record]:
    """These revisions and those behind them, once each, nearest first."""
    found = list(dict.fromkeys(records))
    seen = {record.manifest.revision for record in found}
    for record in found:
        yield record
        for upstream in record.manifest.upstream:
            if upstream.revision and upstream.revision not in seen and follow(record, upstream):
                seen.add(upstream.revision)
                found.append(record.shelf.at(upstream.asset, upstream.period, upstream.revision))


def own_lineage(assessment: Record) -> list[Record]:
    """What a month's assessment rests on, without the earlier months that reach it only as a pool credit."""

    def follow(record: Record, upstream: Upstream) -> bool:
        return upstream.asset not in ("bill_lines", record.manifest.asset)

    return list(lineage([assessment], follow))


def standing_files(assessment: Record) -> list[InputFile]:
    """The registers and cases behind an assessment. Meter and corridor files can be thousands."""
    lookups = (lookup for record in own_lineage(assessment) for lookup in record.manifest.lookups)
    return in_order(file for lookup in lookups if lookup.query.kind != "dated" for file in lookup.files)


def in_order(files: Iterable[InputFile]) -> list[InputFile]:
    return sorted(set(files), key=lambda file: (file.name, file.sha256))


def row_of(table: pd.DataFrame, **wanted: object) -> Any:
    """The first row with these values, or None."""
    for column, value in wanted.items():
        table = table[table[column] == value]
    return next(table.itertuples(), None)


def setting_text(read: ParameterRead) -> str:
    value = f"{read.value:.12g}" if isinstance(read.value, float) else str(read.value).lower()
    return f"{value}{'' if read.unit == '%' else ' '}{read.unit}".strip()
