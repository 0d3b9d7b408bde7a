"""What calamine does not report about an .xls file: its error cells and its percentages.

The layouts are those of Microsoft's open specifications [MS-CFB] and [MS-XLS].
"""

import struct
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from poc_pipeline.tabular.marks import BUILT_IN_PERCENT_FORMATS, shows_percent

_LAST_SECTOR = 0xFFFFFFFA
_SMALL_SECTOR_BYTES = 64
_SMALL_STREAM_BYTES = 4096
_ENTRY_BYTES = 128

_FORMULA = 0x06
_SHEET = 0x85
_NUMBER_RUN = 0xBD
_STYLE = 0xE0
_FLAG_OR_ERROR = 0x205
_FORMAT = 0x41E
_START = 0x809
_END = 0x0A
_CELLS = {_FORMULA, _NUMBER_RUN, _FLAG_OR_ERROR, 0x203, 0x27E, 0x204, 0xFD}
_EXCEL_97 = b"\x00\x06"


@dataclass
class Marks:
    """Cells of one sheet, as (row, column)."""

    errors: list[tuple[int, int]] = field(default_factory=list)
    percents: list[tuple[int, int]] = field(default_factory=list)
    height: int = 0
    width: int = 0


def sheet_marks(data: bytes) -> list[Marks]:
    """For each sheet, in the workbook's order."""
    stream = _workbook_stream(data)
    formats = dict(BUILT_IN_PERCENT_FORMATS)
    is_percent = []
    sheet_starts = []
    for kind, body in _records(stream, 0):
        if kind == _FORMAT:
            wide = stream[4:6] == _EXCEL_97 and body[4] & 1
            text = body[5 if stream[4:6] == _EXCEL_97 else 3 :].decode("utf-16-le" if wide else "latin-1")
            formats[_word(body, 0)] = text
        elif kind == _STYLE:
            is_percent.append(shows_percent(formats.get(_word(body, 2), "")))
        elif kind == _SHEET:
            sheet_starts.append(_long(body, 0))
    percent_styles = {style for style, percent in enumerate(is_percent) if percent}
    return [_marks(stream, start, percent_styles) for start in sheet_starts]


def _marks(stream: bytes, start: int, percent_styles: set[int]) -> Marks:
    marks = Marks()
    for kind, body in _records(stream, start):
        if kind not in _CELLS:
            continue
        row = _word(body, 0)
        column = _word(body, 2)
        failed_formula = kind == _FORMULA and body[6] == 2 and body[12:14] == b"\xff\xff"
        if failed_formula or (kind == _FLAG_OR_ERROR and body[7]):
            marks.errors.append((row, column))
        styles = [_word(body, at) for at in (range(4, len(body) - 2, 6) if kind == _NUMBER_RUN else [4])]
        marks.percents += [(row, at) for at, style in enumerate(styles, column) if style in percent_styles]
        marks.height, marks.width = max(marks.height, row + 1), max(marks.width, column + len(styles))
    return marks


def _records(stream: bytes, at: int) -> Iterator[tuple[int, bytes]]:
    """The records of one part. A chart nests its own part inside its sheet's."""
    depth = 0
    while True:
        kind, size = struct.unpack_from("<HH", stream, at)
        depth += (kind == _START) - (kind == _END)
        if depth <= 0:
            return
        if depth == 1:
            yield kind, stream[at + 4 : at + 4 + size]
        at += 4 + size


def _workbook_stream(data: bytes) -> bytes:
    size = 1 << min(_word(data, 30), 12)
    sectors = _pieces(data[size:], size)
    index = list(_longs(data[76:512]))
    further = _long(data, 68)
    for _ in range(min(_long(data, 72), len(sectors))):
        *listed, further = _longs(sectors[further])
        index += listed
    links = _longs(b"".join(sectors[sector] for sector in index[: len(sectors)] if sector < _LAST_SECTOR))
    entries = _pieces(_chain(sectors, links, _long(data, 48)), _ENTRY_BYTES)
    by_name = {entry[: _word(entry, 64)].decode("utf-16-le").lower(): entry for entry in reversed(entries)}
    book = by_name.get("workbook\0") or by_name["book\0"]
    if _long(book, 120) < _SMALL_STREAM_BYTES:
        small_sectors = _pieces(_chain(sectors, links, _long(entries[0], 116)), _SMALL_SECTOR_BYTES)
        return _chain(small_sectors, _longs(_chain(sectors, links, _long(data, 60))), _long(book, 116))
    return _chain(sectors, links, _long(book, 116))


def _chain(sectors: Sequence[bytes], links: Sequence[int], sector: int) -> bytes:
    found: list[bytes] = []
    while sector < _LAST_SECTOR:
        if len(found) > len(sectors):
            raise ValueError("the chain of sectors loops")
        found.append(sectors[sector])
        sector = links[sector]
    return b"".join(found)


def _pieces(data: bytes, size: int) -> list[bytes]:
    return [data[at : at + size] for at in range(0, len(data), size)]


def _word(data: bytes, at: int) -> int:
    return struct.unpack_from("<H", data, at)[0]


def _long(data: bytes, at: int) -> int:
    return struct.unpack_from("<I", data, at)[0]


def _longs(data: bytes) -> tuple[int, ...]:
    return struct.unpack_from(f"<{len(data) // 4}I", data)
