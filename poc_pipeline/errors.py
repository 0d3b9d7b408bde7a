"""The errors that users see. Anything else that escapes is a bug."""

from collections.abc import Iterable, Sequence
from difflib import get_close_matches


class PocError(Exception):
    """A result cannot be made from the data at hand. The message says why and what to do."""


class UsageError(PocError):
    """A command or function was called wrongly."""


class NotReadyError(PocError):
    """Something that a result needs is missing or stale. An unattended run can wait for it."""


class InputError(PocError):
    """A fault at a known place in a user's file."""

    def __init__(self, file: str, place: str | None, problem: str) -> None:
        super().__init__(file, place, problem)
        self.file = file
        self.place = place
        self.problem = problem

    def __str__(self) -> str:
        where = f"{self.file}, {self.place}" if self.place else self.file
        return f"{where}: {self.problem}"


def did_you_mean(word: str, known: Iterable[str]) -> str:
    """A sentence to append to a message, with its leading space, or nothing."""
    by_folded = {name.casefold(): name for name in known}
    close = get_close_matches(word.casefold(), by_folded, n=1)
    return f' Did you mean "{by_folded[close[0]]}"?' if close else ""


def listing(items: Sequence[object], most: int = 20) -> str:
    """Items joined by commas, cut short where they would flood a terminal."""
    shown = ", ".join(str(item) for item in items[:most])
    return shown if len(items) <= most else f"{shown} and {len(items) - most:,} more"
