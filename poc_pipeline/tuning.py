"""Tunes the use of memory and of threads, for a process that is ours."""

import atexit
import gc
import os
from functools import cache

_NEW_OBJECTS_BETWEEN_PASSES = 50_000
_PASSES_BETWEEN_DEEPER_ONES = 100


@cache
def tune_interpreter() -> None:
    """Call it before NumPy is imported."""
    # Our own work goes side by side, and the linear algebra's idle threads would spin on its cores.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Importing pandas, numba and Dagster makes a million objects that Python would walk again and again.
    gc.set_threshold(_NEW_OBJECTS_BETWEEN_PASSES, _PASSES_BETWEEN_DEEPER_ONES)
    atexit.register(gc.freeze)


def tune_process() -> None:
    """Tunes the interpreter, and then pandas, which it imports.

    Text, and so every column's name, is kept in Python's strings unless the code asks for Arrow's. Most of
    our tables are small, and there each call into Arrow costs more than the work. No result may depend on
    this, since the Python API leaves its caller's pandas as it is.
    """
    tune_interpreter()
    import pandas as pd

    pd.set_option("mode.string_storage", "python")


def return_free_memory() -> None:
    """NumPy and Arrow each keep what they have freed, and neither can use the other's."""
    import pyarrow as pa

    pa.default_memory_pool().release_unused()
    pa.system_memory_pool().release_unused()
