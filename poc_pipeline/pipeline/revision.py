"""A stored revision, from which one can walk to exactly the tables and files that it was made from."""

from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from poc_pipeline.errors import NotReadyError
from poc_pipeline.periods import Period
from poc_pipeline.pipeline.build import chosen_file
from poc_pipeline.pipeline.catalog import catalog
from poc_pipeline.pipeline.inputs import RecordedInputs
from poc_pipeline.store.manifest import Manifest, Query
from poc_pipeline.store.store import Store
from poc_pipeline.tabular.model import Register
from poc_pipeline.tabular.reader import read_if_given


@dataclass(frozen=True)
class Revision:
    store: Store
    manifest: Manifest

    @classmethod
    def current(cls, store: Store, asset: str, period: Period) -> "Revision | None":
        manifest = store.current(asset, period.start)
        return cls(store, manifest) if manifest else None

    @classmethod
    def required(cls, store: Store, asset: str, period: Period) -> "Revision":
        if revision := cls.current(store, asset, period):
            return revision
        raise NotReadyError(
            f"{asset} is missing for the {period}. Run `poc run {period.cadence} {period.key}`."
        )

    @property
    def period(self) -> Period:
        return Period(self.manifest.period, catalog().steps[self.manifest.asset].cadence)

    @property
    def is_final(self) -> bool:
        record = self.store.final_record(self.manifest.asset, self.manifest.period)
        return record is not None and record.revisions[self.manifest.asset] == self.manifest.revision

    def table(
        self, name: str | None = None, columns: Sequence[str] | None = None, filters: Any = None
    ) -> pd.DataFrame:
        """One of this revision's tables: by default, the one named like the asset."""
        return self.store.frame(self.manifest, catalog().table(name or self.manifest.asset), columns, filters)

    def has_table(self, name: str) -> bool:
        """False if this revision is older than the table, which then reads as empty."""
        return name in self.manifest.tables

    def register(self, register: Register) -> pd.DataFrame:
        """A register as this revision read it."""
        recorded = RecordedInputs(self.store, self.manifest)
        query = Query(kind="file", path=f"registers/{register.name}")
        files = recorded.files(catalog().steps[self.manifest.asset], query)
        source = chosen_file([recorded.source(file) for file in files])
        return read_if_given(source, register)

    def parents(self) -> list["Revision"]:
        return [
            Revision(self.store, self.store.manifest(upstream.asset, upstream.period, upstream.revision))
            for upstream in self.manifest.upstream
            if upstream.revision
        ]

    def lineage(self) -> Iterator["Revision"]:
        """This revision and all that lie behind it, once each, nearest first."""
        seen = {self.manifest.revision}
        waiting = deque([self])
        while waiting:
            revision = waiting.popleft()
            yield revision
            for upstream in revision.manifest.upstream:
                if upstream.revision and upstream.revision not in seen:
                    seen.add(upstream.revision)
                    manifest = self.store.manifest(upstream.asset, upstream.period, upstream.revision)
                    waiting.append(Revision(self.store, manifest))

    def behind(self, asset: str, period: Period | None = None) -> "Revision | None":
        """An asset's nearest revision in the lineage: by default, for the period where this one starts."""
        period = period or self.period.within(catalog().steps[asset].cadence)
        wanted = (asset, period.start)
        return next(
            (found for found in self.lineage() if (found.manifest.asset, found.manifest.period) == wanted),
            None,
        )

    def source_of(self, asset: str) -> "Revision":
        """As `behind`, for an asset that this one is always made from."""
        found = self.behind(asset)
        assert found, f"{self.manifest.asset} does not come from {asset}"
        return found
