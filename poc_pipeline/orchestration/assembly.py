"""Everything that Dagster knows of a data root."""

import warnings
from collections.abc import Sequence

import dagster as dg

from poc_pipeline.orchestration.assets import AssetFactory, Watcher
from poc_pipeline.orchestration.partitions import partitions_of
from poc_pipeline.periods import Cadence
from poc_pipeline.pipeline.catalog import Catalog, catalog
from poc_pipeline.pipeline.root import DataRoot
from poc_pipeline.publications.catalog import all_publications
from poc_pipeline.publications.publication import Publication


def build_definitions(
    root: DataRoot,
    steps: Catalog | None = None,
    publications: Sequence[Publication] | None = None,
    watcher: Watcher | None = None,
) -> dg.Definitions:
    steps = steps or catalog()
    publications = all_publications() if publications is None else publications
    partitions = {cadence: partitions_of(root, cadence) for cadence in Cadence}
    factory = AssetFactory(root.path, steps, partitions, watcher)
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
        # A process for each step would spend longer on imports than on work. Runs go side by side instead.
        executor=dg.in_process_executor,
    )
