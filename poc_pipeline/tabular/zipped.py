"""Getting .xlsx and .ods files ready for calamine.

Calamine reads errors and uncalculated formulas as blanks, and 30% as 0.3, so we turn such cells into text
first. It also lays each sheet out in full in memory, so we measure the sheets first.
"""

import io
import re
import zipfile
from xml.etree import ElementTree

from poc_pipeline.errors import InputError
from poc_pipeline.sources import Source
from poc_pipeline.tabular.marks import (
    BUILT_IN_PERCENT_FORMATS,
    ERROR,
    UNCALCULATED,
    percent_text,
    shows_percent,
)

MAX_EXPANDED_BYTES = 1024**3
MAX_SHEET_CELLS = 30_000_000

_XLSX_CELL = re.compile(rb"<((?:\w+:)?)c((?:\s[^<>]*)?)(?<!/)>((?:(?!<\1c[\s>]).)*?)</\1c>", re.DOTALL)
_XLSX_PLACE = re.compile(rb"""[<:]c\s(?:[^<>]*?\s)?r=["']([A-Za-z]+)(\d+)["'][^<>]*(?<!/)>""")
_XLSX_FORMULA = re.compile(rb"[<:]f[\s>/]")
_XLSX_VALUE = re.compile(rb"[<:]v(?:\s[^<>]*)?>([^<]+)<")
_ODS_TAG = re.compile(rb"<table:(table|table-row|table-cell|covered-table-cell)((?:\s[^<>]*?)?)(/?)>")


def prepared(source: Source) -> bytes:
    """A zipped workbook, checked against the limits and made ready for the reader."""
    with zipfile.ZipFile(io.BytesIO(source.data)) as archive:
        if sum(entry.file_size for entry in archive.infolist()) > MAX_EXPANDED_BYTES:
            raise _too_large(source, "expands past the limit of 1 GiB")
        # Asking for the stated size keeps an entry that understates it from expanding further.
        parts = {entry.filename: archive.open(entry).read(entry.file_size) for entry in archive.infolist()}
    if "content.xml" in parts:
        changed = {"content.xml": _prepared_ods(source, parts["content.xml"])}
    elif "xl/workbook.xml" in parts:
        changed = _prepared_xlsx(source, parts)
    else:
        raise InputError(source.name, None, "this is not a table that can be read. Save it as .xlsx or CSV.")
    if all(content == parts[name] for name, content in changed.items()):
        return source.data
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w") as archive:
        for name, content in (parts | changed).items():
            archive.writestr(name, content)
    return stream.getvalue()


def _prepared_xlsx(source: Source, parts: dict[str, bytes]) -> dict[str, bytes]:
    sheets = {name: xml for name, xml in parts.items() if b"sheetData" in xml}
    check_extent(source, sum(map(_xlsx_extent, sheets.values())))
    _check_shared_text(source, parts.get("xl/sharedStrings.xml", b""), list(sheets.values()))
    percent_styles = _percent_styles(parts.get("xl/styles.xml", b"<none/>"))
    # Programs that cannot calculate store 0 for each formula, and ask the spreadsheet to do it on opening.
    zero_is_unknown = bool(re.search(rb'fullCalcOnLoad="(1|true)"', parts["xl/workbook.xml"]))

    def as_text(cell: re.Match[bytes]) -> bytes:
        prefix, attributes, body = cell.groups()
        kind = _attribute(attributes, b"t")
        found = _XLSX_VALUE.search(body)
        value = found[1].decode() if found else ""
        has_no_result = (not value and kind not in ("str", "inlineStr")) or (value == "0" and zero_is_unknown)
        if kind == "e":
            text = value or ERROR
        elif has_no_result and _XLSX_FORMULA.search(body):
            text = UNCALCULATED
        elif value and kind in ("", "n") and int(_attribute(attributes, b"s") or 0) in percent_styles:
            text = percent_text(float(value))
        else:
            return cell[0]
        attributes = re.sub(rb"""\st=["']\w*["']""", b"", attributes)
        return b'<%bc%b t="str"><%bv>%b</%bv></%bc>' % (
            prefix,
            attributes,
            prefix,
            text.encode(),
            prefix,
            prefix,
        )

    return {
        name: _XLSX_CELL.sub(as_text, xml)
        for name, xml in sheets.items()
        if percent_styles or b't="e"' in xml or _XLSX_FORMULA.search(xml)
    }


