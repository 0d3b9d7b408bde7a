"""Runs steps without Dagster and without documents, which is twice as quick."""

from poc_pipeline.pipeline.catalog import catalog
from poc_pipeline.pipeline.inputs import LiveInputs
from poc_pipeline.pipeline.planning import in_running_order, steps_to_run
from poc_pipeline.pipeline.runner import run_step


def run_steps(root, periods, states=("missing", "stale"), leave_out=()):
    steps = catalog()
    for period in in_running_order(periods):
        for name in steps_to_run(steps, LiveInputs(root, steps), period, states):
            if name not in leave_out:
                run_step(root, steps.steps[name], period)
