"""The lines of an impedance correction table, which programs write in several ways."""

from itertools import pairwise
from typing import NamedTuple

from poc_pipeline.network.psse.layouts import Field
from poc_pipeline.network.psse.lines import COUNT, Line, Lines
from poc_pipeline.network.psse.records import Record, value_of

MAX_POINTS = 1000
_SECTION = "impedance correction"
_VALUE = Field("a value", float, 0.0, required=False)
# The values to a point: a setting and a factor, which from version 34 is complex.
_REAL = 2
_COMPLEX = 3


class Point(NamedTuple):
    setting: float
    factor: complex


def read_correction_table(lines: Lines) -> Record:
    """A record with the table's number, I, and its POINTS. A complex table may run over lines."""
    first = lines.take(_SECTION)
    number = lines.value(_SECTION, first, COUNT, first.cells[0])
    values = [lines.value(_SECTION, first, _VALUE, cell) for cell in first.cells[1:]]
    only_fits_real = _is_table(values, _REAL) and not _is_table(values, _COMPLEX)
    width = _REAL if lines.version < 34 or only_fits_real else _COMPLEX
    while width == _COMPLEX and _goes_on(values, lines.peek()):
        line = lines.take(_SECTION)
        values += [lines.value(_SECTION, line, _VALUE, cell) for cell in line.cells]
        if len(values) > _COMPLEX * MAX_POINTS:
            raise lines.error(line.number, f"table {number} has over {MAX_POINTS:,} points, or has no end.")
    return Record(lines.file, f"line {first.number}", {"I": number, "POINTS": _points(values, width)})


def _points(values: list[float], width: int) -> list[Point]:
    """Without the zeros that end a table, however many are written."""
    starts = range(0, len(values) - 1, width)
    points = [Point(values[at], complex(*values[at + 1 : at + width])) for at in starts]
    return [point for point in points if point.factor]


def _is_table(values: list[float], width: int) -> bool:
    """Whether, read at this width, the settings run one way and the factors could scale an impedance."""
    points = _points(values, width)
    rises = {after.setting > before.setting for before, after in pairwise(points)}
    return len(rises) == 1 and all(factor.real > 2 * abs(factor.imag) for _, factor in points)


def _goes_on(values: list[float], line: Line | None) -> bool:
    if line is None or line.ends_file or len(values) % _COMPLEX or not any(values[-2:]):
        return False
    if len(line.cells) % _COMPLEX == 0:
        return True
    if len(line.cells) == 1:
        return False
    try:
        more = [float(value_of(_VALUE, cell) or 0) for cell in line.cells]
    except ValueError:
        return False
    return _is_table(values + more, _COMPLEX)
