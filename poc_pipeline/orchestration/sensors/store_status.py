"""Shows in the UI what `poc status` says of each result, and the hashes of the inputs."""

import json
import secrets
import time
import uuid
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path

import dagster as dg

from poc_pipeline.errors import PocError
from poc_pipeline.orchestration import events
from poc_pipeline.orchestration.checks import stored_checks, up_to_date
from poc_pipeline.orchestration.dead_runs import showing_life
from poc_pipeline.orchestration.input_assets import all_inputs, digest_of, observed_metadata
from poc_pipeline.orchestration.partitions import PARTITION_TAG
from poc_pipeline.orchestration.runner import QUIET
from poc_pipeline.orchestration.sensors.watching import Finding, Tick, watching_sensor
from poc_pipeline.orchestration.summaries import REVISION, STATE
from poc_pipeline.outputs.atomic import write_file
from poc_pipeline.periods import Period
from poc_pipeline.pipeline.catalog import Catalog
from poc_pipeline.pipeline.input_files import InputFiles
from poc_pipeline.pipeline.root import DataRoot
from poc_pipeline.pipeline.status import Result, survey
from poc_pipeline.store.manifest import sha256_of

SECONDS_TO_REPORT = 10.0
_PLAIN = "plain"

# A subject, a mark that changes whenever there is something new to say of it, and the events that say it.
News = tuple[str, str, Iterable[events.Event]]


def store_status_sensor(loaded: DataRoot, steps: Catalog) -> dg.SensorDefinition:
    return watching_sensor(loaded, steps, store_status)


def store_status(tick: Tick) -> Finding:
    """Shows on each partition whether it is stale and why, as `poc status` says it."""
    # A cursor is stored with every tick, so what has been shown goes in a file. The cursor ties that file to
    # this history: when the history is deleted, all is shown again.
    memory = {"history": tick.memory.get("history") or secrets.token_hex(8)}
    path = Path(tick.instance.root_directory, "shown.json")
    shown: dict[str, str] = {}
    with suppress(OSError, ValueError, KeyError, TypeError):
        shown = json.loads(path.read_bytes())[memory["history"]]
    results = [result for result in survey(tick.root, tick.steps) if tick.loaded.includes(result.period)]
    everything = (*_of_inputs(tick), *_of_results(tick, results, shown))
    news = [(subject, mark, said) for subject, mark, said in everything if shown.get(subject) != mark]
    if news:
        try:
            _report(tick.instance, news, shown)
        finally:
            write_file(path, json.dumps({memory["history"]: shown}))
    if left := sum(shown.get(subject) != mark for subject, mark, _ in news):
        return Finding(f"{left:,} results are still to be shown.", memory, look_again=True)
    stale = sum(result.state == "stale" for result in results)
    return Finding(f"{stale:,} results are stale." if stale else "Nothing is stale.", memory)


def _report(instance: dg.DagsterInstance, news: list[News], shown: dict[str, str]) -> None:
    """As much as there is time for. The events go into one short run, in this process, if there are any."""
    deadline = time.monotonic() + SECONDS_TO_REPORT

    def in_time() -> Iterator[events.Event]:
        for subject, mark, said in news:
            yield from said
            shown[subject] = mark
            if time.monotonic() > deadline:
                return

    pending = in_time()
    if (first := next(pending, None)) is None:
        return

    @dg.op(out={})
    def report() -> Iterator[events.Event]:
        yield first
        yield from pending

    run_id = str(uuid.uuid4())
    with showing_life(instance, run_id):
        job = dg.GraphDefinition(store_status.__name__, node_defs=[report]).to_job()
        job.execute_in_process(QUIET, instance=instance, run_id=run_id)


def _of_inputs(tick: Tick) -> Iterator[News]:
    snapshot = InputFiles(tick.root.path)
    for each in all_inputs(tick.steps):
        files = each.files(tick.root.path, snapshot)
        observation = dg.AssetObservation(each.key, metadata=observed_metadata(files))
        yield each.key.to_user_string(), digest_of(files), [observation]


def _of_results(tick: Tick, results: list[Result], shown: dict[str, str]) -> Iterator[News]:
    @cache
    def last_run(period: Period) -> list[tuple[str, bool]]:
        records = tick.instance.get_run_records(dg.RunsFilter(tags={PARTITION_TAG: period.key}), limit=3)
        return [(record.dagster_run.run_id, record.dagster_run.is_finished) for record in records]

    provenance = {name: events.provenance(step) for name, step in tick.steps.steps.items()}
    for result in sorted(
        results, key=lambda result: (result.state != "stale", -result.period.start.toordinal())
    ):
        subject = f"{result.asset} {result.period.key}"
        if result.state == "built":
            remark = _PLAIN
        elif result.state == "missing":
            remark = result.state
        else:
            # Any run of the period puts its own checks in the place of ours, even one that fails or waits.
            remark = _short([result.state, result.reason, result.reason and last_run(result.period)])
        mark = f"{remark} {_short([result.revision, provenance[result.asset]])}"
        # A run that makes a draft says by itself that the draft is up to date.
        was_plain = shown.get(subject, _PLAIN).startswith((_PLAIN, "missing"))
        yield subject, mark, _events_of(tick, result, say_state=result.state != "built" or not was_plain)


def _short(parts: list[object]) -> str:
    return sha256_of(repr(parts).encode())[:12]


def _events_of(tick: Tick, result: Result, *, say_state: bool) -> Iterator[events.Event]:
    step = tick.steps.steps[result.asset]
    record = events.last_materialised(tick.instance, step.name, result.period)
    made = record.asset_materialization if record else None
    checks = []
    if result.revision and not (made and _is_of(made, result, events.provenance(step))):
        # The store has what this history lacks: it was deleted, or an earlier release wrote it.
        manifest = tick.root.store.manifest(step.name, result.period.start, result.revision)
        outcome = "final" if result.state == "final" else "kept"
        try:
            found = events.materialisation(tick.root, step, manifest, outcome)
        except (PocError, OSError, ValueError) as error:
            # One damaged table must not hide the state of all the rest.
            metadata = {STATE: f"It cannot be read, so run `verify`: {error}"}
            yield dg.AssetObservation(step.name, partition=result.period.key, metadata=metadata)
            return
        yield found
        checks = stored_checks(manifest)
    elif made is None or not say_state:
        return
    state = up_to_date(result.state, result.reason)
    yield dg.AssetObservation(step.name, partition=result.period.key, metadata={STATE: state.message})
    yield from events.evaluations(tick.instance, step.name, result.period, [*checks, state])


def _is_of(made: dg.AssetMaterialization, result: Result, provenance: dict[str, str]) -> bool:
    """Whether it shows this revision, under the graph and the version that the step has now."""
    revision = made.metadata.get(REVISION)
    return (
        revision is not None and revision.value == result.revision and events.has_provenance(made, provenance)
    )
