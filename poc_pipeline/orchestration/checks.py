"""A step's schema and declared checks, as Dagster's asset checks.

None is blocking to Dagster, whose blocking guards one run only. Instead the step refuses to publish.
"""

from collections.abc import Iterable, Iterator

import dagster as dg

from poc_pipeline.audit.markdown import as_text
from poc_pipeline.errors import PocError
from poc_pipeline.pipeline.build import CheckFailedError
from poc_pipeline.pipeline.step import Check, Step
from poc_pipeline.store.manifest import CheckResult, Manifest
from poc_pipeline.store.schema import SchemaError

SCHEMA = Check("schema", "Every column has its declared type and range, and keys are unique.")
UP_TO_DATE = Check(
    "up_to_date",
    "Nothing that this draft was made from has changed, as `poc status` judges it.",
    blocking=False,
)
_ON_FAILURE = {True: "A failure publishes nothing.", False: "It only warns."}


def check_specs(step: Step, spec: dg.AssetSpec) -> list[dg.AssetCheckSpec]:
    return [
        dg.AssetCheckSpec(
            check.name,
            asset=step.name,
            description=f"{check.description} {_ON_FAILURE[check.blocking]}",
            partitions_def=spec.partitions_def,
        )
        for check in (SCHEMA, UP_TO_DATE, *step.checks)
    ]


def stored_checks(manifest: Manifest) -> list[CheckResult]:
    rows = sum(table.rows for table in manifest.tables.values())
    return [CheckResult(name=SCHEMA.name, passed=True, message=f"Rows checked: {rows:,}."), *manifest.checks]


def up_to_date(state: str, reason: str = "") -> CheckResult:
    """A result's state, as a check. A final result passes, whatever has changed since."""
    word = state.capitalize() if state in ("stale", "missing", "final") else "Up to date"
    return CheckResult(
        name=UP_TO_DATE.name,
        passed=state not in ("stale", "missing"),
        message=f"{word}: {reason}." if reason else f"{word}.",
    )


def check_results(
    context: dg.AssetExecutionContext, results: Iterable[CheckResult]
) -> Iterator[dg.AssetCheckResult]:
    for result in results:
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
