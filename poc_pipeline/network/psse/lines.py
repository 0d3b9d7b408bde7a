"""The syntax of a raw file: lines, their cells, and typed records."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

from poc_pipeline.errors import InputError
from poc_pipeline.network.psse.layouts import VERSIONS, Field, fields
from poc_pipeline.sources import Source

MAX_LINE_CHARACTERS = 5000
_LARGEST_NUMBER = 1e30

_CELL = re.compile(
    r"""\s*+(
        [^\s,/'"]++
      | '[^']*+'(?=\s*+(?:[,/]|$))
      | '[^',]*+'[^',]*+'(?=\s*+,)    # an apostrophe in a name, even before a blank
      | '.*?'(?![^\s,/])
      | '[^']*+' | "[^"]*+"
      | /.*
      | [^\s,/]*+
    )\s*+,?""",
    re.VERBOSE,
)


class Line(NamedTuple):
    number: int
    cells: list[str]
    comment: str

    @property
    def ends_section(self) -> bool:
        return self.cells[0].strip("'\" ") == "0"

    @property
    def ends_file(self) -> bool:
        return self.cells[0].upper() == "Q" and not any(self.cells[1:])


class Record:
    """One line's fields as attributes, by PSS/E's names. `parts` holds the further lines of a long record."""

    def __init__(self, file: str, line: int, values: dict[str, Any]) -> None:
        self.__dict__ = values
        self.file, self.line = file, line
        self.parts: list[Record] = []

    def __getattr__(self, name: str) -> Any:
        # Here only to tell type checkers that the fields vary.
        raise AttributeError(name)

    def get(self, name: str, default: Any) -> Any:
        """A field that only some versions have."""
        return self.__dict__.get(name, default)

    def error(self, problem: str) -> InputError:
        return InputError(self.file, f"line {self.line}", problem)

    def code(self, name: str, allowed: range) -> int:
        value = self.get(name, allowed[-1])
        if value not in allowed:
            raise self.error(f"{name} is {value}. It must be from {allowed[0]} to {allowed[-1]}.")
        return value

    @property
    def in_service(self) -> bool:
        return self.code("STAT", range(2)) == 1

    @contextmanager
    def arithmetic(self, what: str) -> Iterator[None]:
        """Blame this record where its numbers cannot be worked with."""
        try:
            yield
        except ArithmeticError:
            problem = f"the data of {what} cannot be worked out. Look for a 0 or a huge value in it."
            raise self.error(problem) from None


class Lines:
    """A cursor over the lines that hold data."""

    def __init__(self, source: Source) -> None:
        self.file = source.name
        self.version = VERSIONS[0]
        self.may_be_version_29 = False
        self._texts = source.text().rstrip().split("\n")
        self._position = 0
        self._peeked: Line | None = None

    def error(self, number: int, problem: str) -> InputError:
        return InputError(self.file, f"line {number}", problem)

    def cut_off(self, within: str) -> InputError:
        problem = f"the file ends inside the {within} data. It looks cut off, so copy or save it again."
        return self.error(len(self._texts), problem)

    def skip_titles(self) -> None:
        self._position += 2

    def peek(self) -> Line | None:
        while self._peeked is None and self._position < len(self._texts):
            text = self._texts[self._position].strip()
            self._position += 1
            if len(text) > MAX_LINE_CHARACTERS:
                raise self.error(self._position, f"the line is over {MAX_LINE_CHARACTERS:,} characters long.")
            if text and not text.startswith(("@!", "/")):
                cells = _CELL.findall(text)[:-1]
                comment = cells.pop() if cells[-1].startswith("/") else ""
                self._peeked = Line(self._position, cells, comment)
        return self._peeked

    def take(self, within: str) -> Line:
        line, self._peeked = self.peek(), None
        if line is None:
            raise self.cut_off(within)
        return line

    def take_record(self, kind: str) -> Record:
        return self.record(kind, self.take(kind))

    def record(self, kind: str, line: Line) -> Record:
        layout = fields(kind, self.version)
        cells = line.cells + [""] * (len(layout) - len(line.cells))
        values = {
            field.name: self.value(kind, line, field, cell)
            for field, cell in zip(layout, cells, strict=False)
        }
        return Record(self.file, line.number, values)

    def value(self, kind: str, line: Line, field: Field, cell: str) -> Any:
        try:
            return _convert(field, cell)
        except ValueError:
            if self.peek() is None and not line.ends_file:
                raise self.cut_off(kind) from None
            wanted = {str: "text with a closing quote", int: "a whole number", float: "a number"}[field.kind]
            found = f'"{cell[:40]}"' if cell else "blank"
            problem = (
                f"{field.name} of this {kind} record is {found}, and must be {wanted}. "
                f"Correct it, or check that no line above is missing "
                f"and that the file is version {self.version}."
            )
            raise self.error(line.number, problem) from None


def _convert(field: Field, cell: str) -> Any:
    if cell.startswith(("'", '"')):
        if len(cell) < 2 or cell[-1] != cell[0]:
            raise ValueError
        cell = cell[1:-1].strip()
    if not cell:
        if field.required:
            raise ValueError
        return field.default
    if field.kind is str:
        return cell
    try:
        number = float(cell)
    except ValueError:
        number = float(cell.upper().replace("D", "E"))  # Fortran's double precision
    if not abs(number) < _LARGEST_NUMBER or "_" in cell or (field.kind is int and number % 1):
        raise ValueError
    return field.kind(number)
