"""One Dagster asset of each step and of each publication."""

import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import dagster as dg

from poc_pipeline.audit.markdown import as_text
from poc_pipeline.errors import PocError, listing
from poc_pipeline.orchestration.checks import check_results, check_specs, failed_check
from poc_pipeline.orchestration.partitions import dependencies, period_of
from poc_pipeline.orchestration.policy import Policy
from poc_pipeline.orchestration.summaries import OUTCOME, REASON, column_schemas, revision_metadata
from poc_pipeline.periods import Cadence, Period
from poc_pipeline.pipeline.build import Progress
from poc_pipeline.pipeline.catalog import Catalog
from poc_pipeline.pipeline.inputs import LiveInputs
from poc_pipeline.pipeline.root import DataRoot
from poc_pipeline.pipeline.runner import run_step
from poc_pipeline.pipeline.step import Need, Step
from poc_pipeline.pipeline.version import code_version
from poc_pipeline.publications.catalog import write_publication
from poc_pipeline.publications.publication import Publication
from poc_pipeline.store.manifest import Manifest

_SECONDS_BETWEEN_LOG_LINES = 10.0

Context = dg.AssetExecutionContext
Events = Iterator[dg.MaterializeResult | dg.AssetCheckResult | dg.AssetObservation]


def logged_progress(context: Context) -> Progress:
    last_line = time.monotonic()

    def advance(done: int, total: int) -> None:
        nonlocal last_line
        if time.monotonic() - last_line >= _SECONDS_BETWEEN_LOG_LINES:
            last_line = time.monotonic()
            context.log.info(f"{done:,} of {total:,} done.")

    return advance


@dataclass(frozen=True)
class AssetFactory:
    root_path: Path
    steps: Catalog
    partitions: Mapping[Cadence, dg.PartitionsDefinition]
    # Called as each asset starts, for somewhere to report its progress.
    watch: Callable[[Context], Progress]

    def of_step(self, step: Step) -> dg.AssetsDefinition:
        partitions = self.partitions[step.cadence]
        spec = dg.AssetSpec(
            step.name,
            description=step.description,
            group_name=step.group,
            partitions_def=partitions,
            deps=dependencies(step.needs),
            metadata=column_schemas(step),
            # Without one, Dagster takes every run for new code.
            code_version=str(step.version),
            skippable=True,
        )

        # Only a multi-asset may leave unanswered a check that does not apply, or wait without failing.
        @dg.multi_asset(
            name=step.name, specs=[spec], check_specs=check_specs(step, partitions), can_subset=True
        )
        def materialise(context: dg.AssetExecutionContext) -> Events:
            with _plain_failures():
                yield from self._events(context, step)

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
            self.watch(context)
            with _plain_failures():
                root = DataRoot.open(self.root_path)
                period = period_of(publication.cadence, context.partition_key)
                names = [path.relative_to(root.path) for path in write_publication(root, publication, period)]
            summary = dg.MetadataValue.md(as_text(f"Wrote {listing(names, most=5) or 'nothing'}."))
            return dg.MaterializeResult(
                metadata={"summary": summary, "files": len(names), OUTCOME: "written"}
            )

        return write

    def _events(self, context: Context, step: Step) -> Events:
        root = DataRoot.open(self.root_path)
        period = period_of(step.cadence, context.partition_key)
        if not context.selected_asset_keys:
            # The UI can ask for checks alone. They were made before publishing, and the manifest has them.
            if stored := root.store.current(step.name, period.start):
                yield from check_results(context, stored)
            return
        try:
            manifest, outcome = self._revision(context, root, step, period)
        except PocError as error:
            if Policy.from_tags(context.run.tags).waits_on(error, root.path):
                metadata = {OUTCOME: "waiting", REASON: str(error)}
                yield dg.AssetObservation(step.name, partition=period.key, metadata=metadata)
                return
            yield from failed_check(context, error)
            raise
        yield dg.MaterializeResult(
            asset_key=step.name,
            metadata=revision_metadata(root, step, manifest, outcome),
            data_version=dg.DataVersion(manifest.content_hash),
        )
        yield from check_results(context, manifest)

    def _revision(self, context: Context, root: DataRoot, step: Step, period: Period) -> tuple[Manifest, str]:
        progress = self.watch(context)
        if Policy.from_tags(context.run.tags).keep_fresh:
            standing = LiveInputs(root, self.steps).standing(step, period)
            if standing.manifest and standing.state == "built":
                return standing.manifest, "kept"
        published = run_step(root, step, period, context.run.run_id, progress, self.steps)
        return published.manifest, "final" if published.is_final else "built"


@contextmanager
def _plain_failures() -> Iterator[None]:
    """Bad data and a full disk are not bugs, so they fail the step with a sentence."""
    try:
        yield
    except PocError as error:
        raise dg.Failure(str(error)) from None
    except OSError as error:
        raise dg.Failure(f"{error.filename or 'a file'}: {error.strerror or error}.") from None
