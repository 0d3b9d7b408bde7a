"""One Dagster asset of each step and of each publication, and a job of each cadence."""

import logging
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import dagster as dg

from poc_pipeline.errors import PocError
from poc_pipeline.orchestration import events, graph
from poc_pipeline.orchestration.checks import (
    check_results,
    check_specs,
    failed_check,
    stored_checks,
    up_to_date,
)
from poc_pipeline.orchestration.dead_runs import show_life
from poc_pipeline.orchestration.partitions import partitions_of, period_of
from poc_pipeline.orchestration.policy import Policy
from poc_pipeline.orchestration.summaries import (
    OUTCOME,
    REASON,
    document_metadata,
    plain_failures,
    revision_metadata,
)
from poc_pipeline.periods import Cadence, Period
from poc_pipeline.pipeline.build import Progress
from poc_pipeline.pipeline.catalog import Catalog
from poc_pipeline.pipeline.inputs import LiveInputs
from poc_pipeline.pipeline.refresh import Refreshed, Refresher
from poc_pipeline.pipeline.root import DataRoot
from poc_pipeline.pipeline.step import Step
from poc_pipeline.publications.catalog import write_publication
from poc_pipeline.publications.publication import Publication

_SECONDS_BETWEEN_LOG_LINES = 10.0

Context = dg.AssetExecutionContext
Events = Iterator[dg.MaterializeResult | dg.AssetCheckResult | events.Event]


def logged_progress(context: Context | dg.OpExecutionContext) -> Progress:
    last_line = time.monotonic()

    def advance(done: int, total: int) -> None:
        nonlocal last_line
        if time.monotonic() - last_line >= _SECONDS_BETWEEN_LOG_LINES:
            last_line = time.monotonic()
            context.log.info(f"{done:,} of {total:,} done.")

    return advance


@contextmanager
def allowing_previews() -> Iterator[None]:
    """Partitioned checks, observed inputs, and mappings past the first partition. Our tests hold each."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", dg.BetaWarning)
        warnings.simplefilter("ignore", dg.PreviewWarning)
        yield


def period_definitions(
    root: DataRoot,
    steps: Catalog,
    publications: Sequence[Publication],
    watch: Callable[[Context], Progress] = logged_progress,
) -> dg.Definitions:
    """All that it takes to run a period."""
    partitions = {cadence: partitions_of(root, cadence) for cadence in Cadence}
    counts = {cadence: len(root.periods(cadence)) for cadence in Cadence}
    stages = graph.stages_of(steps)
    factory = _AssetFactory(root.path, steps, publications, watch)
    assets = []
    with allowing_previews():
        for step in steps.steps.values():
            spec = graph.step_spec(
                step, steps, stages[step.name], partitions[step.cadence], counts[step.cadence]
            )
            assets.append(factory.of_step(step, spec))
        for publication in publications:
            spec = graph.publication_spec(
                publication, stages[publication.needs[0]], partitions[publication.cadence]
            )
            assets.append(factory.of_publication(publication, spec))
    jobs = [
        dg.define_asset_job(cadence.value, selection, description=f"Everything for one {cadence}.")
        for cadence in Cadence
        if (selection := [asset for asset in assets if asset.partitions_def is partitions[cadence]])
    ]
    # A process for each step would spend longer on imports than on work. Runs go side by side instead.
    return dg.Definitions(assets=assets, jobs=jobs, executor=dg.in_process_executor)


@dataclass(frozen=True)
class _AssetFactory:
    root_path: Path
    steps: Catalog
    publications: Sequence[Publication]
    # Called as each asset starts, for somewhere to report its progress.
    watch: Callable[[Context], Progress]

    def of_step(self, step: Step, spec: dg.AssetSpec) -> dg.AssetsDefinition:
        # Only a multi-asset may leave unanswered a check that does not apply, or wait without failing.
        @dg.multi_asset(name=step.name, specs=[spec], check_specs=check_specs(step, spec), can_subset=True)
        def materialise(context: dg.AssetExecutionContext) -> Events:
            show_life(context.instance, context.run.run_id)
            with plain_failures():
                yield from self._events(context, step)

        return materialise

    def of_publication(self, publication: Publication, spec: dg.AssetSpec) -> dg.AssetsDefinition:
        @dg.multi_asset(name=publication.name, specs=[spec])
        def write(context: dg.AssetExecutionContext) -> dg.MaterializeResult:
            show_life(context.instance, context.run.run_id)
            self.watch(context)
            with plain_failures():
                root = DataRoot.open(self.root_path)
                period = period_of(publication.cadence, context.partition_key)
                metadata = document_metadata(root, period, write_publication(root, publication, period))
            return dg.MaterializeResult(metadata=metadata, tags=events.never_unsynced(publication))

        return write

    def _events(self, context: Context, step: Step) -> Events:
        root = DataRoot.open(self.root_path)
        period = period_of(step.cadence, context.partition_key)
        if not context.selected_asset_keys:
            # The UI can ask for checks alone. They were made before publishing, and the manifest has them.
            standing = LiveInputs(root, self.steps).standing(step, period)
            if standing.manifest:
                checks = [*stored_checks(standing.manifest), up_to_date(standing.state, standing.reason)]
                yield from check_results(context, checks)
            return
        policy = Policy.from_tags(context.run.tags)
        refresher = Refresher(root, self.steps, context.run.run_id, self.watch(context))
        try:
            manifest, outcome = refresher.run(step, period, keep_fresh=policy.keep_fresh)
        except PocError as error:
            yield from self._of_refreshed(context, root, refresher.refreshed)
            if policy.waits_on(error, root.path):
                metadata = {OUTCOME: "waiting", REASON: str(error)}
                yield dg.AssetObservation(step.name, partition=period.key, metadata=metadata)
                return
            yield from failed_check(context, error)
            raise
        yield from self._of_refreshed(context, root, refresher.refreshed)
        yield dg.MaterializeResult(
            asset_key=step.name,
            metadata=revision_metadata(root, step, manifest, outcome),
            data_version=dg.DataVersion(manifest.content_hash),
            tags=events.never_unsynced(step),
        )
        yield from check_results(context, [*stored_checks(manifest), up_to_date(outcome)])

    def _of_refreshed(self, context: Context, root: DataRoot, refreshed: Refreshed) -> Events:
        """Drafts that a step needed, and so brought up to date. Their documents follow them."""
        for period, manifests in refreshed.items():
            for name, manifest in manifests.items():
                yield events.materialisation(root, self.steps.steps[name], manifest, "built")
                checks = [*stored_checks(manifest), up_to_date("built")]
                yield from events.evaluations(context.instance, name, period, checks)
            inputs = LiveInputs(root, self.steps)
            for publication in self.publications:
                if publication.cadence is period.cadence and set(publication.needs) & set(manifests):
                    needs = [self.steps.steps[name] for name in publication.needs]
                    states = {inputs.standing(step, period.within(step.cadence)).state for step in needs}
                    if states <= {"built", "final"}:
                        yield from _written_again(root, publication, period)


def _written_again(root: DataRoot, publication: Publication, period: Period) -> Events:
    try:
        written = write_publication(root, publication, period)
    except (PocError, OSError) as error:
        # Last month's workbook, open in someone's Excel, is no reason to stop this month.
        logging.getLogger(__name__).warning(
            f"{publication.name} for the {period} could not be written again: {error}. "
            f"Run `poc publish {period.cadence} {period.key}`."
        )
        return
    yield dg.AssetMaterialization(
        publication.name,
        partition=period.key,
        metadata=document_metadata(root, period, written),
        tags=events.provenance(publication),
    )
