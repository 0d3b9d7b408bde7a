"""Where every result of a data root stands, and why."""

from collections.abc import Iterator
from dataclasses import dataclass
from posixpath import commonpath

from poc_pipeline.periods import Cadence, Period
from poc_pipeline.pipeline.catalog import Catalog
from poc_pipeline.pipeline.inputs import LiveInputs
from poc_pipeline.pipeline.planning import has_files, needed_from_own_period, steps_in_use
from poc_pipeline.pipeline.root import DataRoot
from poc_pipeline.pipeline.step import Step


@dataclass(frozen=True)
class Result:
    period: Period
    asset: str
    state: str
    reason: str
    revision: str


def survey(root: DataRoot, steps: Catalog) -> list[Result]:
    """Each step in each period of the root, and whatever was stored for periods that it no longer spans."""
    inputs = LiveInputs(root, steps)
    return [result for cadence in Cadence for result in _survey_cadence(root, steps, inputs, cadence)]


def _survey_cadence(root: DataRoot, steps: Catalog, inputs: LiveInputs, cadence: Cadence) -> Iterator[Result]:
    own_steps = steps.of_cadence(cadence)
    stored = {Period(day, cadence) for step in own_steps for day in root.store.periods(step.name)}
    for period in sorted(stored.union(root.periods(cadence))):
        if cadence is Cadence.DAY and period not in stored and not has_files(steps, inputs, period):
            # Nothing needs a day on which nobody asked for a corridor, so it is not missing.
            continue
        for step in own_steps:
            standing = inputs.standing(step, period)
            if standing.manifest is None:
                if root.includes(period):
                    yield Result(
                        period, step.name, "missing", _why_missing(root, steps, inputs, step, period), ""
                    )
                continue
            reason = standing.reason
            if standing.state == "final" and (change := next(inputs.changes(step, standing.manifest), None)):
                reason = f"it stands, though {change}"
            if standing.state == "stale" and not root.includes(period):
                reason += "; widen start or end in poc.toml to rebuild it"
            yield Result(period, step.name, standing.state, reason, standing.manifest.revision)


def _why_missing(root: DataRoot, steps: Catalog, inputs: LiveInputs, step: Step, period: Period) -> str:
    for name in needed_from_own_period(steps, step):
        if inputs.standing(steps.steps[name], period).manifest is None:
            return f"needs {name}"
    if step.dated_folders and not has_files(steps, inputs, period):
        folders = [f"inputs/{folder.path}/" for folder in step.dated_folders]
        return f"no file under {commonpath(folders)} covers it"
    # Whether a step does read what it may read shows only when it runs, so this is a hint.
    for need in step.needs:
        maker = steps.steps[need.asset]
        if need.first_offset == 0 and not need.feedback and maker.cadence is not Cadence.DAY:
            for other in filter(root.includes, period.overlapping(maker.cadence)):
                if (
                    maker in steps_in_use(root, steps, other)
                    and inputs.standing(maker, other).manifest is None
                ):
                    return f"not built, nor is {maker.name} for the {other}"
    return "not run yet, or its run failed"
