"""What a step reads through. Every read is written down for the manifest."""

import re
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property, lru_cache
from typing import Any, Protocol, TypeVar

import pandas as pd

from poc_pipeline.errors import InputError, NotReadyError, PocError, listing
from poc_pipeline.periods import Period
from poc_pipeline.pipeline.declaration import DatedFolder, Declaration, RootFact
from poc_pipeline.pipeline.old_rules import CHANGES_OF, INCLUDES, START, OldAnswers
from poc_pipeline.rules.book import RULE_SET
from poc_pipeline.sources import Source
from poc_pipeline.store import finals
from poc_pipeline.store.manifest import CheckResult, InputFile, Manifest, ParameterRead, Query, Upstream
from poc_pipeline.store.schema import Table
from poc_pipeline.store.store import Store
from poc_pipeline.tabular.model import Register
from poc_pipeline.tabular.reader import read_if_given

Progress = Callable[[int, int], None]
Part = TypeVar("Part")


class Inputs(Protocol):
    """The questions that a step can ask about the world."""

    store: Store

    def revision(self, step: Declaration, period: Period, even_stale: bool = False) -> Manifest | None: ...
    def files(self, step: Declaration, query: Query) -> tuple[InputFile, ...]: ...
    def source(self, file: InputFile) -> Source: ...
    def parameter(self, step: Declaration, name: str, day: date) -> ParameterRead: ...
    def parameter_names(self, step: Declaration, section: str, day: date) -> list[str]: ...


class Makers(Protocol):
    """The catalog, as far as a build needs it."""

    @property
    def maker_of(self) -> Mapping[str, Declaration]: ...
    def table(self, name: str) -> Table: ...


def unwatched(done: int, total: int) -> None:
    """Progress that nobody follows."""


class MissingError(NotReadyError):
    def __init__(self, message: str, asset: str, period: Period) -> None:
        super().__init__(message)
        self.asset = asset
        self.period = period


class CheckFailedError(PocError):
    def __init__(self, check: str, message: str) -> None:
        super().__init__(check, message)
        self.check = check
        self.message = message

    def __str__(self) -> str:
        return f"The check {self.check} failed, so nothing was published: {self.message}"


@lru_cache(maxsize=128)
def parsed_register(source: Source | None, register: Register) -> pd.DataFrame:
    """Most steps of a run read the same few registers. Callers must not change what they get."""
    return read_if_given(source, register)


@lru_cache(maxsize=128)
def _checked_register(
    source: Source | None, register: Register, check: Callable[..., Any], *known: Any
) -> Any:
    return check(parsed_register(source, register).copy(deep=False), *known)


def is_blank_form(source: Source) -> bool:
    """A header alone, as `poc init` writes it."""
    return source.suffix == ".csv" and not re.search(rb"[\r\n]\s*\S", source.data)


def chosen_file(namesakes: list[Source]) -> Source | None:
    """People save dics.xlsx beside the header-only dics.csv that `poc init` wrote, so that one yields."""
    filled = [file for file in namesakes if not is_blank_form(file)]
    if len(filled) > 1:
        raise InputError(filled[0].name, None, f"{filled[1].name} has the same purpose. Keep one of them.")
    return next(iter(filled or namesakes), None)


@dataclass
class Reads:
    upstream: dict[tuple[str, date], Upstream] = field(default_factory=dict)
    lookups: dict[Query, tuple[InputFile, ...]] = field(default_factory=dict)
    read_whole: set[Query] = field(default_factory=set)
    excerpts: dict[str, Any] = field(default_factory=dict)
    sources: dict[InputFile, Source] = field(default_factory=dict)
    parameters: dict[tuple[str, date], ParameterRead] = field(default_factory=dict)
    checks: dict[str, CheckResult] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)


