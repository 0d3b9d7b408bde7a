"""When a bill is due, what paying early earns, and what paying late costs."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from typing import NamedTuple

from poc_pipeline.money import exact, round_half_up, rupees_text
from poc_pipeline.outputs.display import day_text

DAYS_PER_YEAR = 365
DAY = timedelta(days=1)


class Rebate(NamedTuple):
    pct: float
    last_day: date

    def on(self, settled_paise: int) -> int:
        """The rebate, in paise, for settling this much of a bill."""
        return round_half_up(settled_paise * exact(self.pct) / 100)

    def earned(self, paid_paise: int, unpaid_paise: int) -> int:
        """A payer keeps the rebate back, so at 1.5% each Rs 98.50 that comes settles Rs 100."""
        if paid_paise >= unpaid_paise - self.on(unpaid_paise):
            return self.on(unpaid_paise)
        return round_half_up(paid_paise * exact(self.pct) / (100 - exact(self.pct)))


@dataclass(frozen=True)
class Terms:
    """The parameters of the section `payments`."""

    due_days: int
    early_rebate_pct: float
    early_rebate_days: int
    rebate_pct: float
    rebate_days: int

    def due_on(self, dated: date) -> date:
        return dated + self.due_days * DAY

    def rebates(self, dated: date) -> tuple[Rebate, ...]:
        """Those that a bill of this date offers, the largest first. None outlasts the due date."""
        offers = (
            Rebate(self.early_rebate_pct, dated + min(self.early_rebate_days, self.due_days) * DAY),
            Rebate(self.rebate_pct, dated + min(self.rebate_days, self.due_days) * DAY),
        )
        return tuple(sorted((offer for offer in offers if offer.pct), reverse=True))


class Surcharge(NamedTuple):
    """Simple interest on one sum at one rate, for days of which both ends count."""

    unpaid_paise: int
    yearly_pct: float
    first_day: date
    last_day: date

    @property
    def days(self) -> int:
        return (self.last_day - self.first_day).days + 1

    @property
    def amount_paise(self) -> int:
        return round_half_up(self.unpaid_paise * exact(self.yearly_pct) / 100 * self.days / DAYS_PER_YEAR)

    @property
    def working(self) -> str:
        return (
            f"Rs {rupees_text(self.unpaid_paise)} × {self.yearly_pct:g}% × {self.days} / {DAYS_PER_YEAR} "
            f"days, from {day_text(self.first_day)} to {day_text(self.last_day)}"
        )


# Each yearly rate in %, with the day from which it holds, oldest first.
SurchargeRates = Sequence[tuple[date, float]]


def surcharges(
    rates: SurchargeRates, unpaid_paise: int, first_day: date, last_day: date
) -> Iterator[Surcharge]:
    """One for each rate that held in these days. None runs before the first rate."""
    ends = [*(since - DAY for since, _ in rates[1:]), last_day]
    for (since, yearly_pct), until in zip(rates, ends, strict=True):
        surcharge = Surcharge(unpaid_paise, yearly_pct, max(since, first_day), min(until, last_day))
        if surcharge.days > 0 and surcharge.amount_paise > 0:
            yield surcharge
