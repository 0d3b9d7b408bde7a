"""The worked example with all that the real pipeline needs to run every week, quarter and month."""

from poc_pipeline.periods import Cadence
from poc_pipeline_tests.audit.roots import MeteredRoot
from poc_pipeline_tests.steps import run_steps


def june_and_july_built(path):
    whole = MeteredRoot(path, "2019-06-01", "2019-07-31", "[automation]\nsettle_seconds = 1")
    root = whole.root
    earlier = [root.periods(Cadence.WEEK)[0].shifted(-count) for count in range(1, 70)]
    whole.write(
        "declared_losses", "week,region,loss_pct\n" + "".join(f"{week.key},North,3\n" for week in earlier)
    )
    cadences = (Cadence.WEEK, Cadence.QUARTER, Cadence.MONTH)
    run_steps(root, (period for cadence in cadences for period in root.periods(cadence)))
    return whole
