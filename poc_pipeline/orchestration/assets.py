"""One Dagster asset of each step and of each publication."""

import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import dagster as dg

from poc_pipeline.errors import PocError, listing
from poc_pipeline.orchestration.partitions import dependencies, period_of
from poc_pipeline.orchestration.summaries import as_text, column_schemas, revision_metadata
from poc_pipeline.periods import Cadence, Period
from poc_pipeline.pipeline.build import CheckFailedError, Progress
from poc_pipeline.pipeline.catalog import Catalog
from poc_pipeline.pipeline.inputs import LiveInputs
from poc_pipeline.pipeline.root import DataRoot
from poc_pipeline.pipeline.runner import run_step
from poc_pipeline.pipeline.step import Need, Step
from poc_pipeline.pipeline.version import code_version
from poc_pipeline.publications.catalog import write_publication
from poc_pipeline.publications.publication import Publication
from poc_pipeline.store.manifest import Manifest
from poc_pipeline.store.schema import SchemaError

SCHEMA_CHECK = "schema"
OUTCOME = "outcome"
# A run with this tag computes only what is stale or missing when its turn comes.
KEEP_FRESH_TAG = "poc/keep_fresh"

_REMARKS = {
    "built": "",
    "final": "**Final.** This run left it as it was.",
    "kept": "Nothing that this was made from has changed, so this run kept it.",
}
_SECONDS_BETWEEN_LOG_LINES = 10.0

Events = Iterator[dg.MaterializeResult | dg.AssetCheckResult]
# Told an asset's name as it starts, and gives back where to report its progress.
Watcher = Callable[[str], Progress]


@dataclass(frozen=True)
class AssetFactory:
    root_path: Path
    steps: Catalog
    partitions: Mapping[Cadence, dg.PartitionsDefinition]
    watcher: Watcher | None = None

    def of_step(self, step: Step) -> dg.AssetsDefinition:
        @dg.asset(
            name=step.name,
            description=step.description,
            group_name=step.group,
            partitions_def=self.partitions[step.cadence],
            deps=dependencies(step.needs),
            check_specs=self._check_specs(step),
            metadata=column_schemas(step),
            kinds={"parquet"},
            # Without one, Dagster takes every run for new code.
            code_version=code_version(),
        )
        def materialise(context: dg.AssetExecutionContext) -> Events:
            with _plain_failures():
                try:
                    yield from self._publish(context, step)
                except (SchemaError, CheckFailedError) as error:
                    name = error.check if isinstance(error, CheckFailedError) else SCHEMA_CHECK
                    yield dg.AssetCheckResult(check_name=name, passed=False, description=as_text(str(error)))
                    raise

        return materialise

    def of_publication(self, publication: Publication) -> dg.AssetsDefinition:
        @dg.asset(
            name=publication.name,
            description=publication.description,
            group_name="publications",
            partitions_def=self.partitions[publication.cadence],
            deps=dependencies([Need(name) for name in publication.needs]),
            code_version=code_version(),
        )
        def write(context: dg.AssetExecutionContext) -> dg.MaterializeResult:
            self._progress(context, publication.name)
            with _plain_failures():
                root = DataRoot.open(self.root_path)
                paths = write_publication(
                    root, publication, period_of(publication.cadence, context.partition_key)
                )
            names = listing([path.relative_to(root.path) for path in paths], most=5)
            summary = dg.MetadataValue.md(as_text(f"Wrote {names or 'nothing'}."))
            return dg.MaterializeResult(
                metadata={"summary": summary, "files": len(paths), OUTCOME: "written"}
            )

        return write

    def _check_specs(self, step: Step) -> list[dg.AssetCheckSpec]:
        """Dagster's own blocking guards one run only, so instead the step refuses to publish."""
        declared = [
            (SCHEMA_CHECK, "Every column has its declared type and range, and keys are unique.", True)
        ]
        declared += [(check.name, check.description, check.blocking) for check in step.checks]
        return [
            dg.AssetCheckSpec(
                name,
                asset=step.name,
                description=f"{description} {'A failure publishes nothing.' if blocks else 'It only warns.'}",
                partitions_def=self.partitions[step.cadence],
            )
            for name, description, blocks in declared
        ]

    def _publish(self, context: dg.AssetExecutionContext, step: Step) -> Events:
        root = DataRoot.open(self.root_path)
        period = period_of(step.cadence, context.partition_key)
        manifest, outcome = self._revision(context, root, step, period)
        yield dg.MaterializeResult(
            metadata=revision_metadata(root, step, manifest, _REMARKS[outcome]) | {OUTCOME: outcome},
            data_version=dg.DataVersion(manifest.content_hash),
        )
        yield dg.AssetCheckResult(check_name=SCHEMA_CHECK, passed=True)
        results = {result.name: result for result in manifest.checks}
        for check in step.checks:
            # Dagster wants an answer to every check, even of a step that its period's rules do not use.
            result = results.get(check.name)
            yield dg.AssetCheckResult(
                check_name=check.name,
                passed=result.passed if result else True,
                description=as_text(result.message) if result else "It does not apply to this period.",
                severity=dg.AssetCheckSeverity.WARN,
            )

    def _revision(
        self, context: dg.AssetExecutionContext, root: DataRoot, step: Step, period: Period
    ) -> tuple[Manifest, str]:
        progress = self._progress(context, step.name)
        if KEEP_FRESH_TAG in context.run.tags:
            standing = LiveInputs(root, self.steps).standing(step, period)
            if standing.manifest and standing.state == "built":
                return standing.manifest, "kept"
        published = run_step(root, step, period, context.run.run_id, progress, self.steps)
        return published.manifest, "final" if published.is_final else "built"

    def _progress(self, context: dg.AssetExecutionContext, name: str) -> Progress:
        return self.watcher(name) if self.watcher else _logged_progress(context)


def _logged_progress(context: dg.AssetExecutionContext) -> Progress:
    last_line = time.monotonic()

    def advance(done: int, total: int) -> None:
        nonlocal last_line
        if time.monotonic() - last_line >= _SECONDS_BETWEEN_LOG_LINES:
            last_line = time.monotonic()
            context.log.info(f"{done:,} of {total:,} done.")

    return advance


@contextmanager
def _plain_failures() -> Iterator[None]:
    """Bad data and a full disk are not bugs, so they fail the step with a sentence."""
    try:
        yield
    except PocError as error:
        raise dg.Failure(str(error), allow_retries=False) from None
    except OSError as error:
        raise dg.Failure(f"{error.filename or 'a file'}: {error.strerror or error}.") from None
