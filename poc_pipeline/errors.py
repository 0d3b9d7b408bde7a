"""The errors that users see. Anything else that escapes is a bug."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from difflib import get_close_matches

MOST_FAULTS_LISTED = 100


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


class ManyInputError(InputError):
    """Several faults, so that one run shows them all. Its own file and place are those of the first."""

    def __init__(self, faults: Sequence[InputError]) -> None:
        super().__init__(faults[0].file, faults[0].place, faults[0].problem)
        self.args = (faults,)
        self.faults = faults

    def __str__(self) -> str:
        lines = [str(fault) for fault in self.faults[:MOST_FAULTS_LISTED]]
        if len(self.faults) > MOST_FAULTS_LISTED:
            lines.append(f"These are the first {MOST_FAULTS_LISTED} faults. Mend them to see the rest.")
        return "\n".join(lines)


class Faults:
    """Gathers the faults in users' files, each once, to raise them together."""

    def __init__(self, errors: Iterable[InputError] = ()) -> None:
        self._by_text: dict[str, InputError] = {}
        for error in errors:
            self.add(error)
            if self.is_full:
                break

    @property
    def found(self) -> list[InputError]:
        return list(self._by_text.values())

    @property
    def is_full(self) -> bool:
        """Whether there are more than a message lists, so that looking further is wasted."""
        return len(self._by_text) > MOST_FAULTS_LISTED

    def add(self, error: InputError) -> None:
        for fault in error.faults if isinstance(error, ManyInputError) else [error]:
            self._by_text.setdefault(str(fault), fault)

    @contextmanager
    def gathering(self) -> Iterator[None]:
        """Keep a fault that the block raises, and carry on after the block."""
        try:
            yield
        except InputError as error:
            self.add(error)

    def raise_any(self) -> None:
        if self._by_text:
            raise self.as_error() from None

    def as_error(self) -> InputError:
        found = self.found
        return found[0] if len(found) == 1 else ManyInputError(found)


def did_you_mean(word: str, known: Iterable[str]) -> str:
    """A sentence to append to a message, with its leading space, or nothing."""
    by_folded = {name.casefold(): name for name in known}
    close = get_close_matches(word.casefold(), by_folded, n=1)
    return f' Did you mean "{by_folded[close[0]]}"?' if close else ""


def listing(items: Sequence[object], most: int = 20) -> str:
    """Items joined by commas, cut short where they would flood a terminal."""
    shown = ", ".join(str(item) for item in items[:most])
    return shown if len(items) <= most else f"{shown} and {len(items) - most:,} more"
