"""What Dagster's history says has failed."""

from collections.abc import Iterable, Iterator

import dagster as dg

from poc_pipeline.orchestration.home import open_instance, plain_history_errors, writable_home
from poc_pipeline.orchestration.jobs import VERIFY
from poc_pipeline.orchestration.partitions import PARTITION_TAG, partitions_of, period_of
from poc_pipeline.pipeline.catalog import Catalog
from poc_pipeline.pipeline.root import DataRoot
from poc_pipeline.pipeline.status import Result
from poc_pipeline.publications.catalog import all_publications


def unmended_failures(root: DataRoot, steps: Catalog, results: Iterable[Result]) -> list[str]:
    """A sentence for each result or document whose last run failed, and for a failed last verification."""
    if not root.dagster_home.exists():
        return []
    sound = {(result.asset, result.period) for result in results if result.state in ("built", "final")}
    cadences = {name: step.cadence for name, step in steps.steps.items()}
    cadences |= {publication.name: publication.cadence for publication in all_publications()}
    found = []
    with writable_home(root) as home, plain_history_errors(home), open_instance(root, home) as instance:
        for name, cadence in cadences.items():
            partitions = partitions_of(root, cadence)
            keys = [period.key for period in root.periods(cadence)]
            statuses = instance.get_status_by_partition(dg.AssetKey(name), keys, partitions) or {}
            for key, status in statuses.items():
                period = period_of(cadence, key)
                if status is dg.AssetPartitionStatus.FAILED and (name, period) not in sound:
                    found.append(f"The last run of {name} for the {period} failed.")
        ended = dg.RunsFilter(
            job_name=VERIFY, statuses=[dg.DagsterRunStatus.SUCCESS, dg.DagsterRunStatus.FAILURE]
        )
        for record in instance.get_run_records(ended, limit=1):
            if record.dagster_run.is_failure:
                found.append(failure_text(instance, record.dagster_run))
    return found


def failure_text(instance: dg.DagsterInstance, run: dg.DagsterRun) -> str:
    what = f"{run.job_name} {run.tags.get(PARTITION_TAG, '')}".strip()
    return " ".join([f"The run {run.run_id[:8]} ({what}) failed.", *_causes(instance, run)])


def _causes(instance: dg.DagsterInstance, run: dg.DagsterRun) -> Iterator[str]:
    of_steps = instance.all_logs(run.run_id, of_type=dg.DagsterEventType.STEP_FAILURE)
    for entry in of_steps:
        failure = entry.get_dagster_event().step_failure_data
        plain = failure.user_failure_data.description if failure.user_failure_data else None
        yield f"{entry.step_key}: {plain or failure.error_display_string}"
    if not of_steps:
        for entry in instance.all_logs(run.run_id, of_type=dg.DagsterEventType.RUN_FAILURE):
            yield entry.get_dagster_event().message or ""
