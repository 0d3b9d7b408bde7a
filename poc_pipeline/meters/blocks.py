"""Blocks as whole numbers: quarter hours since the start of 1970 on the Indian clock."""

from collections.abc import Iterator
from datetime import date, datetime, timedelta

import numpy as np
import pandas as pd

from poc_pipeline.periods import BLOCK, BLOCKS_PER_DAY, IST, TIMEZONE, Period

_EPOCH = datetime(1970, 1, 1, tzinfo=IST)
_EPOCH_US = int(_EPOCH.timestamp()) * 10**6
BLOCK_US = BLOCK // timedelta(microseconds=1)

# The bounds of a row that is valid from the beginning, or for ever.
EARLIEST = -(2**40)
LATEST = 2**40


def day_number(day: date) -> int:
    return (day - _EPOCH.date()).days


def day_of(number: int) -> date:
    return _EPOCH.date() + timedelta(days=int(number))


def block_number(moment: datetime) -> int:
    return (moment.astimezone(IST) - _EPOCH) // BLOCK


def block_time(number: int) -> datetime:
    return _EPOCH + int(number) * BLOCK


def block_label(number: int) -> str:
    return f"{block_time(number):%Y-%m-%d %H:%M}"


def blocks_of_days(days: np.ndarray) -> np.ndarray:
    return (np.asarray(days, np.int64)[:, None] * BLOCKS_PER_DAY + np.arange(BLOCKS_PER_DAY)).ravel()


def days_in(period: Period) -> np.ndarray:
    return np.arange(day_number(period.start), day_number(period.stop))


def blocks_in(period: Period) -> np.ndarray:
    return blocks_of_days(days_in(period))


def blocks_to_column(blocks: np.ndarray) -> pd.DatetimeIndex:
    moments = np.asarray(blocks, np.int64) * BLOCK_US
    moments += _EPOCH_US
    return pd.DatetimeIndex(moments, dtype=pd.DatetimeTZDtype("us", TIMEZONE), copy=False)


def blocks_from_column(column: pd.Series) -> np.ndarray:
    blocks = pd.DatetimeIndex(column).as_unit("us").asi8 - _EPOCH_US
    blocks //= BLOCK_US
    return blocks


def columns_between(blocks: np.ndarray, start: int, stop: int) -> slice:
    """Where a sorted array of blocks lies from `start` up to, but not including, `stop`."""
    if start == EARLIEST and stop == LATEST:
        return slice(0, len(blocks))
    return slice(int(blocks.searchsorted(start)), int(blocks.searchsorted(stop)))


def runs(mask: np.ndarray) -> Iterator[slice]:
    """Each unbroken stretch of true values."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False)).tolist()
    return map(slice, edges[::2], edges[1::2])
