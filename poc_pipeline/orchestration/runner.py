"""Runs periods in this process, through Dagster, so that the UI shows them."""

import signal
import uuid
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager

import dagster as dg

from poc_pipeline.errors import PocError, listing
from poc_pipeline.orchestration.assets import Context, period_definitions
from poc_pipeline.orchestration.dead_runs import showing_life
from poc_pipeline.orchestration.home import LOCATION, open_instance, plain_history_errors
from poc_pipeline.orchestration.policy import AFRESH, Policy
from poc_pipeline.orchestration.reports import RunReport, report_of
from poc_pipeline.periods import Cadence, Period
from poc_pipeline.pipeline.build import Progress, unwatched
from poc_pipeline.pipeline.catalog import Catalog, catalog
from poc_pipeline.pipeline.inputs import LiveInputs
from poc_pipeline.pipeline.planning import Task, in_running_order, steps_to_run
from poc_pipeline.pipeline.root import DataRoot
from poc_pipeline.pipeline.status import survey
from poc_pipeline.publications.catalog import all_publications
from poc_pipeline.publications.publication import Publication

QUIET = {"loggers": {"console": {"config": {"log_level": "CRITICAL"}}}}
# The UI lists under a job only the runs that say which code they came from.
FROM_OUR_CODE = {".dagster/repository": f"__repository__@{LOCATION}"}


class Runner:
    """Holds the definitions and the instance, so that many runs pay for them once."""

    def __init__(
        self,
        root: DataRoot,
        instance: dg.DagsterInstance,
        steps: Catalog,
        publications: Sequence[Publication],
    ) -> None:
        self.root = root
        self.instance = instance
        self.steps = steps
        self.publications = publications
        self._definitions = period_definitions(root, steps, publications, self._watch)
        self._shares: Iterator[Progress] = iter(())

    def job(self, cadence: Cadence) -> dg.JobDefinition:
        return self._definitions.resolve_job_def(cadence.value)

    def assets_of(self, cadence: Cadence) -> list[str]:
        pages = [publication.name for publication in self.publications if publication.cadence is cadence]
        return [step.name for step in self.steps.of_cadence(cadence)] + pages

    def selection(self, cadence: Cadence, names: Sequence[str]) -> list[dg.AssetKey] | None:
        """None for the whole job, which spares Dagster the making of a smaller one."""
        return None if set(names) == set(self.assets_of(cadence)) else [dg.AssetKey(name) for name in names]

    def with_publications(self, period: Period, names: Sequence[str]) -> list[str]:
        """These steps, and the publications that they change and that will then have all they need."""

        def will_exist(name: str) -> bool:
            within = period.within(self.steps.steps[name].cadence)
            return name in names or self.root.store.current(name, within.start) is not None

        return [*names] + [
            publication.name
            for publication in self.publications
            if publication.cadence is period.cadence
            and any(name in names for name in publication.needs)
            and all(map(will_exist, publication.needs))
        ]

    def assets_to_run(self, task: Task, states: Collection[str]) -> list[str]:
        """A task's steps that are in these states now, and their publications."""
        wanted = steps_to_run(self.steps, LiveInputs(self.root, self.steps), task.period, states)
        names = [step.name for step in task.steps(self.steps) if step.name in wanted]
        return self.with_publications(task.period, names)

    def run(
        self,
        period: Period,
        names: Sequence[str] | None = None,
        policy: Policy = AFRESH,
        progress: Progress = unwatched,
    ) -> RunReport:
        """One Dagster run: by default, of all the period's assets. A failure is reported, not raised."""
        names = self.assets_of(period.cadence) if names is None else names
        if not names:
            return RunReport(period, ())
        self._shares = _shares_of(progress, len(names))
        run_id = str(uuid.uuid4())
        with showing_life(self.instance, run_id), _keeping_sigterm():
            result = self.job(period.cadence).execute_in_process(
                instance=self.instance,
                run_id=run_id,
                partition_key=period.key,
                asset_selection=self.selection(period.cadence, names),
                run_config=QUIET,
                tags=FROM_OUR_CODE | policy.tags,
                raise_on_error=False,
            )
        if any(map(_is_interruption, result.all_events)):
            # Dagster catches Ctrl-C in order to record it.
            raise KeyboardInterrupt
        return self.report(period, names, result.all_events)

    def report(self, period: Period, names: Sequence[str], events: Sequence[dg.DagsterEvent]) -> RunReport:
        cadences = {name: cadence for cadence in Cadence for name in self.assets_of(cadence)}
        return report_of(self.root.store, cadences, period, names, events)

    def catch_up(
        self,
        periods: Iterable[Period],
        states: Collection[str],
        policy: Policy,
        progress: Progress = unwatched,
    ) -> list[RunReport]:
        """Run what is in these states when its period's turn comes. A failure stops no other period."""
        ordered = in_running_order(periods)
        inputs = LiveInputs(self.root, self.steps)
        reports = []
        for period, share in zip(ordered, _shares_of(progress, len(ordered)), strict=True):
            if names := steps_to_run(self.steps, inputs, period, states):
                reports.append(self.run(period, self.with_publications(period, names), policy, share))
                inputs = LiveInputs(self.root, self.steps)
        return reports

    def rebuild(self, progress: Progress, *, missing: bool) -> list[RunReport]:
        """Every stale result of the root, and with `missing`, whatever else has its inputs."""
        periods = [period for cadence in Cadence for period in self.root.periods(cadence)]
        policy = Policy(keep_fresh=True, wait_for_results=True, wait_for_files=missing)
        return self.catch_up(periods, ["stale", "missing"] if missing else ["stale"], policy, progress)

    def confirm_rebuilt(self) -> str:
        """A sentence to end a rebuild with. It raises if anything in the root's span is still stale."""
        left = [result for result in survey(self.root, self.steps) if result.state == "stale"]
        inside = [f"{each.asset} for the {each.period}" for each in left if self.root.includes(each.period)]
        if inside:
            raise PocError(f"Still stale: {listing(inside, most=5)}. `poc status` says why.")
        return "What is still stale lies outside the span in poc.toml." if left else "Nothing is stale."

    def _watch(self, context: Context) -> Progress:
        return next(self._shares, unwatched)


@contextmanager
def _keeping_sigterm() -> Iterator[None]:
    """Dagster leaves SIGTERM doing what Ctrl-C does, and in a shell's background job that is nothing."""
    before = signal.getsignal(signal.SIGTERM)
    try:
        yield
    finally:
        if signal.getsignal(signal.SIGTERM) is signal.SIG_IGN and before is not signal.SIG_IGN:
            signal.signal(signal.SIGTERM, before)


def _is_interruption(event: dg.DagsterEvent) -> bool:
    error = getattr(event.event_specific_data, "error", None)
    return error is not None and error.cls_name == dg.DagsterExecutionInterruptedError.__name__


def _shares_of(progress: Progress, count: int) -> Iterator[Progress]:
    """Progress for each piece of work in turn, which moves the whole through that piece's share."""
    for place in range(count):

        def advance(done: int, total: int, place: int = place) -> None:
            progress(int(100 * (place + done / max(total, 1)) / count), 100)

        advance(0, 1)
        yield advance


@contextmanager
def open_runner(
    root: DataRoot, steps: Catalog | None = None, publications: Sequence[Publication] | None = None
) -> Iterator[Runner]:
    publications = all_publications() if publications is None else publications
    with plain_history_errors(root.dagster_home), open_instance(root) as instance:
        yield Runner(root, instance, steps or catalog(), publications)
