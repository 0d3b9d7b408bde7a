"""The loss that each zone applies to its schedules."""

import pandas as pd

from poc_pipeline.losses import zonal
from poc_pipeline.periods import Cadence, Period
from poc_pipeline.pipeline.build import Build
from poc_pipeline.pipeline.step import Need, step
from poc_pipeline.pipeline.steps.common import PARTIES, REGION, SIDE, ZONE, number, read_parties
from poc_pipeline.pipeline.steps.zonal_losses import OFFSET, past_weekly_losses
from poc_pipeline.registers.studies import ALL_INDIA, DECLARED_LOSSES
from poc_pipeline.store.schema import Field, Table, Type

# A week's meters are processed in the next week, for the week after that.
WEEKS_UNTIL_APPLIED = 2
# For a daily step that calls `losses_applied_in`.
APPLIED_LOSS_NEEDS = (Need("scheduling_losses", -14, -14), Need("loss_slabs"))
APPLIED_LOSS_REGISTERS = (DECLARED_LOSSES, *PARTIES)

SCHEDULING_LOSSES = Table(
    "scheduling_losses",
    "The loss that each zone applies, two weeks after the week that was metered.",
    [
        Field("applies_week", Type.DATE, "The week in which it is applied, by its first day."),
        ZONE,
        SIDE,
        REGION,
        Field("loss_pct", Type.NUMBER, "The loss to apply.", "%", minimum=0, maximum=99),
        number("weekly_loss_pct", "The metered loss that it comes from.", "%"),
        Field("slab", Type.INTEGER, "The zone's loss slab. Blank under the 2020 rules.", nullable=True),
        OFFSET,
    ],
    key=["zone", "side"],
)


@step(
    Cadence.WEEK,
    "losses",
    tables=[SCHEDULING_LOSSES],
    needs=["weekly_losses", Need("loss_slabs", 0, WEEKS_UNTIL_APPLIED)],
    registers=PARTIES,
)
def scheduling_losses(build: Build) -> pd.DataFrame:
    """The loss that each zone applies two weeks on: half its region's weekly loss, plus its slab's offset."""
    applies = build.period.shifted(WEEKS_UNTIL_APPLIED)
    quarter = applies.within(Cadence.QUARTER)
    if not build.includes(quarter):
        quarter = quarter.shifted(-1)
        build.note(f"The data root ends before then, so the slabs are those of the {quarter}.")
    losses = _applied(build, build.table("weekly_losses"), quarter)
    build.note(f"From {losses['loss_pct'].min():.2f}% to {losses['loss_pct'].max():.2f}%, for the {applies}.")
    return losses.assign(applies_week=pd.Timestamp(applies.start))


def losses_applied_in(build: Build, week: Period) -> pd.DataFrame:
    """zone, region, side, loss_pct. A data root's first two weeks take theirs from declared losses."""
    metered = week.shifted(-WEEKS_UNTIL_APPLIED)
    if build.includes(metered):
        return build.table(SCHEDULING_LOSSES.name, metered)
    regions = [ALL_INDIA] if build.parameter("losses.all_india") else read_parties(build).region_names.names
    return _applied(
        build, past_weekly_losses(build, [metered], regions), build.period.within(Cadence.QUARTER)
    )


def _applied(build: Build, weekly: pd.DataFrame, quarter: Period) -> pd.DataFrame:
    if build.parameter("losses.all_india"):
        return zonal.all_india_losses(weekly, read_parties(build))
    slabs = build.table("loss_slabs", quarter)
    return zonal.applied_losses(weekly, slabs, build.parameter("losses.share_each_side_pct"))