def _xlsx_extent(xml: bytes) -> int:
    last_row = 0
    letters = set()
    for place in _XLSX_PLACE.finditer(xml):
        letters.add(place[1])
        last_row = max(last_row, int(place[2]))
    last_column = 0
    for letter in max(letters, key=lambda name: (len(name), name.upper()), default=b"").upper()[:8]:
        last_column = last_column * 26 + letter - ord("A") + 1
    return last_row * last_column


def _check_shared_text(source: Source, strings: bytes, sheets: list[bytes]) -> None:
    """A long text is stored once, but copied for each cell that shows it."""
    sizes = [len(entry) for entry in re.split(rb"<(?:\w+:)?si\b", strings)[1:]]
    if max(sizes, default=0) * sum(xml.count(b't="s"') for xml in sheets) > MAX_EXPANDED_BYTES:
        uses = (use for xml in sheets for use in re.finditer(rb't="s"[^<>]*>\s*<(?:\w+:)?v>(\d+)', xml))
        if sum(sizes[int(use[1])] for use in uses) > MAX_EXPANDED_BYTES:
            raise _too_large(source, "expands past the limit of 1 GiB")


def _percent_styles(styles_xml: bytes) -> set[int]:
    styles = ElementTree.fromstring(styles_xml)
    formats = {str(number): code for number, code in BUILT_IN_PERCENT_FORMATS.items()}
    for entry in styles.iterfind("{*}numFmts/{*}numFmt"):
        formats[entry.get("numFmtId", "")] = entry.get("formatCode", "")
    used = (formats.get(style.get("numFmtId", ""), "") for style in styles.iterfind("{*}cellXfs/{*}xf"))
    return {index for index, number_format in enumerate(used) if shows_percent(number_format)}


def _prepared_ods(source: Source, xml: bytes) -> bytes:
    check_extent(source, _ods_extent(xml))

    def as_text(tag: re.Match[bytes]) -> bytes:
        attributes = tag[2]
        kind = _attribute(attributes, b"office:value-type")
        if _attribute(attributes, b"calcext:value-type") == "error":
            text = ERROR
        elif kind == "percentage":
            text = percent_text(float(_attribute(attributes, b"office:value")))
        elif not kind and tag[3] and b"table:formula=" in attributes:
            text = UNCALCULATED
        else:
            return tag[0]
        kept = re.sub(rb'\s(office|calcext):[\w-]*value[\w-]*="[^"]*"', b"", attributes)
        added = b' office:value-type="string" office:string-value="%b"' % text.encode()
        return b"<table:%b%b%b%b>" % (tag[1], kept, added, tag[3])

    return _ODS_TAG.sub(as_text, xml)


def _ods_extent(xml: bytes) -> int:
    """One tag can stand for many rows or columns. Empty ones past the last value cost nothing."""
    extent = row = column = last_row = last_column = 0
    for tag in _ODS_TAG.finditer(xml):
        repeats = int(_attribute(tag[2], rb"table:number-\w+-repeated") or 1)
        if tag[1] == b"table":
            extent += last_row * last_column
            row = last_row = last_column = 0
        elif tag[1] == b"table-row":
            row = row + repeats
            column = 0
        else:
            column += repeats
            if b"office:" in tag[2] or b"table:formula" in tag[2]:
                last_row = row
                last_column = max(last_column, column)
    return extent + last_row * last_column


def _attribute(attributes: bytes, name: bytes) -> str:
    found = re.search(rb"""\s%b=["']([^"']*)""" % name, attributes)
    return found[1].decode() if found else ""


def check_extent(source: Source, cell_count: int) -> None:
    """Raises for a sheet that spans too many cells."""
    if cell_count > MAX_SHEET_CELLS:
        raise _too_large(source, f"spans {cell_count:,} cells, past the limit of {MAX_SHEET_CELLS:,}")


def _too_large(source: Source, how: str) -> InputError:
    advice = "Delete stray cells far from the table, or save the table as CSV."
    return InputError(source.name, None, f"the workbook {how}. {advice}")
