"""Declares the loss of a week that its schedule has run, if poc.toml asks for that."""

import dagster as dg

from poc_pipeline.errors import listing
from poc_pipeline.orchestration.jobs import DECLARE, confirmed
from poc_pipeline.orchestration.options import Automation
from poc_pipeline.orchestration.partitions import PARTITION_TAG, period_of
from poc_pipeline.orchestration.schedules import TIMETABLES
from poc_pipeline.orchestration.sensors.watching import Finding, Tick, watching_sensor
from poc_pipeline.periods import Cadence, Period
from poc_pipeline.pipeline.catalog import Catalog
from poc_pipeline.pipeline.inputs import LiveInputs
from poc_pipeline.pipeline.root import SETTINGS_FILE, DataRoot

_SCHEDULED = dg.RunsFilter(tags={"dagster/schedule_name": TIMETABLES[Cadence.WEEK].name})


def declare_losses_sensor(loaded: DataRoot, steps: Catalog) -> dg.SensorDefinition:
    return watching_sensor(loaded, steps, declare_losses, DECLARE, _why_off)


def _why_off(root: DataRoot) -> str | None:
    if Automation.of(root).declare_losses:
        return None
    return f"Off. To turn it on, set declare_losses = true under [automation] in {SETTINGS_FILE}."


def declare_losses(tick: Tick) -> Finding:
    """Declares the week that the weekly schedule has just run, if no check failed or warned."""
    runs = [record.dagster_run for record in tick.instance.get_run_records(_SCHEDULED, limit=1)]
    if not runs or not runs[0].is_finished:
        return Finding("Waiting for the weekly schedule's run.")
    run = runs[0]
    week = period_of(Cadence.WEEK, run.tags[PARTITION_TAG])
    # Each run is judged once. A week that was held back is for a person to declare, however it is mended.
    if tick.memory.get("run") == run.run_id:
        return Finding(tick.memory["verdict"], tick.memory)
    objections = _objections(tick, week) if run.is_success else ["its run did not succeed"]
    if objections:
        verdict = f"The {week} was not declared: {listing(objections, most=5)}. Declare it by hand."
        return Finding(verdict, {"run": run.run_id, "verdict": verdict})
    verdict = f"The {week} passed its checks, and was sent to be declared."
    request = dg.RunRequest(run_key=run.run_id, run_config=confirmed(week))
    return Finding(verdict, {"run": run.run_id, "verdict": verdict}, [request])


def _objections(tick: Tick, week: Period) -> list[str]:
    inputs = LiveInputs(tick.root, tick.steps)
    found = []
    for step in tick.steps.of_cadence(Cadence.WEEK):
        standing = inputs.standing(step, week)
        if standing.manifest is None or standing.state == "stale":
            found.append(f"{step.name} is {standing.state}")
        else:
            found += [
                f"{step.name} failed {check.name}" for check in standing.manifest.checks if not check.passed
            ]
    return found
