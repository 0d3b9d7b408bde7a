"""What Dagster is told of results that no step of a run is making, and how it is kept from judging any."""

import json
from collections.abc import Iterable, Iterator

import dagster as dg

from poc_pipeline.audit.markdown import as_text
from poc_pipeline.orchestration.graph import DOCUMENTS_VERSION, drawn_needs
from poc_pipeline.orchestration.input_assets import inputs_of
from poc_pipeline.orchestration.summaries import revision_metadata
from poc_pipeline.periods import Period
from poc_pipeline.pipeline.root import DataRoot
from poc_pipeline.pipeline.step import Step
from poc_pipeline.publications.publication import Publication
from poc_pipeline.store.manifest import CheckResult, Manifest

Event = dg.AssetMaterialization | dg.AssetObservation | dg.AssetCheckEvaluation

# What Dagster takes as the version of an input that is observed without one.
_NO_DATA_VERSION = "INITIAL"
_AFTER_EVERY_EVENT = str(2**31 - 1)


def never_unsynced(maker: Step | Publication) -> dict[str, str]:
    """Tags for a materialisation, which stop Dagster from calling it "Unsynced".

    Dagster would do so after any later event of a dependency. It cannot know which rows were read or what is
    final, so it would contradict the store. These tell it that no event is later.
    """
    return {f"dagster/input_event_pointer/{name}": _AFTER_EVERY_EVENT for name in _dependencies(maker)}


def provenance(maker: Step | Publication) -> dict[str, str]:
    """With the tags that Dagster adds by itself to what a run's own step makes."""
    version = str(maker.version) if isinstance(maker, Step) else DOCUMENTS_VERSION
    versions = {f"dagster/input_data_version/{name}": _NO_DATA_VERSION for name in _dependencies(maker)}
    return {"dagster/code_version": version} | versions | never_unsynced(maker)


def _dependencies(maker: Step | Publication) -> list[str]:
    if isinstance(maker, Step):
        return [*drawn_needs(maker), *(each.key.to_user_string() for each in inputs_of(maker))]
    return list(maker.needs)


def has_provenance(made: dg.AssetMaterialization, tags: dict[str, str]) -> bool:
    """A run's own step records real data versions where we have none, so only their keys count."""
    held = made.tags or {}
    return all(key in held and tag in (held[key], _NO_DATA_VERSION) for key, tag in tags.items())


def materialisation(root: DataRoot, step: Step, manifest: Manifest, outcome: str) -> dg.AssetMaterialization:
    return dg.AssetMaterialization(
        step.name,
        partition=manifest.period.isoformat(),
        metadata=revision_metadata(root, step, manifest, outcome),
        tags=provenance(step) | {"dagster/data_version": manifest.content_hash},
    )


def last_materialised(instance: dg.DagsterInstance, asset: str, period: Period) -> dg.EventLogRecord | None:
    wanted = dg.AssetRecordsFilter(dg.AssetKey(asset), asset_partitions=[period.key])
    return next(iter(instance.fetch_materializations(wanted, limit=1).records), None)


def evaluations(
    instance: dg.DagsterInstance, asset: str, period: Period, results: Iterable[CheckResult]
) -> Iterator[dg.AssetCheckEvaluation]:
    """Checks of the partition's latest materialisation. A run must yield them: outside one, Dagster can store
    only one evaluation for each partition, ever.
    """
    record = last_materialised(instance, asset, period)
    assert record, "only a materialised partition has checks"
    # Dagster shows a check only if it names the latest materialisation. It exports no class for that, so this
    # is the form in which its databases hold one.
    target = {
        "__class__": "AssetCheckEvaluationTargetMaterializationData",
        "storage_id": record.storage_id,
        "run_id": record.run_id,
        "timestamp": record.timestamp,
    }
    for result in results:
        yield dg.AssetCheckEvaluation(
            asset_key=dg.AssetKey(asset),
            check_name=result.name,
            passed=result.passed,
            description=as_text(result.message),
            severity=dg.AssetCheckSeverity.WARN,
            partition=period.key,
            target_materialization_data=dg.deserialize_value(json.dumps(target)),  # type: ignore[arg-type]
        )
