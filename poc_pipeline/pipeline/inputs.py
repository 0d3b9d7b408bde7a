"""Everything that a step can learn about the world, from a live data root or from a manifest.

A step asks only through these questions, and its manifest keeps each answer. So a revision is stale
exactly when an answer has changed, and replaying it is giving the old answers again.
"""

from collections.abc import Iterator
from dataclasses import asdict, dataclass
from datetime import date
from typing import Literal, Protocol

from poc_pipeline.errors import NotReadyError, PocError, listing
from poc_pipeline.periods import Cadence, Period
from poc_pipeline.pipeline.catalog import Catalog
from poc_pipeline.pipeline.input_files import InputFiles
from poc_pipeline.pipeline.root import DataRoot
from poc_pipeline.pipeline.step import Step
from poc_pipeline.sources import Source
from poc_pipeline.store.manifest import InputFile, Lookup, Manifest, ParameterRead, Query, Upstream
from poc_pipeline.store.store import Store

# Facts about the data root, recorded like parameters.
START = "start"
INCLUDES = "includes_"


class Inputs(Protocol):
    store: Store

    def revision(self, step: Step, period: Period) -> Manifest | None: ...
    def files(self, step: Step, query: Query) -> tuple[InputFile, ...]: ...
    def source(self, file: InputFile) -> Source: ...
    def parameter(self, name: str, day: date) -> ParameterRead: ...
    def parameter_names(self, section: str, day: date) -> list[str]: ...


@dataclass(frozen=True)
class Standing:
    state: Literal["missing", "stale", "built", "final"]
    manifest: Manifest | None = None
    reason: str = ""


class StaleError(NotReadyError):
    def __init__(self, asset: str, period: Period, reason: str) -> None:
        super().__init__(f"{asset} for the {period} is stale: {reason}. Run `poc rebuild`.")
        self.asset = asset
        self.period = period


class LiveInputs:
    """A data root at one moment. Make a new one after anything is published."""

    def __init__(self, root: DataRoot, catalog: Catalog) -> None:
        self.store = root.store
        self._root = root
        self._catalog = catalog
        self._files = InputFiles(root.path)
        self._standings: dict[tuple[str, Period], Standing] = {}

    def revision(self, step: Step, period: Period) -> Manifest | None:
        standing = self.standing(step, period)
        if standing.state == "stale":
            raise StaleError(step.name, period, standing.reason)
        return standing.manifest

    def files(self, step: Step, query: Query) -> tuple[InputFile, ...]:
        folders = {folder.path: folder for folder in step.dated_folders}
        return self._files.answer(query, folders[query.path] if query.kind == "dated" else None)

    def source(self, file: InputFile) -> Source:
        return self._files.source(file)

    def parameter(self, name: str, day: date) -> ParameterRead:
        value: str | bool
        if name == START:
            value = self._root.settings.start.isoformat()
        elif name.startswith(INCLUDES):
            value = self._root.includes(Period(day, Cadence(name.removeprefix(INCLUDES))))
        else:
            return ParameterRead(**asdict(self._root.settings.rules.ruling(name, day)))
        return ParameterRead(
            name=name, day=day, value=value, unit="", clause="", basis="setting", overridden=False
        )

    def parameter_names(self, section: str, day: date) -> list[str]:
        return self._root.settings.rules.names_in(section, day)

    def standing(self, step: Step, period: Period) -> Standing:
        if (step.name, period) not in self._standings:
            self._standings[step.name, period] = self._judge(step, period)
        return self._standings[step.name, period]

    def _judge(self, step: Step, period: Period) -> Standing:
        manifest = self.store.current(step.name, period.start)
        if manifest is None:
            return Standing("missing")
        if self.store.final_record(step.name, period.start):
            return Standing("final", manifest)
        reason = next(self.changes(step, manifest), None)
        return Standing("stale", manifest, reason) if reason else Standing("built", manifest)

    def changes(self, step: Step, manifest: Manifest) -> Iterator[str]:
        """What a revision read that would be different now."""
        for read in manifest.parameters:
            try:
                value = self.parameter(read.name, read.day).value
            except PocError:
                yield f"{read.name} no longer applies"
                continue
            if value != read.value:
                name = "the span in poc.toml" if read.basis == "setting" else read.name
                yield f"{name} changed" + (
                    "" if read.basis == "setting" else f" from {read.value} to {value}"
                )
        for lookup in manifest.lookups:
            yield from _file_changes(lookup, self.files(step, lookup.query))
        for upstream in manifest.upstream:
            yield from self._upstream_changes(upstream)

    def _upstream_changes(self, upstream: Upstream) -> Iterator[str]:
        step = self._catalog.steps[upstream.asset]
        period = Period(upstream.period, step.cadence)
        now = self.standing(step, period)
        what = f"{step.name} for the {period}"
        if now.manifest is None:
            if upstream.revision:
                yield f"{what} is gone"
        elif upstream.revision is None:
            yield f"{what} has since been built"
        elif now.state == "stale":
            # Pass the first cause along, not the whole chain.
            yield now.reason if " (through " in now.reason else f"{now.reason} (through {what})"
        elif any(now.manifest.tables[name].sha256 != sha256 for name, sha256 in upstream.tables.items()):
            yield f"{what} has a new revision"


def _file_changes(lookup: Lookup, files_now: tuple[InputFile, ...]) -> Iterator[str]:
    then = {file.name: file.sha256 for file in lookup.files}
    now = {file.name: file.sha256 for file in files_now}
    changes = {
        "changed": [name for name in then if name in now and now[name] != then[name]],
        "arrived": [name for name in now if name not in then],
        "went": [name for name in then if name not in now],
    }
    if any(changes.values()):
        yield "; ".join(f"{listing(names, most=3)} {verb}" for verb, names in changes.items() if names)


class RecordedInputs:
    """The answers in a manifest, served from the store alone."""

    def __init__(self, store: Store, manifest: Manifest) -> None:
        self.store = store
        self._manifest = manifest

    def revision(self, step: Step, period: Period) -> Manifest | None:
        for upstream in self._manifest.upstream:
            if (upstream.asset, upstream.period) == (step.name, period.start):
                revision = upstream.revision
                return self.store.manifest(step.name, period.start, revision) if revision else None
        raise self._unrecorded(f"{step.name} for the {period}")

    def files(self, step: Step, query: Query) -> tuple[InputFile, ...]:
        for lookup in self._manifest.lookups:
            if lookup.query == query:
                return lookup.files
        raise self._unrecorded(f"inputs/{query.path}")

    def source(self, file: InputFile) -> Source:
        return self.store.archived(file)

    def parameter(self, name: str, day: date) -> ParameterRead:
        for read in self._manifest.parameters:
            if (read.name, read.day) == (name, day):
                return read
        raise self._unrecorded(f"the parameter {name} on {day}")

    def parameter_names(self, section: str, day: date) -> list[str]:
        reads = self._manifest.parameters
        return [read.name for read in reads if read.day == day and read.name.startswith(f"{section}.")]

    def _unrecorded(self, what: str) -> PocError:
        return PocError(
            f"This release needs {what}, which the revision did not record. "
            f"It was made by release {self._manifest.code_version}; recompute it with that."
        )
