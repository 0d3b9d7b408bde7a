"""master.dat: rows of words, under a heading that may add a multiplier or change the order of the ratios."""

import logging
import re
from collections.abc import Callable
from typing import NamedTuple

from poc_pipeline.errors import Faults, InputError
from poc_pipeline.meters.expressions import ID_PATTERN
from poc_pipeline.meters.ratios import ct_ratio, pt_ratio
from poc_pipeline.sources import Source
from poc_pipeline.tabular.cells import CellError
from poc_pipeline.tabular.interpretation import Interpretation, record
from poc_pipeline.tabular.rows import quoted

_LONGEST_LINE = 1000
_HEADING_WORDS = {
    "ct_ratio": r"C\.?T\.?[ _]?(?:RATIO|R)?",
    "pt_ratio": r"[PV]\.?T\.?[ _]?(?:RATIO|R)?",
    "multiplier": r"[EO]?M\.? ?F\.?|MULT(?:IPL\w+|\.)?(?:[ _]FACTOR)?|(?:SCAL\w+[ _])?FACTOR",
    "type": r"(?:METER[ _])?TYPE",
    "description": r"(?:PLACE|DESCRIPTION|DETAILS|FEEDER|STATION|NAME)(?:[ _]OF[ _]\w+)?",
}
_HEADING_WORD = re.compile(
    "|".join(rf"(?<!\w)(?P<{name}>{words})(?!\w)" for name, words in _HEADING_WORDS.items()), re.IGNORECASE
)
_USUAL_ORDER = ("ct_ratio", "pt_ratio", "description")

_NUMBER = r"\d{1,6}(?:\.\d*)?"
_RATIO = rf"{_NUMBER}(?:(?: ?K?[AV])?(?:/√3)? ?[/:] ?{_NUMBER}(?: ?K?[AV]\b)?(?:/√3)?)?"
# Descriptions start with a voltage, which must not stand in for a figure that was left out.
_NO_VOLTAGE = r"(?!\s+KV\b)"
_FIGURE = r"-?\d{1,9}(?:\.\d*)?(?!\S)(?!\s+(?:KV|MVAR?|MW|X)\b)"
_TYPE = r"(?:\s+[MCSLT]\b(?!\S))?"
_CELLS = {
    "ct_ratio": rf"\s+(?P<ct_ratio>{_RATIO}){_NO_VOLTAGE}",
    "pt_ratio": rf"\s+(?P<pt_ratio>{_RATIO}){_NO_VOLTAGE}{_TYPE}",
    "multiplier": rf"(?:\s+(?:(?P<multiplier>{_FIGURE})|-(?!\S)))?{_TYPE}",
    "description": r"(?P<description>\s.*?)??",
}
# An id and a serial, or an id and then ratios: not a heading, whatever else is wrong with it.
_MEANT_AS_ROW = re.compile(r"[A-Za-z]\w{0,5}-\w{1,6}(\W+\S*(\d|XXX)|$)|\S+\s+\S+\s+\d\S*\s+\d+[.,]\d+(\s|$)")
_VOLTAGES_KV = (11, 33, 66, 110, 132, 220, 230, 400, 765)


class TextRow(NamedTuple):
    location: str
    meter: str
    ct_ratio: float
    pt_ratio: float
    multiplier: float
    description: str
    line: int


class _Heading(NamedTuple):
    """`words` are the heading's own for each column after the serial, in its order."""

    line: int | None
    text: str
    words: dict[str, str]

    @property
    def row_pattern(self) -> re.Pattern[str]:
        cells = "".join(_CELLS[name] for name in self.words)
        return re.compile(rf"(?P<location>{ID_PATTERN})\s+(?P<meter>[A-Za-z0-9][\w./?-]*){cells}", re.I)


def text_rows(source: Source) -> list[TextRow]:
    """Every row of the file. One error lists all the lines that were meant as rows and cannot be read."""
    heading = _Heading(None, "", dict.fromkeys(_USUAL_ORDER, ""))
    pattern = heading.row_pattern
    rows = []
    faults = Faults()
    for number, line in enumerate(source.text().split("\n"), 1):
        line = line.strip()[:_LONGEST_LINE]
        if found := pattern.fullmatch(line):
            try:
                rows.append(_row(found, number))
            except CellError as problem:
                faults.add(InputError(source.name, f"line {number}", str(problem)))
        elif _MEANT_AS_ROW.match(line) and not line.startswith("#"):
            problem_text = (
                f"expected a location, a serial, a CT ratio and a PT ratio, but found {quoted(line)}."
            )
            advice = "Write both ratios as plain numbers, or as 1000/1 and 400kV/110V."
            faults.add(InputError(source.name, f"line {number}", f"{problem_text} {advice}"))
        elif new_heading := _heading(line, number):
            heading = new_heading
            pattern = heading.row_pattern
    meanings = [("", "location"), ("", "meter"), *((word, name) for name, word in heading.words.items())]
    record(Interpretation(source.name, f"line {heading.line}" if heading.line else None, len(rows), meanings))
    faults.raise_any()
    _warn_of_further_figures(source, heading, rows)
    return rows


def _heading(line: str, number: int) -> _Heading | None:
    words: dict[str, str] = {}
    for found in _HEADING_WORD.finditer(line):
        # The first columns may be headed "Station" or "Name" too, and a type is known by its letter.
        if found.lastgroup != "type" and (found.lastgroup != "description" or "pt_ratio" in words):
            words.setdefault(str(found.lastgroup), found[0])
    # A note such as "MF = CT x PT" is no heading.
    if not {"ct_ratio", "pt_ratio"} <= words.keys() or re.search(r"[=*×]| [xX] ", line.strip("=* ")):
        return None
    words.setdefault("description", "")
    return _Heading(number, line, words)


def _row(found: re.Match[str], number: int) -> TextRow:
    multiplier = float(found.groupdict().get("multiplier") or 1)
    if multiplier in _VOLTAGES_KV:
        raise CellError(
            f"{multiplier:g} could be the MF or a voltage. Give this row its MF, even if it is 1."
        )
    return TextRow(
        found["location"].upper(),
        found["meter"].upper(),
        _ratio(found["ct_ratio"], ct_ratio),
        _ratio(found["pt_ratio"], pt_ratio),
        multiplier,
        (found["description"] or "").strip(),
        number,
    )


def _ratio(text: str, parse: Callable[[str], float]) -> float:
    try:
        return parse(text) if "/" in text or ":" in text else float(text)
    except CellError as problem:
        raise CellError(f"{quoted(text)} {problem}") from None


def _warn_of_further_figures(source: Source, heading: _Heading, rows: list[TextRow]) -> None:
    """Descriptions that mostly start with a bare figure hide a column that we do not know."""
    figures = (re.match(_FIGURE, row.description, re.IGNORECASE) for row in rows)
    if 2 * sum(1 for found in figures if found and float(found[0]) not in _VOLTAGES_KV) > len(rows):
        logging.getLogger(__name__).warning(
            "%s: not read: the figure that follows the ratios%s. If it is a multiplier, head its column MF.",
            source.name,
            f", under {quoted(' '.join(heading.text.split()), 100)}" if heading.text else "",
        )
