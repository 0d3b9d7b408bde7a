"""Runs a step after bringing up to date the stale drafts that it turns out to need."""

from typing import Literal

from poc_pipeline.errors import NotReadyError, PocError
from poc_pipeline.periods import Period
from poc_pipeline.pipeline.build import MissingError, Progress
from poc_pipeline.pipeline.catalog import Catalog
from poc_pipeline.pipeline.inputs import LiveInputs, StaleError
from poc_pipeline.pipeline.planning import with_upstream
from poc_pipeline.pipeline.root import DataRoot
from poc_pipeline.pipeline.runner import run_step
from poc_pipeline.pipeline.step import Step
from poc_pipeline.store.manifest import Manifest

Outcome = Literal["built", "kept", "final"]
# New revisions, by period and then by asset, in the order in which they were made.
Refreshed = dict[Period, dict[str, Manifest]]


class Refresher:
    """Only running a step shows what it reads. So it is tried, and tried again after each stale draft."""

    def __init__(self, root: DataRoot, steps: Catalog, run_id: str, progress: Progress) -> None:
        self.refreshed: Refreshed = {}
        self._root = root
        self._steps = steps
        self._run_id = run_id
        self._progress = progress

    def run(self, step: Step, period: Period, *, keep_fresh: bool) -> tuple[Manifest, Outcome]:
        """With `keep_fresh`, a draft that is not stale, or is no longer, is kept as it is."""
        # Each waits for the one after it. A list and not recursion, since years of months can be stale.
        waiting: list[tuple[Step, Period]] = []
        met = {(step, period)}
        while True:
            try:
                if not waiting:
                    return self._attempt(step, period, keep_fresh)
                manifest, outcome = self._attempt(*waiting[-1], keep_fresh=True)
            except PocError as error:
                needed = self._remedy_for(error)
                # One that is needed a second time has inputs that are changing under us.
                if needed and needed not in met:
                    met.add(needed)
                    waiting.append(needed)
                    continue
                if not waiting:
                    raise
                failed, failed_period = waiting[-1]
                raise NotReadyError(
                    f"{step.name} for the {period} rests on {failed.name} for the {failed_period}, "
                    f"which could not be brought up to date: {error}"
                ) from None
            else:
                done, done_period = waiting.pop()
                if outcome == "built":
                    self.refreshed.setdefault(done_period, {})[done.name] = manifest

    def _remedy_for(self, error: PocError) -> tuple[Step, Period] | None:
        """The result to work out first. A period that has not been run at all is not ours to start."""
        if not isinstance(error, StaleError | MissingError) or not self._root.includes(error.period):
            return None
        step = self._steps.steps[error.asset]
        if isinstance(error, StaleError) or self._was_run_without(step, error.period):
            return step, error.period
        return None

    def _was_run_without(self, step: Step, period: Period) -> bool:
        """Whether results that rest on it are stored, as when an upgrade has put a new step before them."""
        return any(
            self._root.store.current(other.name, period.start)
            for other in self._steps.of_cadence(period.cadence)
            if step.name in with_upstream(self._steps, period.cadence, [other.name])
        )

    def _attempt(self, step: Step, period: Period, keep_fresh: bool) -> tuple[Manifest, Outcome]:
        inputs = LiveInputs(self._root, self._steps)
        if keep_fresh:
            standing = inputs.standing(step, period)
            if standing.manifest and standing.state == "built":
                return standing.manifest, "kept"
        published = run_step(inputs, step, period, self._run_id, self._progress)
        return published.manifest, "final" if published.is_final else "built"
