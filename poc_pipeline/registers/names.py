"""Matching the names in one register with the list in another."""

from collections.abc import Iterable, Mapping

import pandas as pd

from poc_pipeline.errors import InputError, UsageError, did_you_mean
from poc_pipeline.tabular.rows import quoted, row_error
from poc_pipeline.tabular.spelling import fold


def is_among(names: pd.Series, others: pd.Series) -> pd.Series:
    return names.map(fold).isin(others.map(fold))


class Names:
    """The names of one kind of thing, such as DICs, and the file that lists them."""

    def __init__(
        self, what: str, listed_in: str, names: Iterable[str], aliases: Mapping[str, str] | None = None
    ) -> None:
        self.what = what
        self.listed_in = listed_in
        self.names = list(dict.fromkeys(names))
        self._by_fold: dict[str, str] = {}
        self._spellings: list[str] = []
        for name in self.names:
            self._add(name, name)
        for alias, name in (aliases or {}).items():
            if (known := self.get(name)) is None:
                raise InputError(listed_in, None, self._unknown(name))
            self._add(alias, known)

    def get(self, text: str) -> str | None:
        return self._by_fold.get(fold(text))

    def find(self, text: str) -> str:
        """The name that a command's argument means."""
        if (name := self.get(text)) is None:
            raise UsageError(self._unknown(text))
        return name

    def resolve(self, frame: pd.DataFrame, column: str) -> pd.Series:
        """A register's column with each name as it is listed. Blanks stay blank."""
        written = frame[column].fillna("")
        listed = {text: self.get(text) if text.strip() else "" for text in written.unique()}
        for text, name in listed.items():
            if name is None:
                raise row_error(frame[written == text].iloc[0], self._unknown(text))
        return written.map(listed).astype("str")

    def _add(self, spelling: str, name: str) -> None:
        if not spelling.strip():
            return
        other = self._by_fold.setdefault(fold(spelling), name)
        if other != name:
            problem = (
                f"{self.what} {quoted(spelling)} could mean {quoted(other)} or {quoted(name)}, since names "
                "match regardless of case, spacing and hyphens. Rename or remove one."
            )
            raise InputError(self.listed_in, None, problem)
        self._spellings.append(spelling)

    def _unknown(self, text: str) -> str:
        advice = did_you_mean(text, self._spellings) or " Correct it, or add it there."
        return f"{self.what} {quoted(text)} is not in {self.listed_in}.{advice}"


def require_names(listed: Names, result: str, *columns: pd.Series) -> None:
    """Names in a final result must still be listed, to the letter."""
    for name in sorted(set().union(*columns) - {"", *listed.names}):
        now = listed.get(name)
        change = f"is now spelt {quoted(now)}" if now else "is no longer listed"
        advice = "Put the name back as it was." + " Other spellings go under aliases." * (
            listed.what == "DIC"
        )
        raise InputError(
            f"inputs/registers/{listed.listed_in}",
            None,
            f"{listed.what} {quoted(name)} is in {result}, and {change}. {advice}",
        )
