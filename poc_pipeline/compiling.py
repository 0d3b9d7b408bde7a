"""Compiles an inner loop with numba."""

from collections.abc import Callable
from typing import Any

import numba


def compiled(function: Callable[..., Any], **options: Any) -> Callable[..., Any]:
    """Cached on disk, and free of the interpreter lock."""
    try:
        return numba.njit(function, nogil=True, cache=True, **options)
    except RuntimeError:  # No folder can hold the cache, so each process compiles.
        return numba.njit(function, nogil=True, **options)
