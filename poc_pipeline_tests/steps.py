"""Runs steps without Dagster and without documents, which is twice as quick."""

from poc_pipeline.pipeline import runner
from poc_pipeline.pipeline.catalog import catalog
from poc_pipeline.pipeline.inputs import LiveInputs
from poc_pipeline.pipeline.planning import in_running_order, steps_to_run


def run_step(root, step, period, run_id="local", steps=None):
    return runner.run_step(LiveInputs(root, steps or catalog()), step, period, run_id)


def refresh(root, work, steps=None):
    """Runs each (step, period) that is missing or stale when its turn comes. Returns the new manifests."""
    inputs, made = LiveInputs(root, steps or catalog()), []
    for step, period in work:
        if inputs.standing(step, period).state in ("missing", "stale"):
            made.append(runner.run_step(inputs, step, period).manifest)
            inputs = LiveInputs(root, inputs.catalog)
    return made


def run_steps(root, periods, states=("missing", "stale"), leave_out=()):
    """What a command would run of these periods."""
    steps = catalog()
    for period in in_running_order(periods):
        names = steps_to_run(steps, LiveInputs(root, steps), period, states)
        refresh(root, [(steps.steps[name], period) for name in names if name not in leave_out])
