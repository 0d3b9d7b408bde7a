"""The demo's dates, and its one source of chance."""

import zlib
from datetime import date

import numpy as np
import pandas as pd

from poc_pipeline.periods import BLOCK, Cadence, periods_between

START = date(2019, 4, 1)
END = date(2019, 7, 31)
WEEKS = periods_between(Cadence.WEEK, START, END)
MONTHS = periods_between(Cadence.MONTH, START, END)
BLOCK_STARTS = pd.date_range(WEEKS[0].start, WEEKS[-1].stop, freq=BLOCK, inclusive="left")
LONG_AGO = date(2016, 4, 1)


def seeded(purpose: str) -> np.random.Generator:
    """Each purpose has its own stream, so that a change to one leaves the others' figures alone."""
    return np.random.default_rng(zlib.crc32(purpose.encode()))
