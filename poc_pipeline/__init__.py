"""Sharing the charges and losses of India's inter-state grid.

The names in `__all__` are the public Python API. Every module below this one is private.
"""

from typing import TYPE_CHECKING, Any

from poc_pipeline.errors import InputError, PocError

if TYPE_CHECKING:
    from poc_pipeline.api import check_statements, explain, query, read_meters, read_statements, study

__all__ = [
    "InputError",
    "PocError",
    "check_statements",
    "explain",
    "query",
    "read_meters",
    "read_statements",
    "study",
]


def __getattr__(name: str) -> Any:
    # Loaded on first use, so that `poc --help` does not wait for pandas.
    if name in __all__:
        from poc_pipeline import api

        return getattr(api, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
