"""Repairs: rows of a register that replace a location's energy for a time. Raw data never changes."""

import re
from collections import defaultdict
from dataclasses import dataclass
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise
from typing import Protocol

import pandas as pd

from poc_pipeline.errors import InputError
from poc_pipeline.meters.expressions import Expression, parse_expression
from poc_pipeline.meters.formulas import Formulas
from poc_pipeline.meters.master import Master
from poc_pipeline.meters.pairs import known_location
from poc_pipeline.meters.spans import span_columns, span_of
from poc_pipeline.periods import BLOCKS_PER_DAY
from poc_pipeline.tabular.model import Column, Kind, Register
from poc_pipeline.tabular.rows import RegisterRow, row_error

_MOMENT = r"\d{4}-\d\d-\d\dT\d\d:\d\d:00\+05:30"
_FORMULA_OR_FILE = r"((0 - )?\(.+\t-?\d+\t|\t0\t(?!0 - |\()[^\t]+)"
_SUGGESTION = re.compile(rf"\S+\t{_MOMENT}\t{_MOMENT}\t{_FORMULA_OR_FILE}\t[a-z ]+: [^\t]+")


class _RepairRow(RegisterRow, Protocol):
    """A row of meter_repairs."""

    location: str
    formula: str
    use_file: str
    reason: str
    shift_blocks: int


def _is_suggestion(cells: list[str]) -> bool:
    """Whether a row is one of suggested-repairs.csv, or that file's header."""
    names = [column.name for column in METER_REPAIRS.columns]
    return cells == names or (len(cells) == len(names) and bool(_SUGGESTION.fullmatch("\t".join(cells))))


METER_REPAIRS: Register = Register(
    "meter_repairs",
    "Replaces a location's energy for a time. Give a formula, or a file to trust where files disagree.",
    (
        Column("location", Kind.TEXT, "The real or fictitious location to repair"),
        *span_columns(required=True),
        Column(
            "formula", Kind.TEXT, "In MWh. The location's own id means its unrepaired value", required=False
        ),
        Column(
            "shift_blocks",
            Kind.INTEGER,
            "Take the formula's value from this many blocks later",
            required=False,
            default=0,
            minimum=-BLOCKS_PER_DAY,
            maximum=BLOCKS_PER_DAY,
        ),
        Column(
            "use_file", Kind.TEXT, "The file to trust, by its name or the end of its path", required=False
        ),
        Column("reason", Kind.TEXT, "Why, for the auditor"),
    ),
    is_pasted=_is_suggestion,
)


@dataclass(frozen=True, eq=False)
class Repair:
    location: str
    start: int
    stop: int
    expression: Expression | None
    shift_blocks: int
    use_file: str
    reason: str
    file: str
    line: int

    def error(self, problem: str) -> InputError:
        return InputError(self.file, f"row {self.line}", problem)


def names_file(name: str, path: str) -> bool:
    """Whether a user's name for a file is its path, or the end of it."""
    name, path = (f"/{text}".replace("\\", "/").casefold() for text in (name, path))
    return path.endswith(name)


def repairs_between(
    register: pd.DataFrame, start: int, stop: int, master: Master, formulas: Formulas
) -> list[Repair]:
    """The repairs that touch these blocks, each after those whose results it uses."""
    used = (name for formula in formulas.by_location.values() for name in formula.expression.references)
    known = {*master.at_location, *formulas.by_location, *used}
    at_location = defaultdict(list)
    for row in register.fillna({"formula": "", "use_file": ""}).itertuples():
        first, end = span_of(row)
        if first < stop and start < end:
            repair = _repair(row, first, end, known)
            at_location[repair.location].append(repair)
    for repairs in at_location.values():
        for earlier, later in pairwise(sorted(repairs, key=lambda repair: repair.start)):
            if later.start < earlier.stop:
                raise later.error(
                    f"row {earlier.line} repairs {later.location} at the same time. Shorten one."
                )
    return _in_order(at_location, formulas)


def _repair(row: _RepairRow, start: int, stop: int, known: set[str]) -> Repair:
    location = known_location(row, row.location, known, "the master or the formulas")
    if bool(row.formula) == bool(row.use_file) or (row.use_file and row.shift_blocks):
        raise row_error(row, "give either a formula, with any shift, or a use_file.")
    expression = None
    if row.formula:
        expression = parse_expression(row.source_file, [(f"row {row.source_row}", row.formula)])
        if expression.implied_additions:
            raise row_error(row, "two references have no operator between them. Put in +, -, * or /.")
        for reference in expression.references:
            known_location(row, reference, known, "the master or the formulas")
    return Repair(
        location,
        start,
        stop,
        expression,
        row.shift_blocks,
        row.use_file,
        row.reason,
        row.source_file,
        row.source_row,
    )


def _in_order(at_location: dict[str, list[Repair]], formulas: Formulas) -> list[Repair]:
    def needs(repair: Repair) -> list[Repair]:
        used = formulas.reach(repair.expression.references if repair.expression else ()) - {repair.location}
        start = repair.start + repair.shift_blocks
        stop = repair.stop + repair.shift_blocks
        others = (other for location in sorted(used) for other in at_location.get(location, ()))
        return [other for other in others if other.start < stop and start < other.stop]

    graph = {repair: needs(repair) for repairs in at_location.values() for repair in repairs}
    try:
        return list(TopologicalSorter(graph).static_order())
    except CycleError as error:
        cycle = error.args[1][::-1]
        path = " -> ".join(f"{repair.location} (row {repair.line})" for repair in cycle)
        raise cycle[0].error(f"the repairs form a cycle: {path}. Change one of them.") from None
