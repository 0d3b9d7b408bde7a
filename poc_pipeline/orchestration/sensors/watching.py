"""What the sensors that watch the data root share. Each looks closely only after something has changed."""

import json
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import dagster as dg

from poc_pipeline.errors import PocError
from poc_pipeline.orchestration.options import Automation
from poc_pipeline.orchestration.sensors.changes import inputs_digest, store_digest
from poc_pipeline.pipeline.catalog import Catalog
from poc_pipeline.pipeline.input_files import InputFiles
from poc_pipeline.pipeline.planning import today
from poc_pipeline.pipeline.root import DataRoot
from poc_pipeline.pipeline.version import code_version
from poc_pipeline.store.manifest import sha256_of

SECONDS_BETWEEN_LOOKS = 10
_SECONDS_BETWEEN_LOOKS_IF_OFF = 60
# Dagster gives a tick 60 seconds.
SECONDS_TO_READ = 10.0


@dataclass(frozen=True)
class Tick:
    root: DataRoot
    # The root as it was when Dagster loaded it. Only its periods have partitions.
    loaded: DataRoot
    steps: Catalog
    instance: dg.DagsterInstance
    # What the sensor's last look asked to have back.
    memory: dict[str, Any]
    inputs_digest: str
    now: float

    def has_settled(self, first_seen: float) -> bool:
        """Our own clock says when a change was first seen. Files' own times come from other clocks."""
        return self.now - first_seen >= Automation.of(self.root).settle_seconds


@dataclass(frozen=True)
class Finding:
    message: str
    memory: dict[str, Any] = field(default_factory=dict)
    requests: Sequence[dg.RunRequest] = ()
    # Whether there is more to do though nothing changes.
    look_again: bool = False


def watching_sensor(
    loaded: DataRoot,
    steps: Catalog,
    look: Callable[[Tick], Finding],
    job_name: str | None = None,
    why_off: Callable[[DataRoot], str | None] = lambda root: None,
) -> dg.SensorDefinition:
    """It is named after `look`, whose docstring is what the operator reads."""

    @dg.sensor(
        name=look.__name__,
        description=look.__doc__,
        job_name=job_name,
        minimum_interval_seconds=_seconds_between_looks(loaded, why_off),
        default_status=dg.DefaultSensorStatus.RUNNING,
    )
    def sensor(context: dg.SensorEvaluationContext) -> dg.SensorResult | dg.SkipReason:
        try:
            root = DataRoot.open(loaded.path)
            if reason := why_off(root):
                return dg.SkipReason(reason)
            return _tick(context, root, loaded, steps, look)
        except (PocError, OSError) as error:
            return dg.SkipReason(str(error))

    return sensor


def _seconds_between_looks(root: DataRoot, why_off: Callable[[DataRoot], str | None]) -> int:
    try:
        if why_off(root):
            return _SECONDS_BETWEEN_LOOKS_IF_OFF
        return min(SECONDS_BETWEEN_LOOKS, Automation.of(root).settle_seconds)
    except PocError:
        return SECONDS_BETWEEN_LOOKS  # the tick will say what is wrong


def _tick(
    context: dg.SensorEvaluationContext,
    root: DataRoot,
    loaded: DataRoot,
    steps: Catalog,
    look: Callable[[Tick], Finding],
) -> dg.SensorResult | dg.SkipReason:
    cursor = json.loads(context.cursor or "{}")
    of_inputs, inputs_settled = inputs_digest(root)
    of_store, store_settled = store_digest(root)
    last_run = context.instance.get_run_records(limit=1, order_by="update_timestamp")
    of_runs = [(each.dagster_run.run_id, each.dagster_run.status.value) for each in last_run]
    span = (loaded.settings.start, loaded.settings.end)
    state = sha256_of(repr((of_inputs, of_store, of_runs, span, today(), code_version())).encode())
    if cursor.get("idle_in") == state:
        return dg.SkipReason(cursor["message"])
    folders = {folder.path: folder for step in steps.steps.values() for folder in step.dated_folders}
    if not InputFiles(root.path).read_ahead(folders.values(), SECONDS_TO_READ):
        return dg.SkipReason("Reading new input files. There are more than one tick has time for.")
    found = look(
        Tick(root, loaded, steps, context.instance, cursor.get("memory", {}), of_inputs, time.time())
    )
    is_idle = inputs_settled and store_settled and not found.look_again and not found.requests
    cursor = {"idle_in": state if is_idle else None, "message": found.message, "memory": found.memory}
    return dg.SensorResult(
        list(found.requests), skip_reason=None if found.requests else found.message, cursor=json.dumps(cursor)
    )
