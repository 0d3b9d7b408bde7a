"""Weekly (.npc) and daily (.NPD) text: runs the scanner, and explains the lines that it would not take."""

import re

import numpy as np

from poc_pipeline.errors import InputError
from poc_pipeline.meters.flags import Flag
from poc_pipeline.meters.raw.days import MeterDays, blank_blocks
from poc_pipeline.periods import BLOCKS_PER_DAY
from poc_pipeline.sources import Source
from poc_pipeline.tabular.rows import quoted

REGISTER_ROLLOVER = 100_000

_USUAL_BYTES_IN_A_DAY = 900
_LONGEST_LINE = 1000
_INCOMPLETE = Flag.INCOMPLETE.bits
_FETCH_AGAIN = "Download the file again, or correct the line."
# No-break spaces, a typeset minus, and what joining DOS or Windows files leaves between them.
_STAND_INS = {b"\xef\xbb\xbf": b"", b"\xe2\x88\x92": b"-", b"\xc2\xa0": b" ", b"\xa0": b" "}
_CONTROLS = (b"\x1a", b"\x0c")

_DATE = r"\d{1,4}[-/.]\d\d?[-/.]\d{2,4}"
_WEEK_HEADER = re.compile(r"\bWEEK\s+FROM\s+\d{4}\s|\bHRS\s+OF\b", re.IGNORECASE)
_WORD_WITH_A_DIGIT = r"(?=\S*\d)\S++\s++"
_DAY_HEADER = re.compile(
    rf"^\S++\s++({_WORD_WITH_A_DIGIT}){{2,4}}{_DATE}|^(?=\S*[A-Za-z]){_WORD_WITH_A_DIGIT}\d{{5}}\."
)
_DATA_ROW = re.compile(
    r"(?<![A-Za-z])[+-]\d+[.,]\d+(?![-/.\d])|^\d\d?[\s*zar]+\d\d?(?![\d/.:-])|^(?:0[048]|1[26]|20)\s*$"
)
_ROW_WORD = re.compile(r"[*zar]*(\d\d?[*zar]*)?([+-]?\d+\.\d+|[+-]\d+)?[*zar]*", re.IGNORECASE)


def read_text(source: Source) -> MeterDays:
    from poc_pipeline.meters.raw import scanner

    data = _plain_bytes(source)
    text = np.frombuffer(data, np.uint8)
    room = len(data) // _USUAL_BYTES_IN_A_DAY + 4
    while True:
        headers = np.zeros((room, 4), np.int64)
        registers = np.zeros((room, 3))
        blocks = blank_blocks(room)
        stop, line, count, filled, others = scanner.scan(text, headers, registers, *blocks, np.zeros(2, int))
        if stop != scanner.NO_ROOM:
            break
        room *= 2
    for number, start, end in others:
        if damage := _damage(data[start : min(end, start + _LONGEST_LINE)].decode("latin-1")):
            raise InputError(source.name, f"line {number}", f"{damage} {_FETCH_AGAIN}")
    if stop == scanner.ROW_OUT_OF_ORDER and filled and _is_short(blocks[3][count - 1, :filled]):
        problem = f"this row is cut off: its readings stop at {_clock(filled)}. {_FETCH_AGAIN}"
        raise InputError(source.name, f"line {blocks[3][count - 1, filled - 1]}", problem)
    if stop != scanner.DONE:
        raise InputError(source.name, f"line {line}", _why_stopped(stop, filled))
    if not count:
        problem = "no meter readings were found: no line holds a serial, three registers and a date."
        raise InputError(source.name, None, f"{problem} Check that this is a meter file.")
    headers = headers[:count]
    names = [data[start:end].upper().decode("latin-1") for start, end in headers[:, :2].tolist()]
    wh, centihertz, flags, lines = (array[:count] for array in blocks)
    ended = headers[:, scanner.BLOCKS_BEFORE_DOWNLOAD]
    for row in np.flatnonzero(ended < BLOCKS_PER_DAY).tolist():
        flags[row, ended[row] :] |= _INCOMPLETE
    days = headers[:, scanner.DAY]
    changes = _register_changes(names, days, registers[:count])
    return MeterDays(
        source.name, names, days, wh, centihertz, flags, lines, coded_frequency=True, register_changes=changes
    )


def _plain_bytes(source: Source) -> bytes:
    data = source.text().encode() if source.wide_or_marked_encoding else source.data
    if not data.isascii():
        for unusual, plain in _STAND_INS.items():
            # Looking for one byte is many times quicker than looking for several.
            if unusual[:1] in data:
                data = data.replace(unusual, plain)
    for control in _CONTROLS:
        data = data.replace(control, b" ")
    return data if data.endswith(b"\n") else data + b"\n"


def _register_changes(names: list[str], days: np.ndarray, registers: np.ndarray) -> np.ndarray:
    half = REGISTER_ROLLOVER / 2
    changes = np.full_like(registers, np.nan)
    changes[:-1] = (registers[1:] - registers[:-1] + half) % REGISTER_ROLLOVER - half
    serials = np.array(names, object)
    changes[:-1][(serials[1:] != serials[:-1]) | (days[1:] != days[:-1] + 1)] = np.nan
    return changes.round(4)


def _damage(line: str) -> str | None:
    """What is wrong with a line that was meant to hold data, or None for a title."""
    if _WEEK_HEADER.search(line):
        layout = "WEEK FROM 0000 HRS OF dd-mm-yy TO HHMM HRS OF dd-mm-yy"
        return f'the week header {quoted(line, 80)} does not read as "{layout}".'
    if _DAY_HEADER.search(line):
        return f"the day header {quoted(line, 80)} is not a serial, three registers and a date as dd-mm-yy."
    if not _DATA_ROW.search(line):
        return None
    for word in line.split():
        if not _ROW_WORD.fullmatch(word):
            return f"{word[:30]!r} is not a frequency code, a signed Wh value such as +20.63, or a marker."
    return "this row is cut off or damaged: it should be an hour, then pairs of a code and signed Wh."


def _is_short(lines: np.ndarray) -> bool:
    """Whether a day's latest row has fewer pairs than its layout, given the line of each block so far."""
    first = np.count_nonzero(lines == lines[0])
    last = np.count_nonzero(lines == lines[-1])
    return last != (4 if first == 4 else 16)


def _clock(block: int) -> str:
    return f"{block // 4:02}:{block % 4 * 15:02}"


def _why_stopped(stop: int, filled: int) -> str:
    from poc_pipeline.meters.raw import scanner

    reached = _clock(filled)
    if stop == scanner.NOT_READINGS:
        limit = scanner.MOST_OTHER_LINES_IN_A_ROW
        return f"over {limit:,} lines in a row hold no readings. Check that this is a meter file."
    problem = {
        scanner.NO_DAY_HEADER: "this row has no day header above it.",
        scanner.ROW_OUT_OF_ORDER: f"the day has reached {reached}, and this row does not start there. "
        "A row is missing, repeated or cut off.",
        scanner.SHORT_DAY: f"the day is cut off at {reached}, and it is not the day of the download.",
        scanner.SHORT_NUMBER: "a value has fewer decimals than all before it, so it looks cut off.",
        scanner.STRAY_DATE: "this date does not fit those above it. Dates must have the day first.",
    }[stop]
    return f"{problem} {_FETCH_AGAIN}"
