"""Everything that a step can learn about the world, from a live data root or from a manifest.

A step asks only through these questions, and its manifest keeps each answer. So a revision is stale
exactly when an answer has changed, and replaying it is giving the old answers again.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from typing import Literal

from poc_pipeline.errors import NotReadyError, PocError, listing
from poc_pipeline.periods import Cadence, Period
from poc_pipeline.pipeline.build import Build, unwatched
from poc_pipeline.pipeline.catalog import Catalog
from poc_pipeline.pipeline.declaration import ROOT_FACTS, Declaration
from poc_pipeline.pipeline.excerpts import ExcerptJudge
from poc_pipeline.pipeline.input_files import InputFiles
from poc_pipeline.pipeline.old_rules import (
    CHANGES_OF,
    INCLUDES,
    START,
    OldAnswers,
    setting,
    was_final_without,
)
from poc_pipeline.pipeline.payer_facts import payer_facts
from poc_pipeline.pipeline.root import DataRoot
from poc_pipeline.sources import Source
from poc_pipeline.store.finals import BILLS, date_of
from poc_pipeline.store.manifest import (
    FinalRecord,
    InputFile,
    Lookup,
    Manifest,
    ParameterRead,
    Query,
    Upstream,
)
from poc_pipeline.store.store import Store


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
        self.catalog = catalog
        self._files = InputFiles(root.path)
        self._excerpts = ExcerptJudge(root.path)
        self._final_records: dict[date, list[FinalRecord]] = {}
        self._parameters: dict[tuple[str, date, Cadence, str], ParameterRead] = {}
        self._answers: dict[Query, tuple[InputFile, ...]] = {}
        self._standings: dict[tuple[str, Period], Standing] = {}

    def revision(self, step: Declaration, period: Period, even_stale: bool = False) -> Manifest | None:
        if even_stale:
            return self.store.current(step.name, period.start)
        standing = self.standing(step, period)
        if standing.state == "stale":
            raise StaleError(step.name, period, standing.reason)
        return standing.manifest

    def files(self, step: Declaration, query: Query) -> tuple[InputFile, ...]:
        if query.kind == "issued":
            return tuple(file for dated, file in self._issue_files if dated <= (query.last_day or date.max))
        if query not in self._answers:
            folders = {folder.path: folder for folder in step.dated_folders}
            self._answers[query] = self._files.answer(
                query, folders[query.path] if query.kind == "dated" else None
            )
        return self._answers[query]

    @cached_property
    def _issue_files(self) -> list[tuple[date, InputFile]]:
        """Each with the date of its bills, or of a later month's that stand, if that is earlier."""
        files = []
        earliest = date.max
        for month in reversed(self.store.periods(BILLS)):
            for issue in self.store.issues(month):
                dated = min(date_of(issue.record), earliest)
                if not issue.withdrawal:
                    earliest = dated
                for path in (self.store.final_path(entry) for entry in issue if entry):
                    name = path.relative_to(self._root.path).as_posix()
                    file = InputFile(name=name, sha256=Source.read(path).sha256)
                    files.append((dated, file))
        return files

    def source(self, file: InputFile) -> Source:
        return self._files.source(file)

    def parameter(self, step: Declaration, name: str, day: date) -> ParameterRead:
        # These are all of a step that `was_final_without` goes by.
        key = (name, day, step.cadence, step.group)
        if key not in self._parameters:
            self._parameters[key] = self._parameter(step, name, day)
        return self._parameters[key]

    def _parameter(self, step: Declaration, name: str, day: date) -> ParameterRead:
        settings = self._root.settings
        if name == START:
            return setting(name, day, settings.start.isoformat())
        if name.startswith(INCLUDES):
            return setting(name, day, self._root.includes(Period(day, Cadence(name.removeprefix(INCLUDES)))))
        if name.startswith(CHANGES_OF):
            timeline = settings.rules.overrides.get(name.removeprefix(CHANGES_OF), ())
            return setting(
                name, day, " ".join(str(each.first_day) for each in timeline if each.first_day <= day)
            )
        if name in ROOT_FACTS:
            return setting(name, day, self._facts[name])
        # Days before the data root starts are billed, if at all, in its first month.
        as_before = settings.rules.spares_the_past(name, day) and was_final_without(
            self.final_record, step, name, max(day, settings.start)
        )
        return ParameterRead(**vars(settings.rules.ruling(name, day, as_before=as_before)))

    def parameter_names(self, step: Declaration, section: str, day: date) -> list[str]:
        return self._root.settings.rules.names_in(section, day)

    @cached_property
    def _facts(self) -> dict[str, bool]:
        return payer_facts(self._root, self._files)

    def standing(self, step: Declaration, period: Period) -> Standing:
        if (step.name, period) not in self._standings:
            self._standings[step.name, period] = self._judge(step, period)
        return self._standings[step.name, period]

    def _judge(self, step: Declaration, period: Period) -> Standing:
        if final := self.final_record(step.name, period.start):
            return Standing("final", self.store.manifest(step.name, period.start, final.revisions[step.name]))
        if (revision := self.store.draft_revision(step.name, period.start)) is None:
            return Standing("missing")
        manifest = self.store.manifest(step.name, period.start, revision)
        self._judge_earlier_periods(step, manifest)
        reason = next(self.changes(step, manifest), None)
        return Standing("stale", manifest, reason) if reason else Standing("built", manifest)

    def _judge_earlier_periods(self, step: Declaration, manifest: Manifest) -> None:
        """Oldest first, since a balance that is carried for decades is a chain deeper than Python's stack."""
        chain: list[Period] = []
        while before := [each for each in manifest.upstream if each.asset == step.name and each.revision]:
            period = Period(before[-1].period, step.cadence)
            if (step.name, period) in self._standings or self.final_record(step.name, period.start):
                break
            chain.append(period)
            manifest = self.store.manifest(step.name, period.start, str(before[-1].revision))
        for period in reversed(chain):
            self.standing(step, period)

    def final_record(self, asset: str, start: date) -> FinalRecord | None:
        if start not in self._final_records:
            self._final_records[start] = self.store.final_records(start)
        return next((record for record in self._final_records[start] if asset in record.revisions), None)

    def changes(self, step: Declaration, manifest: Manifest) -> Iterator[str]:
        """What a revision read that would be different now."""
        if manifest.step_version > step.version:
            yield "a later release made it"
        if since := step.changes_since(manifest.step_version):
            yield f"{step.name} has changed: " + "; ".join(change.reason.rstrip(".") for change in since)
        for read in manifest.parameters:
            try:
                value = self.parameter(step, read.name, read.day).value
            except PocError:
                yield f"{read.name} no longer applies"
                continue
            if value != read.value and read.name.startswith(CHANGES_OF):
                yield f"the dates of {read.name.removeprefix(CHANGES_OF)} changed"
            elif value != read.value and read.name in ROOT_FACTS:
                yield "this is no longer a payer's data root"
            elif value != read.value and read.basis == "setting":
                yield "the span in poc.toml changed"
            elif value != read.value:
                yield f"{read.name} changed from {read.value} to {value}"
        yield from self._lookup_changes(step, manifest)
        for upstream in manifest.upstream:
            yield from self._upstream_changes(upstream)

    def _lookup_changes(self, step: Declaration, manifest: Manifest) -> Iterator[str]:
        files_now: list[InputFile] = []
        partly_read: list[str] = []
        for lookup in manifest.lookups:
            files = self.files(step, lookup.query)
            files_now += files
            if files == lookup.files:
                continue
            if lookup.in_part:
                partly_read += _file_changes(lookup, files)
            else:
                yield from _file_changes(lookup, files)
        if partly_read:
            build = Build(step, Period(manifest.period, step.cadence), self, self.catalog, unwatched)
            if not self._excerpts.are_unchanged(manifest, files_now, build):
                yield "; ".join(partly_read)

    def _upstream_changes(self, upstream: Upstream) -> Iterator[str]:
        step = self.catalog.steps[upstream.asset]
        period = Period(upstream.period, step.cadence)
        now = self.standing(step, period)
        if now.state != "stale" and upstream.revision == (now.manifest and now.manifest.revision):
            return
        what = f"{step.name} for the {period}"
        if now.manifest is None:
            yield f"{what} is gone"
        elif upstream.revision is None:
            yield f"{what} has since been built"
        elif now.state == "stale":
            # Pass the first cause along, not the whole chain.
            yield now.reason if " (through " in now.reason else f"{now.reason} (through {what})"
        elif not self._reads_alike(upstream, now.manifest):
            yield f"{what} has a new revision"

    def _reads_alike(self, upstream: Upstream, now: Manifest) -> bool:
        held = {name: table.sha256 for name, table in now.tables.items()}
        if not upstream.tables.items() <= held.items():
            return False
        if not any(change.new_tables for change in self.catalog.steps[upstream.asset].changes):
            return True
        # A table that was not there yet was read as empty, and so left no hash.
        then = self.store.manifest(upstream.asset, upstream.period, str(upstream.revision))
        return then.tables.keys() == held.keys()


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
    """The answers in a manifest, served from the store alone.

    A step may have learnt to ask for more since. A file or an asset that the revision never asked for is
    absent, and a rule that it does not record is as it was before it changed.
    """

    def __init__(self, store: Store, manifest: Manifest) -> None:
        self.store = store
        self._manifest = manifest
        self._revisions = {(each.asset, each.period): each.revision for each in manifest.upstream}
        self._parameters = {(read.name, read.day): read for read in manifest.parameters}

    def revision(self, step: Declaration, period: Period, even_stale: bool = False) -> Manifest | None:
        revision = self._revisions.get((step.name, period.start))
        return self.store.manifest(step.name, period.start, revision) if revision else None

    def files(self, step: Declaration, query: Query) -> tuple[InputFile, ...]:
        return next((lookup.files for lookup in self._manifest.lookups if lookup.query == query), ())

    def source(self, file: InputFile) -> Source:
        return self.store.archived(file)

    def parameter(self, step: Declaration, name: str, day: date) -> ParameterRead:
        if (name, day) in self._parameters:
            return self._parameters[name, day]
        return OldAnswers(self.store, self._manifest, step).parameter(name, day)

    def parameter_names(self, step: Declaration, section: str, day: date) -> list[str]:
        recorded = [name for name, on in self._parameters if on == day and name.startswith(f"{section}.")]
        added = OldAnswers(self.store, self._manifest, step).names_in(section, day)
        return list(dict.fromkeys([*recorded, *added]))
