"""Rows of a register that hold only between two dates."""

from collections.abc import Sequence
from datetime import date

import numpy as np
import pandas as pd

from poc_pipeline.periods import Period
from poc_pipeline.tabular.model import Column, Kind
from poc_pipeline.tabular.spelling import fold
from poc_pipeline.tabular.validity import refuse_reversed

VALIDITY = (
    Column("valid_from", Kind.DATE, "Its first day. From then it outranks an earlier row.", required=False),
    Column("valid_to", Kind.DATE, "Its last day.", required=False),
)
_IN_FORCE, _STARTING, _ENDED, _TO_COME = range(4)


def standings(rows: pd.DataFrame, period: Period | None) -> np.ndarray:
    """Whether each row is in force, starting, ended or to come. It is all that `rows_for` goes by."""
    first = np.datetime64(period.start if period else date.max)
    last = np.datetime64(period.last_day) if period else first
    valid_from, valid_to = (rows[column.name].to_numpy("datetime64[D]") for column in VALIDITY)
    return np.select(
        [valid_to < first, valid_from > last, valid_from > first], [_ENDED, _TO_COME, _STARTING], _IN_FORCE
    )


def rows_for(
    rows: pd.DataFrame, key: Sequence[str], period: Period | None, *, or_nearest: bool = False
) -> pd.DataFrame:
    """For each key, the row in force on a period's first day, or else the first that starts within it.

    With `or_nearest`, a key that has neither keeps the row that ended last or starts next, and `has_ended`
    says which. With no period, the latest rows hold.
    """
    refuse_reversed(rows, "valid_from", "valid_to")
    if rows["valid_from"].isna().all() and rows["valid_to"].isna().all():
        return rows.assign(has_ended=False)
    standing = standings(rows, period)
    age = rows["valid_from"].rank(method="dense", na_option="top").to_numpy()
    is_past = np.isin(standing, (_IN_FORCE, _ENDED))
    order = pd.Series(standing * (2 * len(rows) + 1) + np.where(is_past, -age, age), rows.index)
    keys = [rows[name].map(fold) if rows[name].dtype == "str" else rows[name] for name in key]
    is_chosen = order == order.groupby(keys, dropna=False).transform("min")
    return rows.assign(has_ended=standing == _ENDED)[is_chosen & (or_nearest | (standing <= _STARTING))]
