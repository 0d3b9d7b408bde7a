"""What to run, and in which order."""

from collections.abc import Collection, Iterable, Sequence
from datetime import date, datetime, timedelta
from typing import NamedTuple

from poc_pipeline.errors import UsageError, did_you_mean
from poc_pipeline.periods import IST, Cadence, Period
from poc_pipeline.pipeline.catalog import Catalog
from poc_pipeline.pipeline.inputs import LiveInputs
from poc_pipeline.pipeline.root import DataRoot
from poc_pipeline.pipeline.step import Step
from poc_pipeline.store.manifest import InputFile, Query

# Rates are set once the last week that moderates their losses is in, and before any week applies them.
QUARTER_LEAD = timedelta(days=15)
# The week in which a month ends has itself ended by then.
MONTH_LAG = timedelta(days=7)
_ON_ONE_DAY = (Cadence.WEEK, Cadence.QUARTER, Cadence.DAY, Cadence.MONTH)


def due_day(period: Period) -> date:
    """The first day on which a period can be worked out. It reads only periods that fall due before it."""
    return {
        Cadence.QUARTER: period.start - QUARTER_LEAD,
        Cadence.DAY: period.start - timedelta(days=1),
        Cadence.WEEK: period.stop,
        Cadence.MONTH: period.stop + MONTH_LAG,
    }[period.cadence]


def scheduled_day(period: Period) -> date:
    """The day on which its schedule runs a period. After that day, a period that is not built is overdue."""
    return {
        Cadence.QUARTER: period.within(Cadence.MONTH).shifted(-1).start.replace(day=17),
        Cadence.DAY: period.start - timedelta(days=1),
        Cadence.WEEK: period.stop + timedelta(days=3),
        Cadence.MONTH: period.stop + timedelta(days=10),
    }[period.cadence]


def today() -> date:
    """In India."""
    return datetime.now(IST).date()


def rules_of(root: DataRoot, period: Period) -> str:
    return root.settings.rules.rule_set(max(period.start, root.settings.start)).name


def steps_in_use(root: DataRoot, steps: Catalog, period: Period) -> list[Step]:
    """A period's steps, without those that its rules leave empty."""
    rules = rules_of(root, period)
    return [
        step for step in steps.of_cadence(period.cadence) if not step.rule_sets or rules in step.rule_sets
    ]


def place_in_time(period: Period) -> tuple[date, int]:
    """Sorts periods into an order in which they can run."""
    return due_day(period), _ON_ONE_DAY.index(period.cadence)


def in_running_order(periods: Iterable[Period]) -> list[Period]:
    return sorted(set(periods), key=place_in_time)


class Task(NamedTuple):
    """One run's share of a period, when runs go side by side.

    The steps that only advise compare a period with those before it. They make a task of their own, so that
    the rest need not wait for earlier periods.
    """

    period: Period
    advises: bool = False

    def steps(self, steps: Catalog) -> list[Step]:
        return [step for step in steps.of_cadence(self.period.cadence) if step.advises == self.advises]


def waiting_lists(steps: Catalog, periods: Iterable[Period]) -> dict[Task, list[Task]]:
    """For each task, in running order, those that must finish first: any that it could read."""
    waiting: dict[Task, list[Task]] = {}
    earlier: list[Task] = []
    for period in in_running_order(periods):
        for task in (Task(period), Task(period, advises=True)):
            if own_steps := task.steps(steps):
                read = {cadence for step in own_steps for cadence in _other_periods_read(steps, step)}
                waiting[task] = [other for other in earlier if other.period.cadence in read]
                if not task.advises:
                    earlier.append(task)
    return waiting


def _other_periods_read(steps: Catalog, step: Step) -> set[Cadence]:
    own = needed_from_own_period(steps, step)
    others = (need for need in step.needs if need.asset not in own or need.first_offset < 0)
    return {steps.steps[need.asset].cadence for need in others}


def with_upstream(steps: Catalog, cadence: Cadence, names: Sequence[str]) -> list[str]:
    """These steps and all that they need from their own period, in running order."""
    known = [step.name for step in steps.of_cadence(cadence)]
    for name in names:
        if name in steps.steps and name not in known:
            raise UsageError(f"{name} is kept by {steps.steps[name].cadence}, not by {cadence}.")
        if name not in known:
            hint = did_you_mean(name, known) or f" Choose from {', '.join(known)}."
            raise UsageError(f'"{name}" is not an asset of a {cadence}.{hint}')
    wanted = set(names)
    for name in reversed(known):
        if name in wanted:
            wanted.update(needed_from_own_period(steps, steps.steps[name]))
    return [name for name in known if name in wanted]


def needed_from_own_period(steps: Catalog, step: Step) -> list[str]:
    """The assets of its own period that must run before a step."""
    return [
        need.asset
        for need in step.needs
        if steps.steps[need.asset].cadence is step.cadence
        and need.first_offset <= 0 <= need.last_offset
        and not need.feedback
    ]


def dated_files(inputs: LiveInputs, step: Step, period: Period) -> list[InputFile]:
    """The files in a step's dated folders that cover a period."""
    days = {"first_day": period.start, "last_day": period.last_day}
    queries = (Query(kind="dated", path=folder.path, **days) for folder in step.dated_folders)
    return [file for query in queries for file in inputs.files(step, query)]


def has_files(steps: Catalog, inputs: LiveInputs, period: Period) -> bool:
    """False for a week or day that no file covers. Months and quarters are not found by their files."""
    readers = [step for step in steps.of_cadence(period.cadence) if step.dated_folders]
    by_files = bool(readers) and period.cadence in (Cadence.WEEK, Cadence.DAY)
    return not by_files or any(dated_files(inputs, step, period) for step in readers)


def steps_to_run(steps: Catalog, inputs: LiveInputs, period: Period, states: Collection[str]) -> list[str]:
    """A period's steps that are in one of these states. Missing ones count only if the period has files."""
    standings = {step.name: inputs.standing(step, period).state for step in steps.of_cadence(period.cadence)}
    if "missing" in states and not has_files(steps, inputs, period):
        states = set(states) - {"missing"}
    wanted = {name for name, state in standings.items() if state in states}
    for step in (steps.steps[name] for name in sorted(wanted)):
        stored = inputs.standing(step, period).manifest
        if stored and step.changes_since(stored.step_version):
            # An upgrade may have put a new step before it.
            upstream = with_upstream(steps, period.cadence, [step.name])
            wanted.update(name for name in upstream if standings[name] == "missing")
    return [name for name in standings if name in wanted]
