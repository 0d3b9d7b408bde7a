"""Weeks, or parts of weeks, whose meter files have not come."""

from collections.abc import Sequence

import pandas as pd

from poc_pipeline.errors import did_you_mean
from poc_pipeline.meters.accounts import Account
from poc_pipeline.periods import Period
from poc_pipeline.tabular.model import Column, Kind, Register
from poc_pipeline.tabular.rows import quoted, row_error
from poc_pipeline.tabular.spelling import fold

MISSING_WEEKS = Register(
    "missing_weeks",
    "Weeks that are billed without their blocks until the files come. Remove the row when they do.",
    (
        Column("week", Kind.DATE, "Any day of the week."),
        Column("reason", Kind.TEXT, "Printed on each bill that lacks the blocks."),
        Column("region", Kind.TEXT, "Only this region's accounts. Give a row for each.", False, ("regions",)),
        Column("location", Kind.TEXT, "Only the accounts that rest on this location.", False, ("locations",)),
    ),
)


def rows_of(missing_weeks: pd.DataFrame, week: Period) -> pd.DataFrame:
    """The rows that name any day of this week."""
    return missing_weeks[missing_weeks["week"].between(pd.Timestamp(week.start), pd.Timestamp(week.last_day))]


def whole_week_reason(missing_weeks: pd.DataFrame, week: Period) -> str:
    """Blank unless a row names the week, and no region or location."""
    rows = rows_of(missing_weeks, week)
    return next(iter(rows.loc[(rows["region"] == "") & (rows["location"] == ""), "reason"]), "")


def missing_accounts(
    accounts: Sequence[Account], rows: pd.DataFrame, origins: pd.DataFrame
) -> dict[Account, str]:
    """The accounts that a week's rows name, each with the reason. `origins` says what each location uses."""
    found: dict[Account, str] = {}
    for row in rows.itertuples():
        regions = {account.region for account in accounts}
        if row.region and fold(row.region) not in map(fold, regions):
            hint = did_you_mean(row.region, regions) or " Correct it."
            raise row_error(row, f"no account of that week is in the region {quoted(row.region)}.{hint}")
        named = [
            account for account in accounts if not row.region or fold(account.region) == fold(row.region)
        ]
        if row.location:
            locations = _resting_on(row.location.upper(), origins)
            named = [account for account in named if account.location in locations]
            if not named:
                hint = did_you_mean(row.location, origins["location"].unique()) or " Correct it."
                raise row_error(row, f"no account of that week rests on {quoted(row.location)}.{hint}")
        found |= dict.fromkeys(named, row.reason)
    return found


def _resting_on(location: str, origins: pd.DataFrame) -> set[str]:
    """A location, and all that are worked out from it."""
    uses = [
        (user, set(used.split()))
        for user, used in zip(origins["location"], origins["uses"], strict=True)
        if used
    ]
    found = {location}
    while users := {user for user, used in uses if user not in found and used & found}:
        found |= users
    return found
