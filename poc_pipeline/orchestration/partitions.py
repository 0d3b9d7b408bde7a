"""A data root's periods as Dagster partitions, and a step's needs as dependencies between them."""

from collections.abc import Sequence
from datetime import date

import dagster as dg

from poc_pipeline.periods import TIMEZONE, Cadence, Period, periods_between
from poc_pipeline.pipeline.planning import today
from poc_pipeline.pipeline.root import DataRoot
from poc_pipeline.pipeline.step import Need

PARTITION_TAG = "dagster/partition"
_FIRST_MOMENTS = {
    Cadence.DAY: "0 0 * * *",
    Cadence.WEEK: "0 0 * * 1",
    Cadence.MONTH: "0 0 1 * *",
    Cadence.QUARTER: "0 0 1 1,4,7,10 *",
}
# A schedule's request is judged as at its tick, however long ago that was.
_THIS_AND_NEXT = 2
_OFFSET_ALWAYS_DRAWN = 14


def partitions_of(root: DataRoot, cadence: Cadence) -> dg.TimeWindowPartitionsDefinition:
    first, last = (Period.containing(cadence, day) for day in (root.settings.start, root.settings.end))
    return dg.TimeWindowPartitionsDefinition(
        cron_schedule=_FIRST_MOMENTS[cadence],
        start=first.key,
        end=last.shifted(1).key,
        fmt="%Y-%m-%d",
        timezone=TIMEZONE,
        # Dagster hides a period until it has ended, and rates are set before their quarter begins.
        end_offset=max(len(periods_between(cadence, today(), last.last_day)), _THIS_AND_NEXT),
    )


def period_of(cadence: Cadence, partition_key: str) -> Period:
    return Period(date.fromisoformat(partition_key), cadence)


def dependencies(needs: Sequence[Need], period_count: int = 0) -> list[dg.AssetDep]:
    """Dagster takes one edge between two assets, so several needs of one asset become their whole span.

    Dagster counts an offset out one period at a time, so none reaches back much further than the root does.
    """
    drawn = [need for need in needs if not need.feedback]
    furthest = -max(period_count, _OFFSET_ALWAYS_DRAWN)
    return [
        dg.AssetDep(
            asset,
            partition_mapping=dg.TimeWindowPartitionMapping(
                start_offset=max(min(need.first_offset for need in drawn if need.asset == asset), furthest),
                end_offset=max(need.last_offset for need in drawn if need.asset == asset),
                # Near either end of the data root there are none, and each step says what it does then.
                allow_nonexistent_upstream_partitions=True,
            ),
        )
        for asset in dict.fromkeys(need.asset for need in drawn)
    ]
