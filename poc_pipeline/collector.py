"""Tunes the garbage collector, for a process that is ours."""

import atexit
import gc
from functools import cache

_NEW_OBJECTS_BETWEEN_PASSES = 50_000


@cache
def collect_less_often() -> None:
    """Importing pandas, numba and Dagster makes a million objects that Python would walk again and again."""
    gc.set_threshold(_NEW_OBJECTS_BETWEEN_PASSES)
    atexit.register(gc.freeze)
