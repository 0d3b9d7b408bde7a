"""The periods that should have been worked out by now, and have not been."""

from collections.abc import Iterable
from datetime import date

from poc_pipeline.periods import Period
from poc_pipeline.pipeline.catalog import Catalog
from poc_pipeline.pipeline.planning import scheduled_day, steps_in_use
from poc_pipeline.pipeline.root import DataRoot
from poc_pipeline.pipeline.status import Result


def overdue(root: DataRoot, steps: Catalog, results: Iterable[Result], today: date) -> dict[Period, str]:
    """Each with a sentence that names the first result that it lacks."""
    found: dict[Period, str] = {}
    for result in results:
        period = result.period
        if result.state != "missing" or period in found or scheduled_day(period) >= today:
            continue
        if steps.steps[result.asset] in steps_in_use(root, steps, period):
            found[period] = (
                f"The {period} was due on {scheduled_day(period)}, and lacks {result.asset}: {result.reason}."
            )
    return found
