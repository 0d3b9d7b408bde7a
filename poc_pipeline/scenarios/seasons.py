"""The six scenarios of a year: three seasons, each at peak and off peak.

The months and hours are those of the CERC's 2009 approach paper on transmission pricing, IV.1.
"""

import calendar
import re
from collections.abc import Sequence
from datetime import datetime

import pandas as pd

from poc_pipeline.allocation.sharing import PAYER
from poc_pipeline.errors import PocError, listing
from poc_pipeline.money import PAISE_PER_RUPEE
from poc_pipeline.periods import IST
from poc_pipeline.scenarios.zonal import in_zone_order

SEASON_MONTHS = {"summer": (3, 4, 5, 6), "monsoon": (7, 8, 9, 10), "winter": (11, 12, 1, 2)}
PEAK_HOURS = (*range(7, 10), *range(17, 22))
HOURS_A_DAY = {"peak": len(PEAK_HOURS), "offpeak": 24 - len(PEAK_HOURS)}
_COMMON_YEAR = 2011
SCENARIO_HOURS = {
    f"{season}-{period}": hours * sum(calendar.monthrange(_COMMON_YEAR, month)[1] for month in months)
    for season, months in SEASON_MONTHS.items()
    for period, hours in HOURS_A_DAY.items()
}
YEAR = "year"
YEAR_HOURS = sum(SCENARIO_HOURS.values())
HOURLY_RATE = "rate_paise_per_kw_hour"
# A year of one paisa for each kW and hour.
RS_PER_MW_YEAR = YEAR_HOURS * 1000 / PAISE_PER_RUPEE

_NAME = re.compile(rf"({'|'.join(SEASON_MONTHS)})(?:(offpeak|nonpeak|other)|peak)")
_TIME = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d.*")


def named_scenario(label: str) -> str | None:
    """The scenario in a name such as "2011 Summer off-peak" or "winter_other_than_peak"."""
    found = _NAME.search(re.sub("[^a-z]", "", label.lower()))
    return found and f"{found[1]}-{'offpeak' if found[2] else 'peak'}"


def names_the_year(labels: Sequence[str]) -> bool:
    """Whether these names cover exactly the six scenarios."""
    return {named_scenario(label) for label in labels} == set(SCENARIO_HOURS)


def scenario_of(label: str) -> str:
    """By a snapshot's name, or by its time."""
    if named := named_scenario(label):
        return named
    try:
        time = datetime.fromisoformat(found[0] if (found := _TIME.search(label)) else "")
    except ValueError:
        raise PocError(
            f'Snapshot "{label}" is neither a time nor a scenario. '
            f"Name it one of {listing(list(SCENARIO_HOURS))}."
        ) from None
    time = time.astimezone(IST) if time.tzinfo else time
    season = next(season for season, months in SEASON_MONTHS.items() if time.month in months)
    return f"{season}-{'peak' if time.hour in PEAK_HOURS else 'offpeak'}"


def hours_of(labels: Sequence[str], weights: Sequence[float]) -> list[float]:
    """Each scenario's hours, split among its snapshots by their weights."""
    given = pd.Series(weights, [scenario_of(label) for label in labels], float)
    totals = given.groupby(level=0).sum()
    if missing := [scenario for scenario in SCENARIO_HOURS if not totals.get(scenario)]:
        raise PocError(f"A year needs all six scenarios, and no snapshot has weight in {listing(missing)}.")
    return [SCENARIO_HOURS[scenario] * weight / totals[scenario] for scenario, weight in given.items()]


def scenario_rates(by_snapshot: pd.DataFrame) -> pd.DataFrame:
    """Each zone's mean MW, charge and hourly rate in each scenario and in the year. Weights are hours."""
    table = by_snapshot.assign(
        scenario=by_snapshot["snapshot"].map(scenario_of),
        mwh=by_snapshot["paying_mw"] * by_snapshot["weight"],
        charge_rs=by_snapshot["charge_rs"] * by_snapshot["weight"] / YEAR_HOURS,
    )
    hours = SCENARIO_HOURS | {YEAR: YEAR_HOURS}
    table = pd.concat([table, table.assign(scenario=YEAR)]).astype(
        {"scenario": pd.CategoricalDtype(list(hours))}
    )
    table = table.groupby([*PAYER, "scenario"], as_index=False)[["mwh", "charge_rs"]].sum()
    table["scenario"] = table["scenario"].astype("str")
    mwh = table.pop("mwh")
    charge_rs = table.pop("charge_rs")
    table["hours"] = table["scenario"].map(hours)
    rate = charge_rs * PAISE_PER_RUPEE / (1000 * mwh.where(mwh > 0))
    return in_zone_order(
        table.assign(paying_mw=mwh / table["hours"], charge_rs=charge_rs, **{HOURLY_RATE: rate})
    )