class Build:
    def __init__(
        self, step: Declaration, period: Period, inputs: Inputs, catalog: Makers, progress: Progress
    ) -> None:
        self.step = step
        self.period = period
        self.progress = progress
        self.reads = Reads()
        self._inputs = inputs
        self._catalog = catalog
        self._manifests: dict[tuple[str, Period], Manifest | None] = {}
        self._excerpt_depth = 0

    # Settings and rules

    @cached_property
    def start(self) -> date:
        """The data root's first day."""
        return date.fromisoformat(self.parameter(START, self.period.start))

    def includes(self, period: Period) -> bool:
        """Whether the data root has this period."""
        return bool(self.parameter(f"{INCLUDES}{period.cadence}", period.start))

    def holds(self, fact: RootFact) -> bool:
        read = self._inputs.parameter(self.step, fact.name, self.period.start)
        if read.value:
            self.reads.parameters[fact.name, read.day] = read
        return bool(read.value)

    def ruling(self, name: str, on: date | None = None) -> ParameterRead:
        """A parameter with its clause and basis; by default, on the period's first day in the data root."""
        day = on or max(self.period.start, self.start)
        if (name, day) not in self.reads.parameters:
            self.reads.parameters[name, day] = self._inputs.parameter(self.step, name, day)
        return self.reads.parameters[name, day]

    def parameter(self, name: str, on: date | None = None) -> Any:
        return self.ruling(name, on).value

    def parameters(self, section: str, on: date | None = None) -> dict[str, Any]:
        """A whole section, by short name: the arguments of a calculation's settings class."""
        day = on or max(self.period.start, self.start)
        names = self._inputs.parameter_names(self.step, section, day)
        return {name.removeprefix(f"{section}."): self.parameter(name, day) for name in names}

    def timeline(self, name: str, last_day: date) -> list[tuple[date, Any]]:
        """A parameter's value on the data root's first day, and on each later one that poc.toml dates."""
        days = map(date.fromisoformat, self.parameter(f"{CHANGES_OF}{name}", last_day).split())
        later = [day for day in days if day > self.start]
        return [(day, self.parameter(name, day)) for day in (self.start, *later)]

    def rule_set(self, on: date | None = None) -> str:
        return str(self.parameter(RULE_SET, on))

    # Tables of other steps

    def table(
        self, name: str, period: Period | None = None, *, columns: Sequence[str] | None = None
    ) -> pd.DataFrame:
        """A table for one period: by default, the one in which this build's period starts."""
        return self.tables(
            name, [period or self.period.within(self._catalog.maker_of[name].cadence)], columns=columns
        )

    def tables(
        self, name: str, periods: Iterable[Period], *, columns: Sequence[str] | None = None
    ) -> pd.DataFrame:
        """A table over several periods, every one of which must be built and not stale."""
        manifests = {period: self._manifest(name, period) for period in periods}
        if missing := [period for period, manifest in manifests.items() if manifest is None]:
            raise self._not_built(name, missing)
        frames = [self._frame(name, manifest, columns) for manifest in manifests.values() if manifest]
        if not frames:
            return self._catalog.table(name).empty(columns)
        return frames[0] if len(frames) == 1 else pd.concat(frames, ignore_index=True)

    def parquet(self, name: str, period: Period | None = None) -> bytes:
        """A table's file, for a step that reads millions of rows a part at a time."""
        manifest = self._required_manifest(name, period)
        sha256 = manifest.tables[name].sha256
        self.reads.upstream[manifest.asset, manifest.period].tables[name] = sha256
        return self._inputs.store.table_bytes(name, sha256)

    def is_built(self, name: str, period: Period) -> bool:
        """For a table that a step can do without. If it is built later, this revision goes stale."""
        return self._manifest(name, period) is not None

    def has_table(self, name: str, period: Period | None = None) -> bool:
        """False if the period's revision is older than this table, which then reads as empty."""
        return name in self._required_manifest(name, period).tables

    def parameter_behind(self, table: str, name: str) -> Any:
        """The value with which a table was made, which for a final one may not be today's."""
        manifest = self._required_manifest(table, None)
        for read in manifest.parameters:
            if read.name == name:
                return read.value
        answers = OldAnswers(self._inputs.store, manifest, self._catalog.maker_of[table])
        return answers.parameter(name, max(manifest.period, answers.start)).value

    def _required_manifest(self, table: str, period: Period | None) -> Manifest:
        period = period or self.period.within(self._catalog.maker_of[table].cadence)
        if (manifest := self._manifest(table, period)) is None:
            raise self._not_built(table, [period])
        return manifest

    def _manifest(self, table: str, period: Period) -> Manifest | None:
        maker = self._catalog.maker_of[table]
        assert maker.name in {need.asset for need in self.step.needs}, f"{self.step.name} needs {maker.name}"
        assert period.cadence is maker.cadence, f"{table} is kept by {maker.cadence}"
        if (maker.name, period) not in self._manifests:
            advisory = any(need.advisory for need in self.step.needs if need.asset == maker.name)
            manifest = self._manifests[maker.name, period] = self._inputs.revision(maker, period, advisory)
            self.reads.upstream[maker.name, period.start] = Upstream(
                asset=maker.name,
                period=period.start,
                revision=manifest.revision if manifest else None,
                tables={},
            )
        return self._manifests[maker.name, period]

    def _frame(self, name: str, manifest: Manifest, columns: Sequence[str] | None) -> pd.DataFrame:
        if name in manifest.tables:
            self.reads.upstream[manifest.asset, manifest.period].tables[name] = manifest.tables[name].sha256
        return self._inputs.store.frame(manifest, self._catalog.table(name), columns)

    def _not_built(self, table: str, periods: list[Period]) -> PocError:
        first = periods[0]
        keys = listing([period.key for period in periods], most=8)
        outside = [period for period in periods if not self.includes(period)]
        remedy = f"Run `poc run {first.cadence} {first.key}`" + (" and the rest" if periods[1:] else "")
        if outside:
            remedy = f"The {outside[0]} is outside the data root: widen start or end in poc.toml"
        return MissingError(
            f"{self.step.name} for the {self.period} needs {self._catalog.maker_of[table].name}, "
            f"which is missing for the {first.cadence}{'s' if periods[1:] else ''} of {keys}. {remedy}.",
            self._catalog.maker_of[table].name,
            first,
        )

    # Users' files

    def register(self, register: Register, *, required: bool = True) -> pd.DataFrame:
        """`inputs/registers/<name>` in any format. One that is not required may be absent."""
        return parsed_register(self.register_file(register, required=required), register).copy(deep=False)

    def checked(
        self, register: Register, check: Callable[..., Part], *known: Hashable, required: bool = True
    ) -> Part:
        """What `check` makes of a register and of what else is known. Callers must not change it."""
        return _checked_register(self.register_file(register, required=required), register, check, *known)

    def register_file(self, register: Register, *, required: bool = True) -> Source | None:
        assert register in self.step.registers, f"{self.step.name} must declare {register.name}"
        source = self.file(f"registers/{register.name}")
        if source is None and required:
            problem = f"there is no such file, and {self.step.name} needs it. `poc init` writes a blank one."
            raise InputError(f"inputs/registers/{register.name}.csv", None, problem)
        return source

    def file(self, path: str) -> Source | None:
        """The one file under `inputs/` with this name or stem, in any letter case."""
        return chosen_file(self._sources(Query(kind="file", path=path)))

    def folder(self, path: str) -> list[Source]:
        """Every file below a folder of `inputs/`."""
        return self._sources(Query(kind="folder", path=path))

    def dated_files(
        self, folder: DatedFolder, first_day: date | None = None, last_day: date | None = None
    ) -> list[Source]:
        """The files of a folder that cover any of these days: by default, of the period."""
        first_day = first_day or self.period.start
        last_day = last_day or self.period.last_day
        return self._sources(Query(kind="dated", path=folder.path, first_day=first_day, last_day=last_day))

    def issues(self, last_day: date) -> list[finals.Finalised]:
        """Each issue of bills that had been made by this day, with its withdrawal if it has one."""
        sources = self._sources(Query(kind="issued", path=finals.BILLS, last_day=last_day))
        return finals.with_withdrawals(finals.type_of(each.name).from_bytes(each.data) for each in sources)

    def excerpt(self, select: Callable[["Build"], Part]) -> Part:
        """What `select` takes from users' files. The result depends on that, and not on the rest of them."""
        if select.__name__ in self.reads.excerpts:
            return self.reads.excerpts[select.__name__]
        self._excerpt_depth += 1
        try:
            part = select(self)
        finally:
            self._excerpt_depth -= 1
        if not self._excerpt_depth:
            self.reads.excerpts[select.__name__] = part
        return part

    def _sources(self, query: Query) -> list[Source]:
        if not self._excerpt_depth:
            self.reads.read_whole.add(query)
        files = self.reads.lookups[query] = self._inputs.files(self.step, query)
        for file in files:
            if file not in self.reads.sources:
                self.reads.sources[file] = self._inputs.source(file)
        return [self.reads.sources[file] for file in files]

    # What the operator is told

    def check(self, name: str, passed: bool, message: str) -> None:
        """Report one of the step's declared checks. The message says what was measured."""
        (declared,) = (check for check in self.step.checks if check.name == name)
        if declared.blocking and not passed:
            raise CheckFailedError(name, message)
        self.reads.checks[name] = CheckResult(name=name, passed=bool(passed), message=message)

    def note(self, text: str) -> None:
        """A sentence for the asset's summary in the UI, kept in the manifest."""
        if text not in self.reads.notes:
            self.reads.notes.append(text)
