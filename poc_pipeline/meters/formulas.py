"""FICTMTRS.CFG, which defines fictitious meters, and FICTMTRS.DAT, which names them."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from graphlib import CycleError, TopologicalSorter

from poc_pipeline.errors import Faults, InputError
from poc_pipeline.meters.expressions import ID_PATTERN, Expression, parse_expression
from poc_pipeline.sources import Source
from poc_pipeline.tabular.rows import quoted

# The serial and the count of terms are often wrong in real files, and nothing depends on them.
_HEADER = re.compile(rf"\d+\s*(?P<plus>\+\s*)?\(\s*(?P<id>{ID_PATTERN})\s*\)\s*(?P<kind>M\s*\d*|DIV)?", re.I)
_STARTS_AS_HEADER = re.compile(r"\d+\s+\+?\(")
_RULE_LINE = re.compile(r"[-=_Ä─\s]{3,}")


@dataclass(frozen=True)
class Formula:
    location: str
    expression: Expression
    file: str
    line: int


@dataclass(frozen=True)
class Formulas:
    """Each formula comes after those that it uses."""

    by_location: dict[str, Formula] = field(default_factory=dict)

    @property
    def warnings(self) -> list[str]:
        return [
            f"{formula.file}, {place}: two references in {formula.location} have no operator between them, "
            "and were added."
            for formula in self.by_location.values()
            for place in formula.expression.implied_additions
        ]

    def reach(self, locations: Iterable[str]) -> set[str]:
        """These locations and all that their formulas use, however indirectly."""
        found = set()
        waiting = list(locations)
        while waiting:
            location = waiting.pop()
            if location not in found:
                found.add(location)
                if location in self.by_location:
                    waiting.extend(self.by_location[location].expression.references)
        return found


def read_formulas(source: Source) -> Formulas:
    """The formulas of FICTMTRS.CFG. One error lists all that cannot be parsed."""
    formulas: dict[str, Formula] = {}
    faults = Faults()
    for location, line, body in _entries(source):
        with faults.gathering():
            if not body:
                problem = f"{location} has no formula below its header. Add one, or 0."
                raise InputError(source.name, f"line {line}", problem)
            formula = Formula(location, parse_expression(source.name, body), source.name, line)
            earlier = formulas.setdefault(location, formula)
            if earlier.expression.postfix != formula.expression.postfix:
                problem = f"{location} already has another formula, at line {earlier.line}. Remove one."
                raise InputError(source.name, f"line {line}", problem)
    faults.raise_any()
    return Formulas(_in_order(formulas))


def _entries(source: Source) -> list[tuple[str, int, list[tuple[str, str]]]]:
    entries: list[tuple[str, int, list[tuple[str, str]]]] = []
    header_indent = 0
    for number, line in _lines_within_markers(source):
        text = line.strip()
        indent = len(line.expandtabs()) - len(line.expandtabs().lstrip())
        header = _HEADER.fullmatch(text)
        # An indented "5 +(AB-01)" is arithmetic.
        if header and (not entries or indent <= header_indent or header["kind"] or not header["plus"]):
            entries.append((header["id"].upper(), number, []))
            header_indent = indent
        elif not entries or (indent <= header_indent and _STARTS_AS_HEADER.match(text)):
            problem = f'expected a header such as "01 (GN-91) M2", but found {quoted(text)}. Correct it.'
            raise InputError(source.name, f"line {number}", problem)
        else:
            entries[-1][2].append((f"line {number}", text))
    return entries


def _lines_within_markers(source: Source) -> Iterator[tuple[int, str]]:
    inside = started = False
    last = 0
    for number, line in enumerate(source.text().split("\n"), 1):
        text = line.strip().upper()
        if text in ("START", "FSTART"):
            inside = started = True
        elif text == "END":
            inside = False
        elif inside and text and not _RULE_LINE.fullmatch(text):
            last = number
            yield number, line
        elif not inside and _HEADER.fullmatch(text):
            problem = "this formula is not between START and END. Move it there, or remove it."
            raise InputError(source.name, f"line {number}", problem)
    if not started:
        raise InputError(
            source.name, None, "there is no START or FSTART line. Check that this is FICTMTRS.CFG."
        )
    if inside:
        problem = "there is no END after this line, so the file may be cut off. Add END if it is whole."
        raise InputError(source.name, f"line {last or 1}", problem)


def _in_order(formulas: dict[str, Formula]) -> dict[str, Formula]:
    uses = {
        location: [used for used in formula.expression.references if used in formulas]
        for location, formula in formulas.items()
    }
    try:
        return {location: formulas[location] for location in TopologicalSorter(uses).static_order()}
    except CycleError as error:
        cycle = error.args[1][::-1]
        shown = cycle if len(cycle) <= 30 else [*cycle[:15], "…", *cycle[-15:]]
        first = formulas[cycle[0]]
        problem = f"the formulas form a cycle: {' -> '.join(shown)}. Change one of them."
        raise InputError(first.file, f"line {first.line}", problem) from None


def read_fictitious_names(source: Source) -> dict[str, str]:
    """The name that FICTMTRS.DAT gives each id, which stands for the serial in a .MWH file."""
    rows = (line.split() for line in source.text().split("\n"))
    return {row[0].upper(): row[1] for row in rows if len(row) > 1 and re.fullmatch(ID_PATTERN, row[0])}
