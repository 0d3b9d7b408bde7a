"""Runs one step for one period: calculate, validate, publish."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, datetime

import numpy as np
import pandas as pd

from poc_pipeline.errors import InputError
from poc_pipeline.periods import Period
from poc_pipeline.pipeline.build import Build, Inputs, Progress, Reads, unwatched
from poc_pipeline.pipeline.catalog import Catalog
from poc_pipeline.pipeline.excerpts import digest_of
from poc_pipeline.pipeline.input_checks import with_other_faults
from poc_pipeline.pipeline.inputs import LiveInputs
from poc_pipeline.pipeline.step import Frames, FramesOrParts, Step
from poc_pipeline.pipeline.version import code_version
from poc_pipeline.store.manifest import Lookup, Manifest, Run, StoredTable, sha256_of
from poc_pipeline.store.schema import Table
from poc_pipeline.store.store import Store
from poc_pipeline.tuning import return_free_memory


@dataclass(frozen=True)
class Calculated:
    """A step's validated tables as Parquet, not yet published."""

    tables: dict[str, bytes]
    row_counts: dict[str, int]
    reads: Reads


@dataclass(frozen=True)
class Published:
    manifest: Manifest
    is_final: bool


def calculate(
    step: Step,
    period: Period,
    inputs: Inputs,
    steps: Catalog,
    progress: Progress = unwatched,
    *,
    checks_rows: bool = True,
) -> Calculated:
    """Without `checks_rows`, for a result that is only compared with one that has passed its schema."""
    build = Build(step, period, inputs, steps, progress)
    frames = _frames(step, build)
    return_free_memory()
    dated = {step.cadence.value: np.datetime64(period.start, "s")}
    row_counts = {table.name: 0 for table in step.tables}

    def validated_parts(
        table: Table, result: pd.DataFrame | Iterator[pd.DataFrame]
    ) -> Iterator[pd.DataFrame]:
        assert isinstance(result, pd.DataFrame) or not table.key, "a key cannot be checked in parts"
        for part in [result] if isinstance(result, pd.DataFrame) else result:
            row_counts[table.name] += len(part)
            yield table.validated(part, **dated) if checks_rows else table.typed(part, **dated)

    tables = {
        table.name: table.parts_to_parquet(validated_parts(table, frames[table.name]))
        for table in step.tables
    }
    del frames
    return_free_memory()
    return Calculated(tables, row_counts, build.reads)


def _frames(step: Step, build: Build) -> FramesOrParts:
    if step.rule_sets and build.rule_set() not in step.rule_sets:
        build.note(f"The {build.rule_set()} rules do not use this, so it is empty.")
        return _empty_frames(step)
    if step.stand_in and build.holds(step.stand_in.fact):
        build.note(step.stand_in.fact.description)
        return {**_empty_frames(step), **(step.stand_in.calculate(build) if step.stand_in.calculate else {})}
    result = step.calculate(build)
    return {step.tables[0].name: result} if isinstance(result, pd.DataFrame) else result


def _empty_frames(step: Step) -> Frames:
    return {table.name: table.empty() for table in step.tables}


def run_step(
    inputs: LiveInputs, step: Step, period: Period, run_id: str = "local", progress: Progress = unwatched
) -> Published:
    """Publish a new revision, unless the current one is final. A failure publishes nothing."""
    store = inputs.store
    steps = inputs.catalog
    if final := store.final_record(step.name, period.start):
        return Published(store.manifest(step.name, period.start, final.revisions[step.name]), True)
    try:
        result = calculate(step, period, inputs, steps, progress)
    except InputError as error:
        raise with_other_faults(error, inputs, steps.of_cadence(step.cadence)) from None
    return Published(publish(store, step, period, result, run_id), False)


def publish(store: Store, step: Step, period: Period, result: Calculated, run_id: str = "local") -> Manifest:
    """Store a calculation, with all that it read, as the period's latest draft."""
    reads = result.reads
    tables = store.as_first_written(step.name, period.start, result.tables)
    manifest = Manifest(
        asset=step.name,
        period=period.start,
        tables={
            name: StoredTable(sha256=sha256_of(data), rows=result.row_counts[name])
            for name, data in tables.items()
        },
        # Oldest first, so that judging staleness never recurses down a long chain of months.
        upstream=tuple(
            sorted(reads.upstream.values(), key=lambda upstream: (upstream.period, upstream.asset))
        ),
        lookups=tuple(
            Lookup(query=query, files=files, in_part=query not in reads.read_whole)
            for query, files in reads.lookups.items()
        ),
        excerpts={name: digest_of(part) for name, part in reads.excerpts.items()},
        parameters=tuple(reads.parameters[key] for key in sorted(reads.parameters)),
        checks=tuple(reads.checks.values()),
        notes=tuple(reads.notes),
        code_version=code_version(),
        step_version=step.version,
        run=Run(id=run_id, published_at=datetime.now(UTC)),
    )
    return store.publish(manifest, tables, reads.sources.values())
