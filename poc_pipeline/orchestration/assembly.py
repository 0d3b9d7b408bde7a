"""Everything that Dagster knows of a data root."""

from collections.abc import Sequence

import dagster as dg

from poc_pipeline.orchestration.assets import allowing_previews, period_definitions
from poc_pipeline.orchestration.input_assets import observable_inputs
from poc_pipeline.orchestration.jobs import operator_jobs
from poc_pipeline.orchestration.schedules import schedule_of
from poc_pipeline.orchestration.sensors.alerts import alerts_sensor
from poc_pipeline.orchestration.sensors.declare_losses import declare_losses_sensor
from poc_pipeline.orchestration.sensors.meter_files import meter_files_sensor
from poc_pipeline.orchestration.sensors.stale_drafts import stale_drafts_sensor
from poc_pipeline.orchestration.sensors.store_status import store_status_sensor
from poc_pipeline.periods import Cadence
from poc_pipeline.pipeline.catalog import Catalog, catalog
from poc_pipeline.pipeline.root import DataRoot
from poc_pipeline.publications.catalog import all_publications
from poc_pipeline.publications.publication import Publication

_SENSORS = (
    meter_files_sensor,
    store_status_sensor,
    stale_drafts_sensor,
    declare_losses_sensor,
    alerts_sensor,
)


def build_definitions(
    root: DataRoot, steps: Catalog | None = None, publications: Sequence[Publication] | None = None
) -> dg.Definitions:
    steps = steps or catalog()
    periods = period_definitions(root, steps, all_publications() if publications is None else publications)
    with allowing_previews():
        inputs = observable_inputs(root.path, steps)
    return dg.Definitions(
        assets=[inputs, *(periods.assets or ())],
        jobs=[*(periods.jobs or ()), *operator_jobs(root.path)],
        schedules=[schedule_of(root, steps, cadence) for cadence in Cadence if steps.of_cadence(cadence)],
        sensors=[sensor(root, steps) for sensor in _SENSORS],
        executor=periods.executor,
    )
