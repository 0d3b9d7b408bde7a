"""How the licensees share what is collected, and the rebates and surcharges on it."""

from collections.abc import Callable

import pandas as pd

from poc_pipeline.errors import PocError
from poc_pipeline.money import rupees_text, split_paise


def shared(total_paise: int, *candidates: pd.Series) -> pd.Series:
    """By the first of these sums, each by licensee, in which anyone is owed something; else equally."""
    if total_paise == 0:
        return pd.Series(dtype="int64")
    equally = pd.Series(1, sorted({name for weights in candidates for name in weights.index}))
    for weights in (*candidates, equally):
        if (weights > 0).any():
            return pd.Series(split_paise(total_paise, weights.clip(lower=0).to_dict()), dtype="int64")
    raise PocError(f"Rs {rupees_text(total_paise)} is to be shared, and no licensee has an asset in service.")


def by_monthly_charges(
    amounts: pd.DataFrame, charges_of: Callable[[pd.Timestamp], pd.Series], owed_paise: pd.Series
) -> pd.Series:
    """Each licensee's part of some amounts, each of which goes by the charges of its `for_month`.

    What concerns a month that had no charges goes by what each is owed.
    """
    by_month = amounts.groupby("for_month")["amount_paise"].sum()
    parts = [shared(int(paise), charges_of(month), owed_paise) for month, paise in by_month.items() if paise]
    return pd.concat([pd.Series(dtype="int64"), *parts]).groupby(level=0).sum()
