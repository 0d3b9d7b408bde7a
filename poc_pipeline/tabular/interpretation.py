"""How each table was understood, for a command that shows it."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass

from poc_pipeline.tabular.grid import Grid
from poc_pipeline.tabular.header_rows import LEVEL_BREAK

NOT_READ = "not read"


@dataclass(frozen=True)
class Interpretation:
    """`meanings` pairs each header with what it was taken for, and in which unit."""

    file: str
    header_place: str | None
    row_count: int
    meanings: Sequence[tuple[str, str]]


_recorded: ContextVar[list[Interpretation] | None] = ContextVar("interpretations", default=None)


@contextmanager
def recording_interpretations() -> Iterator[list[Interpretation]]:
    """Yields a list, to which each table that is read meanwhile is added."""
    interpretations: list[Interpretation] = []
    token = _recorded.set(interpretations)
    try:
        yield interpretations
    finally:
        _recorded.reset(token)


def record(interpretation: Interpretation) -> None:
    if (interpretations := _recorded.get()) is not None:
        interpretations.append(interpretation)


def record_grid(grid: Grid, meaning_at: dict[int, str]) -> None:
    """Record a grid's columns, given the meanings of those that were read, by their places."""
    meanings = [
        (header.replace(LEVEL_BREAK, " / "), meaning_at.get(place, NOT_READ))
        for place, header in enumerate(grid.headers)
        if header or place in meaning_at
    ]
    record(Interpretation(grid.file, grid.header_place, len(grid), meanings))
