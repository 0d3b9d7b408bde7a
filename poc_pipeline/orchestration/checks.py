"""A step's schema and declared checks, as Dagster's asset checks.

None is blocking to Dagster, whose blocking guards one run only. Instead the step refuses to publish.
"""

from collections.abc import Iterator

import dagster as dg

from poc_pipeline.audit.markdown import as_text
from poc_pipeline.errors import PocError
from poc_pipeline.pipeline.build import CheckFailedError
from poc_pipeline.pipeline.step import Check, Step
from poc_pipeline.store.manifest import CheckResult, Manifest
from poc_pipeline.store.schema import SchemaError

SCHEMA = Check("schema", "Every column has its declared type and range, and keys are unique.")
_ON_FAILURE = {True: "A failure publishes nothing.", False: "It only warns."}


def check_specs(step: Step, partitions: dg.PartitionsDefinition) -> list[dg.AssetCheckSpec]:
    return [
        dg.AssetCheckSpec(
            check.name,
            asset=step.name,
            description=f"{check.description} {_ON_FAILURE[check.blocking]}",
            partitions_def=partitions,
        )
        for check in (SCHEMA, *step.checks)
    ]


def check_results(context: dg.AssetExecutionContext, manifest: Manifest) -> Iterator[dg.AssetCheckResult]:
    rows = sum(table.rows for table in manifest.tables.values())
    schema = CheckResult(name=SCHEMA.name, passed=True, message=f"Rows checked: {rows:,}.")
    for result in (schema, *manifest.checks):
        yield from _if_selected(context, result, dg.AssetCheckSeverity.WARN)


def failed_check(context: dg.AssetExecutionContext, error: PocError) -> Iterator[dg.AssetCheckResult]:
    if isinstance(error, SchemaError | CheckFailedError):
        name = error.check if isinstance(error, CheckFailedError) else SCHEMA.name
        result = CheckResult(name=name, passed=False, message=str(error))
        yield from _if_selected(context, result, dg.AssetCheckSeverity.ERROR)


def _if_selected(
    context: dg.AssetExecutionContext, result: CheckResult, severity: dg.AssetCheckSeverity
) -> Iterator[dg.AssetCheckResult]:
    for key in context.selected_asset_check_keys:
        if key.name == result.name:
            yield dg.AssetCheckResult(
                asset_key=key.asset_key,
                check_name=key.name,
                passed=result.passed,
                description=as_text(result.message),
                severity=severity,
            )
