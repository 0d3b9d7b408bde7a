"""Stored revisions, each read once however many bills lead to it."""

from collections.abc import Callable, Hashable, Iterable, Iterator
from datetime import date
from functools import cached_property, wraps
from typing import Any, TypeVar, cast

import pandas as pd

from poc_pipeline.audit.replay import replayed
from poc_pipeline.errors import PocError
from poc_pipeline.outputs.display import day_text
from poc_pipeline.periods import Cadence, Period
from poc_pipeline.pipeline.build import Build, unwatched
from poc_pipeline.pipeline.catalog import catalog
from poc_pipeline.pipeline.inputs import RecordedInputs
from poc_pipeline.pipeline.revision import Revision
from poc_pipeline.pipeline.step import Frames
from poc_pipeline.store.finals import date_of
from poc_pipeline.store.manifest import InputFile, Manifest, ParameterRead, Upstream
from poc_pipeline.store.store import Store
from poc_pipeline.working.table import stored_terms, working_name
from poc_pipeline.working.terms import Term

Function = TypeVar("Function", bound=Callable[..., Any])

SHORT_HASH = 12
# A national week of readings is many times this, and is read a block at a time.
_MOST_ROWS_KEPT = 500_000


class Records:
    """The revisions opened so far. Their tables stay in memory for as long as this does."""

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

    def __init__(self, records: Records, manifest: Manifest) -> None:
        self.records = records
        self.manifest = manifest
        self.revision = Revision(records.store, manifest)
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
        final = self.records.store.final_record(self.manifest.asset, self.manifest.period)
        return date_of(final) if final and self.revision.is_final else None

    @property
    def standing(self) -> str:
        done = "issued" if self.period.cadence is Cadence.MONTH else "notified"
        return f"{done} on {day_text(self.final_on)}" if self.final_on else "a draft"

    @cached_property
    def build(self) -> Build:
        """What its step saw, so that the step's own helpers can be asked again."""
        recorded = RecordedInputs(self.records.store, self.manifest)
        return Build(catalog().steps[self.manifest.asset], self.period, recorded, catalog(), unwatched)

    def table(self, name: str | None = None) -> pd.DataFrame:
        name = name or self.manifest.asset
        if name not in self._tables:
            is_stored = name in self.manifest.tables
            self._tables[name] = self.revision.table(name) if is_stored else self._replayed(name)
        return self._tables[name]

    @cached_property
    def working(self) -> dict[str, Term]:
        """Its named terms. None, if they were not stored and replaying it does not give its own results."""
        return stored_terms(self.table(working_name(self.manifest.asset)))

    @cached_property
    def _replay(self) -> Frames:
        return replayed(self.revision, self.build)

    def _replayed(self, name: str) -> pd.DataFrame:
        """A table that its step has gained since."""
        return self._replay[name] if self._replay else catalog().table(name).empty()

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

    def behind(self, asset: str, day: date | None = None) -> "Record":
        """As `parent`, but this revision itself, or the nearest in its lineage."""
        start = Period.containing(catalog().steps[asset].cadence, day or self.manifest.period).start
        if (self.manifest.asset, self.manifest.period) == (asset, start):
            return self
        for record in lineage([self]):
            if any((each.asset, each.period) == (asset, start) for each in record.manifest.upstream):
                return record.parent(asset, start)
        return self.parent(asset, start)

    @cached_property
    def _files(self) -> dict[str, InputFile]:
        return {file.name: file for file in self.manifest.files}

    def _open(self, upstream: Upstream) -> "Record":
        return self.records.at(upstream.asset, upstream.period, str(upstream.revision))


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
                found.append(record.records.at(upstream.asset, upstream.period, upstream.revision))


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
    """By name, each once."""
    return sorted(set(files), key=lambda file: (file.name, file.sha256))


def row_of(table: pd.DataFrame, **wanted: object) -> Any:
    """The first row with these values, or None."""
    for column, value in wanted.items():
        table = table[table[column] == value]
    return next(table.itertuples(), None)


def setting_text(read: ParameterRead) -> str:
    value = f"{read.value:.12g}" if isinstance(read.value, float) else str(read.value).lower()
    return f"{value}{'' if read.unit == '%' else ' '}{read.unit}".strip()


def remembered(function: Function) -> Function:
    """For a function of a revision and other things: it is worked out once, however many bills lead to it."""

    @wraps(function)
    def remembering(record: Record, *arguments: Hashable, **named: Hashable) -> Any:
        key = (function, *arguments, *named.values())
        if key not in record.memo:
            record.memo[key] = function(record, *arguments, **named)
        return record.memo[key]

    return cast(Function, remembering)
