"""The syntax of a raw file: lines and their cells."""

import re
from typing import Any, NamedTuple

from poc_pipeline.errors import InputError
from poc_pipeline.network.psse.layouts import VERSIONS, Field, layout
from poc_pipeline.network.psse.records import Record, value_of
from poc_pipeline.sources import Source

MAX_LINE_CHARACTERS = 5000
COUNT = Field("a count or number", int, 0, required=True)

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
    def ended_section(self) -> str:
        """The section that its comment says it ends, if any."""
        label = re.search(r"END OF (.*?) DATA", self.comment.upper())
        return label[1].lower() if label and self.ends_section else ""

    @property
    def ends_file(self) -> bool:
        return self.cells[0].upper() == "Q" and not any(self.cells[1:])


class Lines:
    """A cursor over the lines that hold data."""

    def __init__(self, source: Source) -> None:
        self.file = source.name
        self.version = VERSIONS[0]
        self.may_be_version_29 = False
        # For each kind of record, the first line with values beyond the last known field.
        self.first_overlong: dict[str, int] = {}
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
        line = self.peek()
        self._peeked = None
        if line is None:
            raise self.cut_off(within)
        return line

    def take_record(self, kind: str) -> Record:
        return self.record(kind, self.take(kind))

    def record(self, kind: str, line: Line) -> Record:
        fields, width = layout(kind, self.version)
        cells = line.cells
        if width is not None and any(cell.strip("'\" 0.") for cell in cells[width:]):
            self.first_overlong.setdefault(kind, line.number)
        values = {
            field.name: self.value(kind, line, field, cells[at] if at < len(cells) else "")
            for at, field in fields.items()
        }
        return Record(self.file, f"line {line.number}", values)

    def value(self, kind: str, line: Line, field: Field, cell: str) -> Any:
        try:
            return value_of(field, _unquoted(cell))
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


def _unquoted(cell: str) -> str:
    if not cell.startswith(("'", '"')):
        return cell
    if len(cell) < 2 or cell[-1] != cell[0]:
        raise ValueError
    return cell[1:-1].strip()
