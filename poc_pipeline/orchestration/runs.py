"""Runs periods in this process, through Dagster, so that the UI shows them."""

from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

import dagster as dg

from poc_pipeline.errors import PocError
from poc_pipeline.orchestration.assembly import build_definitions
from poc_pipeline.orchestration.assets import KEEP_FRESH_TAG, OUTCOME
from poc_pipeline.orchestration.home import open_instance
from poc_pipeline.periods import Period
from poc_pipeline.pipeline.build import Progress
from poc_pipeline.pipeline.catalog import Catalog, catalog
from poc_pipeline.pipeline.planning import in_running_order
from poc_pipeline.pipeline.root import DataRoot
from poc_pipeline.publications.catalog import all_publications
from poc_pipeline.publications.publication import Publication

_QUIET = {"loggers": {"console": {"config": {"log_level": "CRITICAL"}}}}


@dataclass(frozen=True)
class AssetReport:
    """The outcome is built, kept, final, written (a publication), failed or skipped."""

    asset: str
    outcome: str
    rows: int | None = None
    revision: str = ""
    warnings: tuple[str, ...] = ()
    error: str = ""


@dataclass(frozen=True)
class RunReport:
    period: Period
    assets: tuple[AssetReport, ...]

    def named(self, outcome: str) -> list[str]:
        return [report.asset for report in self.assets if report.outcome == outcome]

    @property
    def warnings(self) -> list[str]:
        return [
            f"{report.asset}, {self.period}: {text}" for report in self.assets for text in report.warnings
        ]

    @property
    def errors(self) -> list[str]:
        return [f"{report.asset}, {self.period}: {report.error}" for report in self.assets if report.error]


def raise_failures(reports: Iterable[RunReport]) -> None:
    if errors := [error for report in reports for error in report.errors]:
        raise PocError("\n".join(errors))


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
        self.definitions = build_definitions(root, steps, publications, lambda name: self._watcher(name))
        self._watcher: Callable[[str], Progress] = lambda name: _unwatched

    def assets_of(self, period: Period) -> list[str]:
        makers: list = [*self.steps.steps.values(), *self.publications]
        return [maker.name for maker in makers if maker.cadence is period.cadence]

    def with_publications(self, period: Period, names: Collection[str]) -> list[str]:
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

    def run(
        self,
        period: Period,
        assets: Collection[str] | None = None,
        *,
        keep_fresh: bool = False,
        progress: Progress = lambda done, total: None,
    ) -> RunReport:
        """One Dagster run. A failure is reported, not raised."""
        everything = self.assets_of(period)
        names = [name for name in everything if assets is None or name in assets]
        if not names:
            return RunReport(period, ())
        self._watcher = _share_among(len(names), progress)
        result = self.definitions.resolve_job_def(period.cadence.value).execute_in_process(
            instance=self.instance,
            partition_key=period.key,
            asset_selection=None if names == everything else [dg.AssetKey(name) for name in names],
            run_config=_QUIET,
            tags={KEEP_FRESH_TAG: "true"} if keep_fresh else None,
            raise_on_error=False,
        )
        return self.report(period, names, result.all_events)

    def report(self, period: Period, names: Sequence[str], events: Sequence[dg.DagsterEvent]) -> RunReport:
        return RunReport(
            period,
            tuple(
                self._asset_report(period, name, [event for event in events if event.step_key == name])
                for name in names
            ),
        )

    def _asset_report(self, period: Period, name: str, events: Sequence[dg.DagsterEvent]) -> AssetReport:
        for event in events:
            if event.is_step_failure:
                failure = event.step_failure_data
                plain = failure.user_failure_data
                return AssetReport(
                    name, "failed", error=str(plain.description) if plain else failure.error_display_string
                )
        for event in events:
            if event.is_step_materialization:
                metadata = event.step_materialization_data.materialization.metadata
                outcome = str(metadata[OUTCOME].value)
                if name not in self.steps.steps:
                    return AssetReport(name, outcome)
                manifest = self.root.store.manifest(name, period.start, str(metadata["revision"].value))
                rows = manifest.tables[self.steps.steps[name].tables[0].name].rows
                warnings = tuple(check.message for check in manifest.checks if not check.passed)
                return AssetReport(name, outcome, rows, manifest.revision, warnings)
        return AssetReport(name, "skipped")


def _unwatched(done: int, total: int) -> None:
    pass


def _share_among(count: int, progress: Progress) -> Callable[[str], Progress]:
    """Each asset's own progress moves the whole run's through that asset's share."""
    started = 0

    def start(name: str) -> Progress:
        nonlocal started
        before, started = started, started + 1
        progress(100 * before // count, 100)
        return lambda done, total: progress(int(100 * (before + done / max(total, 1)) / count), 100)

    return start


@contextmanager
def open_runner(
    root: DataRoot, steps: Catalog | None = None, publications: Sequence[Publication] | None = None
) -> Iterator[Runner]:
    publications = all_publications() if publications is None else publications
    with open_instance(root) as instance:
        yield Runner(root, instance, steps or catalog(), publications)


def run_periods(
    root: DataRoot, periods: Iterable[Period], progress: Progress = _unwatched
) -> list[RunReport]:
    """Run each period after those that it reads. The first that fails raises its errors."""
    ordered = in_running_order(periods)
    reports = []
    with open_runner(root) as runner:
        for done, period in enumerate(ordered):
            progress(done, len(ordered))
            reports.append(runner.run(period))
            raise_failures(reports[-1:])
    return reports
