"""Errors that point back at a register's row, long after it was read."""

from typing import Protocol

from poc_pipeline.errors import InputError


class RegisterRow(Protocol):
    """Any row that `read_register` gave."""

    @property
    def source_file(self) -> str: ...
    @property
    def source_row(self) -> int: ...


def row_error(row: RegisterRow, problem: str) -> InputError:
    """For a row from `itertuples()`, or a Series."""
    return InputError(str(row.source_file), f"row {int(row.source_row)}", problem)


def quoted(text: str, most: int = 60) -> str:
    """A user's text as a message shows it: on one line, cut short, with no control codes."""
    shown = "".join(letter if letter.isprintable() else " " for letter in text[:most])
    return f'"{shown}…"' if len(text) > most else f'"{shown}"'
