"""The processed day (.MWH): one location's block MWh, which other programs at the centres exchange."""

import re
from collections.abc import Sequence
from datetime import date, datetime

import numpy as np

from poc_pipeline.errors import InputError
from poc_pipeline.meters.blocks import day_number
from poc_pipeline.meters.raw.days import MeterDays, blank_blocks
from poc_pipeline.sources import Source
from poc_pipeline.tabular.rows import quoted

_NUMBER = r"[+-]?(?:\d{1,15}\.?\d{0,20}|\.\d{1,20})(?:[eE][+-]?\d\d?)?"
# Fixed-width programs let a negative number run into the one before it.
_VALUES = re.compile(rf"(?:\s+|(?=-))({_NUMBER})" * 4)
_HEADER = re.compile(r"(\S+)\s+(?:(\S+)\s+)?(\d{1,4}[-/.]\d\d?[-/.]\d{2,4})(?:\s|(?=-))[-+.\deE\s*]*")
_DATE_LAYOUTS = ("%d-%m-%y", "%d-%m-%Y", "%Y-%m-%d")
_LONGEST_LINE = 500
_HOURS = 24


def read_processed_day(source: Source) -> MeterDays:
    """A file usually holds one day, but several may follow each other."""
    names: list[str] = []
    rows: list[list[float]] = []
    days = []
    lines = []
    serials = {}
    for number, line in enumerate(source.text().replace("−", "-").split("\n"), 1):
        line = line.strip()[:_LONGEST_LINE]
        hour = len(rows) - _HOURS * (len(names) - 1)
        if hour < _HOURS and line:
            rows.append(_hour_row(source, number, line, hour))
            lines.append(number)
        elif header := _HEADER.fullmatch(line):
            names.append(header[1].upper())
            days.append(day_number(_day(source, number, header[3])))
            serials[names[-1]] = (header[2] or "").upper()
        elif len(re.findall(r"\d[.,]\d+(?![-/.\d])", line)) > 1:
            problem = "expected a header of location, serial, date as dd-mm-yy, day MWh and two MVArh figures"
            raise InputError(source.name, f"line {number}", f"{problem}, but found {quoted(line, 80)}.")
    if not names:
        raise InputError(
            source.name, None, "no header of location, serial and date was found. Check the file."
        )
    if len(rows) != _HOURS * len(names):
        problem = f"the day is cut off after {len(rows) % _HOURS} of its 24 rows. Copy the file again."
        raise InputError(source.name, f"line {lines[-1] if lines else 1}", problem)
    values, centihertz, flags, block_lines = blank_blocks(len(names))
    values.flat[:] = np.ravel(rows)
    block_lines.flat[:] = np.repeat(lines, 4)
    blocks = values, centihertz, flags, block_lines
    return MeterDays(source.name, names, np.array(days), *blocks, processed=True, serials=serials)


def _hour_row(source: Source, number: int, line: str, hour: int) -> list[float]:
    label = re.match(r"\d{1,4}", line)
    values = _VALUES.fullmatch(line, label.end()) if label and int(label[0]) == 100 * hour else None
    if not values:
        problem = (
            f"expected {hour:02}00 and four MWh values, but found {quoted(line, 80)}. Copy the file again."
        )
        raise InputError(source.name, f"line {number}", problem)
    *others, last = (len(value.partition(".")[2]) for value in values.groups())
    if set(others) == {6} and last < 6 and not source.text().endswith("\n") and hour == _HOURS - 1:
        raise InputError(source.name, f"line {number}", "the last value is cut off. Copy the file again.")
    return [float(value) for value in values.groups()]


def _day(source: Source, number: int, text: str) -> date:
    for layout in _DATE_LAYOUTS:
        try:
            day = datetime.strptime(re.sub("[/.]", "-", text), layout).date()
        except ValueError:
            continue
        if 1970 <= day.year < 2100:
            return day
    raise InputError(source.name, f"line {number}", f'"{text}" is not a date as dd-mm-yy. Correct it.')


def processed_day_text(location: str, serial: str, day: date, mwh: np.ndarray, mvarh: Sequence[float]) -> str:
    high, low = mvarh
    header = f"{location} {serial}   {day:%d-%m-%y} {mwh.sum():13.4f} {high:10.1f} {low:8.1f}"
    rows = (
        f"{hour:02}00 {a:15.6f} {b:17.6f} {c:17.6f} {d:17.6f}"
        for hour, (a, b, c, d) in enumerate(mwh.reshape(_HOURS, 4).tolist())
    )
    return "\r\n".join([header, *rows, ""])
