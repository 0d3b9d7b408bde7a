"""Starts a rebuild when drafts have gone stale."""

import dagster as dg

from poc_pipeline.orchestration.jobs import REBUILD
from poc_pipeline.orchestration.sensors.attempts import FINGERPRINT_TAG, has_been_tried, latest_runs
from poc_pipeline.orchestration.sensors.watching import Finding, Tick, watching_sensor
from poc_pipeline.pipeline.catalog import Catalog
from poc_pipeline.pipeline.root import DataRoot
from poc_pipeline.pipeline.status import survey
from poc_pipeline.store.manifest import sha256_of

_UNDER_WAY = dg.RunsFilter(
    statuses=[dg.DagsterRunStatus.QUEUED, dg.DagsterRunStatus.STARTING, dg.DagsterRunStatus.STARTED]
)


def stale_drafts_sensor(loaded: DataRoot, steps: Catalog) -> dg.SensorDefinition:
    return watching_sensor(loaded, steps, stale_drafts, REBUILD)


def stale_drafts(tick: Tick) -> Finding:
    """Brings stale drafts up to date, in order, once the inputs have stopped changing. It issues nothing."""
    if tick.instance.get_run_records(_UNDER_WAY, limit=1):
        return Finding("Waiting for the runs under way to end.", tick.memory, look_again=True)
    results = survey(tick.root, tick.steps)
    stale = [result for result in results if result.state == "stale" and tick.root.includes(result.period)]
    if not stale:
        return Finding("Nothing is stale.")
    fingerprint = sha256_of(repr((tick.inputs_digest, stale)).encode())[:16]
    runs = latest_runs(tick.instance, {FINGERPRINT_TAG: fingerprint})
    if has_been_tried(tick.instance, runs, fingerprint):
        return Finding(
            f"{len(stale):,} results are stale, and the run {runs[0].run_id[:8]} could not refresh them. "
            "They are tried again when an input is saved."
        )
    first_seen = tick.memory.get(fingerprint, tick.now)
    if not tick.has_settled(first_seen):
        message = f"{len(stale):,} results are stale. Waiting for the inputs to stop changing."
        return Finding(message, {fingerprint: first_seen}, look_again=True)
    return Finding("", requests=[dg.RunRequest(tags={FINGERPRINT_TAG: fingerprint})])
