"""Runs a revision's step again on what its manifest recorded, and compares the results."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from enum import IntEnum

from poc_pipeline.audit.verify.comparison import first_difference
from poc_pipeline.errors import PocError
from poc_pipeline.periods import Period
from poc_pipeline.pipeline.catalog import catalog
from poc_pipeline.pipeline.inputs import RecordedInputs
from poc_pipeline.pipeline.runner import calculate
from poc_pipeline.pipeline.step import Step
from poc_pipeline.rules.book import RULE_SET, RuleBook
from poc_pipeline.rules.parameters import rule_sets
from poc_pipeline.store.manifest import Manifest, ParameterRead, sha256_of
from poc_pipeline.store.schema import Table, stored_columns
from poc_pipeline.store.store import Store
from poc_pipeline.working.table import first_flaw


class Match(IntEnum):
    """How closely a stored table agrees with its recomputation, closest first."""

    BYTES = 0
    VALUES = 1
    TOLERANCE = 2


@dataclass
class Replay:
    """`problems` are failures. So are `differences`, unless the step has had `faults` mended since."""

    manifest: Manifest
    problems: list[str] = field(default_factory=list)
    differences: list[str] = field(default_factory=list)
    faults: list[str] = field(default_factory=list)
    matches: dict[str, Match] = field(default_factory=dict)

    @property
    def failures(self) -> list[str]:
        return self.problems if self.is_corrected_since else self.problems + self.differences

    @property
    def is_corrected_since(self) -> bool:
        return bool(self.faults and self.differences and not self.problems)

    @property
    def is_recomputed(self) -> bool:
        return not (self.problems or self.differences)


def replay(store: Store, manifest: Manifest) -> Replay:
    """Recomputes one revision. What is wrong with it is in the result, and is not raised."""
    step = catalog().steps.get(manifest.asset)
    if step is None or manifest.step_version > step.version:
        return Replay(manifest, [f"this release cannot recompute it. Use release {manifest.code_version}"])
    since = step.changes_since(manifest.step_version)
    result = Replay(manifest, faults=[change.reason for change in since if change.kind == "fault"])
    try:
        result.problems += _misstated_parameters(step, manifest)
        result.problems += _misshapen_tables(store, step, manifest)
        result.problems += _flawed_working(store, step, manifest)
        _compare(store, step, result)
    except PocError as error:
        # A mended step may refuse an input that it used to misread.
        result.differences.append(f"it cannot be recomputed. {error}".removesuffix("."))
    # A forged table can break a calculation in any way, and that is a finding about the table.
    except Exception as error:
        result.problems.append(f"it cannot be recomputed from what it records ({error!r:.200})")
    return result


def _misshapen_tables(store: Store, step: Step, manifest: Manifest) -> Iterator[str]:
    """A revision may lack only what its step declares that it has gained since."""
    since = step.changes_since(manifest.step_version)
    gained = {name for change in since for name in change.new_tables}
    for name in manifest.tables.keys() - {table.name for table in step.tables}:
        yield f"it has a table {name}, which the step does not make"
    for table in step.tables:
        if table.name not in manifest.tables:
            if table.name not in gained:
                yield f"it lacks the table {table.name}"
            continue
        stored = set(stored_columns(store.table_bytes(table.name, manifest.tables[table.name].sha256)))
        required = {column.name for column in table.fields if not (since and column.has_default)}
        if not required <= stored <= set(table.columns):
            yield f"the table {table.name} does not have the columns of version {manifest.step_version}"


def _flawed_working(store: Store, step: Step, manifest: Manifest) -> Iterator[str]:
    """A stored working must add up, even where its step can no longer be run as it was."""
    for table in step.tables:
        if table.name.endswith("_working") and (flaw := first_flaw(store.frame(manifest, table))):
            yield f"the table {table.name} does not add up: {flaw.removesuffix('.')}"


def _compare(store: Store, step: Step, result: Replay) -> None:
    manifest = result.manifest
    again = calculate(
        step,
        Period(manifest.period, step.cadence),
        RecordedInputs(store, manifest),
        catalog(),
        checks_rows=False,
    )
    for table in step.tables:
        if (stored := manifest.tables.get(table.name)) is None:
            continue
        data = again.tables[table.name]
        row_count = again.row_counts[table.name]
        outcome: Match | str
        if stored.rows != row_count:
            outcome = f"it has {stored.rows:,} rows, and the inputs give {row_count:,}"
        elif stored.sha256 == sha256_of(data):
            outcome = Match.BYTES
        else:
            outcome = _by_value(table, store.table_bytes(table.name, stored.sha256), data)
        if isinstance(outcome, Match):
            result.matches[table.name] = outcome
        else:
            result.differences.append(f"the table {table.name} does not follow from its inputs: {outcome}")


def _by_value(table: Table, stored: bytes, recomputed: bytes) -> Match | str:
    """How the stored columns agree, or else the first difference."""
    columns = [name for name in stored_columns(stored) if name in table.columns]
    kept = table.from_parquet(stored, columns)
    again = table.from_parquet(recomputed, columns)
    if kept.equals(again):
        return Match.VALUES
    return first_difference(table, kept, again) or Match.TOLERANCE


def _misstated_parameters(step: Step, manifest: Manifest) -> Iterator[str]:
    """Recomputing trusts the recorded values, so each that claims to be the rules' own is checked."""
    named = [str(read.value) for read in manifest.parameters if read.name == RULE_SET]
    known = {RULE_SET, *(name for rules in rule_sets().values() for name in rules.parameters)}
    is_older = any(change.kind == "rule" for change in step.changes_since(manifest.step_version))
    for read in manifest.parameters:
        if read.name not in known or read.overridden:
            continue
        books = [RuleBook()] if read.name == RULE_SET else map(RuleBook, named or rule_sets())
        if not any(_agrees(book, read, is_older=is_older) for book in books):
            yield f"it gives {read.name} as {read.value} without an override, and the rules do not"


def _agrees(book: RuleBook, read: ParameterRead, *, is_older: bool) -> bool:
    try:
        may_be_old = is_older or book.spares_the_past(read.name, read.day)
        rulings = (book.ruling(read.name, read.day, as_before=old) for old in (False, may_be_old))
        return read.value in [ruling.value for ruling in rulings]
    except PocError:
        return False
