"""The worked example with all that the real pipeline needs to run every week, quarter and month."""

from poc_pipeline.periods import Cadence
from poc_pipeline.pipeline.catalog import catalog
from poc_pipeline.pipeline.planning import in_running_order
from poc_pipeline.pipeline.runner import run_step
from poc_pipeline_tests.audit.roots import MeteredRoot


def june_and_july_built(path):
    """Without Dagster, which is quicker."""
    whole = MeteredRoot(path, "2019-06-01", "2019-07-31", "[automation]\nsettle_seconds = 1")
    root = whole.root
    earlier = [root.periods(Cadence.WEEK)[0].shifted(-count) for count in range(1, 70)]
    whole.write(
        "declared_losses", "week,region,loss_pct\n" + "".join(f"{week.key},North,3\n" for week in earlier)
    )
    cadences = (Cadence.WEEK, Cadence.QUARTER, Cadence.MONTH)
    for period in in_running_order(period for cadence in cadences for period in root.periods(cadence)):
        for step in catalog().of_cadence(period.cadence):
            run_step(root, step, period)
    return whole
