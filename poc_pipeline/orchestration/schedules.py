"""When each cadence runs by itself, in Indian time, and for which period."""

from dataclasses import dataclass

import dagster as dg

from poc_pipeline.orchestration.policy import Policy
from poc_pipeline.periods import IST, TIMEZONE, Cadence, Period
from poc_pipeline.pipeline.catalog import Catalog
from poc_pipeline.pipeline.inputs import LiveInputs
from poc_pipeline.pipeline.planning import has_files
from poc_pipeline.pipeline.root import DataRoot
from poc_pipeline.pipeline.steps.schedules import has_listed_deals


@dataclass(frozen=True)
class Timetable:
    name: str
    cron: str
    # From the period in which the tick falls to the one that it runs.
    shift: int
    description: str


# Each tick comes after the ticks of all the periods that its own period reads.
TIMETABLES = {
    Cadence.DAY: Timetable("daily", "0 18 * * *", 1, "At 18:00, tomorrow, if it has power to schedule."),
    Cadence.WEEK: Timetable(
        "weekly", "0 6 * * 4", -1, "On Thursday at 06:00, the week that ended on Sunday."
    ),
    Cadence.MONTH: Timetable("monthly", "0 6 11 * *", -1, "On the 11th at 06:00, the month before."),
    Cadence.QUARTER: Timetable(
        "quarterly",
        "0 6 17 3,6,9,12 *",
        1,
        "On the 17th of a quarter's last month at 06:00, the next quarter.",
    ),
}


def schedule_of(root: DataRoot, steps: Catalog, cadence: Cadence) -> dg.ScheduleDefinition:
    timetable = TIMETABLES[cadence]
    # A week's loss is worth having before its quarter has slabs. A late bill should show as a failure.
    policy = Policy(keep_fresh=True, wait_for_results=cadence is Cadence.WEEK)

    @dg.schedule(
        name=timetable.name,
        description=timetable.description,
        cron_schedule=timetable.cron,
        execution_timezone=TIMEZONE,
        job_name=cadence.value,
        # Harmless once the root's span is past, and ready for when its end is moved on.
        default_status=dg.DefaultScheduleStatus.RUNNING,
    )
    def tick(context: dg.ScheduleEvaluationContext) -> dg.RunRequest | dg.SkipReason:
        today = context.scheduled_execution_time.astimezone(IST).date()
        period = Period.containing(cadence, today).shifted(timetable.shift)
        if not root.includes(period):
            return dg.SkipReason(f"The {period} is outside the data root. Move end in poc.toml to go on.")
        if cadence is Cadence.DAY:
            inputs = LiveInputs(root, steps)
            if not has_files(steps, inputs, period) and not has_listed_deals(period, inputs, steps):
                return dg.SkipReason(f"No contract, approval or corridor file covers the {period}.")
        return dg.RunRequest(partition_key=period.key, tags=policy.tags)

    return tick
