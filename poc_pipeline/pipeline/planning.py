"""What to run, and in which order."""

from collections.abc import Iterable, Sequence
from datetime import date, timedelta

from poc_pipeline.errors import UsageError, did_you_mean
from poc_pipeline.periods import Cadence, Period
from poc_pipeline.pipeline.catalog import Catalog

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


def in_running_order(periods: Iterable[Period]) -> list[Period]:
    return sorted(set(periods), key=lambda period: (due_day(period), _ON_ONE_DAY.index(period.cadence)))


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
            needs = steps.steps[name].needs
            wanted |= {need.asset for need in needs if need.first_offset <= 0 <= need.last_offset}
    return [name for name in known if name in wanted]
