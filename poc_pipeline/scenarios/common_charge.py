"""The true-up of a season through a common charge, by energy (CERC approach paper of 2009, IV.5)."""

import pandas as pd

from poc_pipeline.money import split_paise, to_paise
from poc_pipeline.scenarios.seasonal_charges import season_of, with_customers
from poc_pipeline.tabular.rows import row_error

_CUSTOMER = ["customer", "zone", "side"]
_POOL = ["zone", "side", "scenario"]


def common_charges(rows: pd.DataFrame, rates: pd.DataFrame, charges: pd.DataFrame) -> pd.DataFrame:
    """Each customer's part of what a season's monthly `charges` fell short by, or of what they overshot.

    What was due is the study's charge for the zones and scenarios billed. A season with no energy stays open.
    """
    rows = _with_seasons(with_customers(rows, rates))
    charges = _with_seasons(charges)
    charge_rs = rates.set_index(_POOL)["charge_rs"]
    seasons = []
    for season, own in rows.groupby("season"):
        if own["energy_mwh"].isna().all():
            continue
        energy_mwh = _energy_mwh(own)
        billed = charges[charges["season"] == season]
        due_paise = to_paise(charge_rs[pd.MultiIndex.from_frame(billed[_POOL]).unique()].sum())
        billed_paise = int(billed["amount_paise"].sum())
        shares = split_paise(due_paise - billed_paise, energy_mwh.to_dict())
        seasons.append(
            energy_mwh.reset_index().assign(
                season=season,
                season_due_paise=due_paise,
                season_billed_paise=billed_paise,
                amount_paise=list(shares.values()),
            )
        )
    return pd.concat(seasons, ignore_index=True)


def _with_seasons(table: pd.DataFrame) -> pd.DataFrame:
    """`season` is such as "2019 winter", by the year in which it starts."""
    seasons = (season_of(pd.Period(month, "M")) for month in table["month"])
    return table.assign(season=[f"{first_month.year} {name}" for name, first_month in seasons])


def _energy_mwh(rows: pd.DataFrame) -> pd.Series:
    """By customer. One left out would push its share on to the others."""
    for _, own in rows.groupby(_CUSTOMER):
        if own["energy_mwh"].isna().all():
            row = own.iloc[0]
            problem = f"{row.customer} has no energy_mwh in {row.season}, and others have. Give it, or 0."
            raise row_error(row, problem)
    if not rows["energy_mwh"].sum():
        problem = "the season's energy_mwh is all 0, so nothing shares its common charge. Give some, or none."
        raise row_error(rows.iloc[0], problem)
    return rows.groupby(_CUSTOMER)["energy_mwh"].sum()
