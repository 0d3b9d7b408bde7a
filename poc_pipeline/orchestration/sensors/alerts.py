"""Tells someone of a failed run, an overdue period or a failed check, once each."""

from collections.abc import Iterator
from datetime import UTC, datetime, timedelta

import dagster as dg

from poc_pipeline.errors import PocError
from poc_pipeline.orchestration.failures import failure_text
from poc_pipeline.orchestration.messages import channels_of
from poc_pipeline.orchestration.options import Alerts
from poc_pipeline.orchestration.sensors.watching import Finding, Tick, watching_sensor
from poc_pipeline.pipeline.catalog import Catalog
from poc_pipeline.pipeline.overdue import overdue
from poc_pipeline.pipeline.planning import today
from poc_pipeline.pipeline.root import SETTINGS_FILE, DataRoot
from poc_pipeline.pipeline.status import survey
from poc_pipeline.store.manifest import sha256_of

# Failures while the UI was down are told when it is up again, unless they are older than this.
_STILL_NEWS = timedelta(days=7)
_MOST_RUNS = 200
_MOST_LINES = 100
SECONDS_BETWEEN_TRIES = 300


def alerts_sensor(loaded: DataRoot, steps: Catalog) -> dg.SensorDefinition:
    return watching_sensor(loaded, steps, alerts, why_off=_why_off)


def _why_off(root: DataRoot) -> str | None:
    return None if channels_of(Alerts.of(root)) else f"Off. To turn it on, add [alerts] to {SETTINGS_FILE}."


def alerts(tick: Tick) -> Finding:
    """Sends mail or runs a command when a run fails, a period is overdue, or a draft fails a check."""
    if tick.now < tick.memory.get("next_try", 0):
        return Finding(tick.memory["trouble"], tick.memory, look_again=True)
    problems = {sha256_of(subject.encode())[:8]: text for subject, text in _problems(tick)}
    told = {}
    troubles = []
    for name, send in channels_of(Alerts.of(tick.root)).items():
        # What has been mended is forgotten, and so is told again if it comes back.
        told[name] = [key for key in tick.memory.get("told", {}).get(name, []) if key in problems]
        if news := [text for key, text in problems.items() if key not in told[name]]:
            try:
                send(*_message(tick.root, news))
                told[name] = list(problems)
            except PocError as error:
                troubles.append(str(error))
    if troubles:
        trouble = " ".join(troubles)
        memory = {"told": told, "trouble": trouble, "next_try": tick.now + SECONDS_BETWEEN_TRIES}
        return Finding(trouble, memory, look_again=True)
    return Finding(f"All that is wrong has been told: {len(problems):,} in all.", {"told": told})


def _problems(tick: Tick) -> Iterator[tuple[str, str]]:
    """Each as what it is about, and a sentence."""
    failed = dg.RunsFilter(
        statuses=[dg.DagsterRunStatus.FAILURE], updated_after=datetime.now(UTC) - _STILL_NEWS
    )
    for record in tick.instance.get_run_records(failed, limit=_MOST_RUNS):
        yield record.dagster_run.run_id, failure_text(tick.instance, record.dagster_run)
    try:
        results = survey(tick.root, tick.steps)
    except PocError as error:
        yield str(error), f"The data root cannot be read: {error}"
        return
    for period, text in overdue(tick.root, tick.steps, results, today()).items():
        yield str(period), text
    for result in results:
        if result.state in ("built", "stale"):
            for check in tick.root.store.manifest(result.asset, result.period.start, result.revision).checks:
                if not check.passed:
                    text = f"{result.asset} for the {result.period} failed {check.name}: {check.message}"
                    yield text, text


def _message(root: DataRoot, news: list[str]) -> tuple[str, str]:
    """Its subject and its body."""
    count = "1 new problem" if len(news) == 1 else f"{len(news):,} new problems"
    lines = [f"- {text}" for text in news[:_MOST_LINES]]
    if len(news) > _MOST_LINES:
        lines.append(f"There are {len(news) - _MOST_LINES:,} more.")
    return " ".join(f"{root.settings.title}: {count}".split()), "\n".join(
        [*lines, "", f"Data root: {root.path}", ""]
    )
