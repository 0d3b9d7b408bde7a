"""Everything that Dagster knows of a data root."""

import warnings
from collections.abc import Callable, Sequence

import dagster as dg

from poc_pipeline.orchestration.assets import AssetFactory, Context, logged_progress
from poc_pipeline.orchestration.partitions import partitions_of
from poc_pipeline.orchestration.schedules import schedule_of
from poc_pipeline.orchestration.sensor import meter_files_sensor
from poc_pipeline.periods import Cadence
from poc_pipeline.pipeline.build import Progress
from poc_pipeline.pipeline.catalog import Catalog, catalog
from poc_pipeline.pipeline.root import DataRoot
from poc_pipeline.publications.catalog import all_publications
from poc_pipeline.publications.publication import Publication


def build_definitions(
    root: DataRoot,
    steps: Catalog | None = None,
    publications: Sequence[Publication] | None = None,
    watch: Callable[[Context], Progress] = logged_progress,
) -> dg.Definitions:
    steps = steps or catalog()
    publications = all_publications() if publications is None else publications
    partitions = {cadence: partitions_of(root, cadence) for cadence in Cadence}
    factory = AssetFactory(root.path, steps, partitions, watch)
    with warnings.catch_warnings():
        # Partitioned checks, and mappings that may reach past the first partition. Our tests hold both.
        warnings.simplefilter("ignore", dg.BetaWarning)
        warnings.simplefilter("ignore", dg.PreviewWarning)
        assets = [*map(factory.of_step, steps.steps.values()), *map(factory.of_publication, publications)]
    jobs = {
        cadence: dg.define_asset_job(cadence.value, selection, description=f"Everything for one {cadence}.")
        for cadence in Cadence
        if (selection := [asset for asset in assets if asset.partitions_def is partitions[cadence]])
    }
    return dg.Definitions(
        assets=assets,
        jobs=jobs.values(),
        schedules=[schedule_of(root, steps, cadence) for cadence in jobs],
        sensors=[meter_files_sensor(root, steps)] if Cadence.WEEK in jobs else [],
        # A process for each step would spend longer on imports than on work. Runs go side by side instead.
        executor=dg.in_process_executor,
    )
