"""Matching the names in one register with the list in another."""

import re
from collections.abc import Iterable, Mapping

import pandas as pd

from poc_pipeline.errors import Faults, InputError, UsageError, did_you_mean
from poc_pipeline.tabular.rows import quoted, row_error
from poc_pipeline.tabular.spelling import fold


def is_among(names: pd.Series, others: pd.Series) -> pd.Series:
    """Which names are among the others, regardless of case and spacing."""
    return names.map(fold).isin(others.map(fold))


class Names:
    """The names of one kind of thing, such as DICs, and the file that lists them."""

    def __init__(
        self, what: str, listed_in: str, names: Iterable[str], aliases: Mapping[str, str] | None = None
    ) -> None:
        self.what = what
        self.listed_in = listed_in
        self.names = list(dict.fromkeys(names))
        self.aliases = dict(aliases or {})
        self._by_fold: dict[str, str] = {}
        self._spellings: list[str] = []
        for name in self.names:
            self._add(name, name)
        for alias, name in self.aliases.items():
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
        written = frame[column].to_numpy(object, na_value="").tolist()
        listed = {text: self.get(text) if text.strip() else "" for text in dict.fromkeys(written)}
        unknown = (text for text, name in listed.items() if name is None)
        Faults(
            row_error(frame.iloc[written.index(text)], self._unknown(text)) for text in unknown
        ).raise_any()
        return pd.Series([listed[text] for text in written], frame.index, "str", column)

    def renamed(self, names: pd.Series) -> pd.Series:
        """Stored names as they are listed today. One that is not listed stays as it is."""
        today = {name: self.get(name) or name for name in names.dropna().unique()}
        return names if all(old == new for old, new in today.items()) else names.map(today).astype("str")

    def require(self, result: str, *columns: pd.Series) -> None:
        """Names in a final result must still lead to a party."""
        for name in sorted(set().union(*columns) - {""}):
            if self.get(name) is None:
                problem = (
                    f"{self.what} {quoted(name)} is in {result}, and is no longer listed. If it has a new "
                    "name, give this one as an alias. If it has ended, keep its row, with valid_to."
                )
                raise InputError(f"inputs/registers/{self.listed_in}", None, problem)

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


def aliases_in(rows: pd.DataFrame, name: str, column: str = "aliases") -> dict[str, str]:
    """Each alias in a register's column, with the name that it stands for."""
    owners: dict[str, str] = {}
    faults = []
    for place, (owner, cell) in enumerate(zip(rows[name].tolist(), rows[column].tolist(), strict=True)):
        for alias in filter(None, map(str.strip, re.split(r"[;|]", cell))):
            if fold(owners.get(alias, owner)) == fold(owner):
                owners[alias] = owner
            else:
                problem = f"another {name.replace('dic', 'DIC')} has the alias {quoted(alias)}. Keep one."
                faults.append(row_error(rows.iloc[place], problem))
    Faults(faults).raise_any()
    return owners
