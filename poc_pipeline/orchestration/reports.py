"""What a run did to each asset, read from its events."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import dagster as dg

from poc_pipeline.errors import PocError
from poc_pipeline.orchestration.partitions import period_of
from poc_pipeline.orchestration.summaries import OUTCOME, REASON, REVISION, ROW_COUNT
from poc_pipeline.periods import Cadence, Period
from poc_pipeline.store.store import Store

_BAD_ENDINGS = (dg.DagsterEventType.RUN_FAILURE, dg.DagsterEventType.RUN_CANCELED)


@dataclass(frozen=True)
class AssetReport:
    """The outcome is built, kept, final, written (a publication), waiting, failed or skipped."""

    asset: str
    outcome: str
    reason: str = ""
    rows: int | None = None
    revision: str = ""
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True)
class RunReport:
    period: Period
    assets: tuple[AssetReport, ...]
    # Stale drafts that the run needed, and so brought up to date first.
    refreshed: tuple["RunReport", ...] = ()

    def named(self, outcome: str) -> list[str]:
        return [report.asset for report in self.assets if report.outcome == outcome]

    def reasons(self, outcome: str) -> list[str]:
        return [self._about(report, report.reason) for report in self.assets if report.outcome == outcome]

    @property
    def warnings(self) -> list[str]:
        return [self._about(report, text) for report in self.assets for text in report.warnings]

    def _about(self, report: AssetReport, text: str) -> str:
        return text if text.startswith(f"{report.asset} for") else f"{report.asset}, {self.period}: {text}"


def raise_failures(reports: Iterable[RunReport]) -> None:
    if errors := [error for report in reports for error in report.reasons("failed")]:
        raise PocError("\n".join(errors))


def report_of(
    store: Store,
    cadences: Mapping[str, Cadence],
    period: Period,
    names: Sequence[str],
    events: Sequence[dg.DagsterEvent],
) -> RunReport:
    """`cadences` has every asset, and `names` those that the run was asked for."""
    own = []
    refreshed: dict[Period, list[AssetReport]] = {}
    for event in events:
        made = event.step_materialization_data.materialization if event.is_step_materialization else None
        if (
            made
            and made.partition
            and (made.asset_key.path[0], made.partition) != (event.step_key, period.key)
        ):
            other = period_of(cadences[made.asset_key.path[0]], made.partition)
            refreshed.setdefault(other, []).append(_made(store, other, made))
        else:
            own.append(event)
    reports = [_asset_report(store, period, name, own) for name in names]
    ending = next((event for event in events if event.event_type in _BAD_ENDINGS), None)
    if ending and all(report.outcome != "failed" for report in reports):
        # No step failed, so the run itself was stopped: say so at the first asset that it did not reach.
        place = next((place for place, report in enumerate(reports) if report.outcome == "skipped"), -1)
        reports[place] = AssetReport(names[place], "failed", ending.message or "The run was stopped.")
    earlier = tuple(RunReport(other, tuple(assets)) for other, assets in refreshed.items())
    return RunReport(period, tuple(reports), earlier)


def _asset_report(store: Store, period: Period, name: str, events: Sequence[dg.DagsterEvent]) -> AssetReport:
    last_of_kind = {event.event_type: event for event in events if event.step_key == name}
    if event := last_of_kind.get(dg.DagsterEventType.STEP_FAILURE):
        plain = event.step_failure_data.user_failure_data
        reason = plain.description if plain else event.step_failure_data.error_display_string
        return AssetReport(name, "failed", reason or "")
    if event := last_of_kind.get(dg.DagsterEventType.ASSET_OBSERVATION):
        metadata = event.asset_observation_data.asset_observation.metadata
        return AssetReport(name, str(metadata[OUTCOME].value), str(metadata[REASON].value))
    if event := last_of_kind.get(dg.DagsterEventType.ASSET_MATERIALIZATION):
        return _made(store, period, event.step_materialization_data.materialization)
    return AssetReport(name, "skipped")


def _made(store: Store, period: Period, made: dg.AssetMaterialization) -> AssetReport:
    name = made.asset_key.path[0]
    outcome = str(made.metadata[OUTCOME].value)
    if REVISION not in made.metadata:
        return AssetReport(name, outcome)
    manifest = store.manifest(name, period.start, str(made.metadata[REVISION].value))
    warnings = tuple(check.message for check in manifest.checks if not check.passed)
    rows = int(str(made.metadata[ROW_COUNT].value))
    return AssetReport(name, outcome, "", rows, manifest.revision, warnings)
