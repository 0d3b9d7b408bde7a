"""Which header is which column of a register, and in what unit."""

import logging
import re
from collections.abc import Sequence
from dataclasses import dataclass
from difflib import SequenceMatcher
from functools import cache
from typing import NamedTuple

from poc_pipeline.errors import Faults, InputError, did_you_mean, listing
from poc_pipeline.tabular.grid import Grid
from poc_pipeline.tabular.header_rows import LEVEL_BREAK
from poc_pipeline.tabular.model import Column, Kind, Register
from poc_pipeline.tabular.rows import quoted
from poc_pipeline.tabular.titles import power_in_titles, states_a_factor, warn_of_title
from poc_pipeline.tabular.units import (
    RUPEE_SCALES,
    names_a_unit,
    split_unit,
    unit_words,
    units_named,
    words_of,
)

_NUMERIC = (Kind.NUMBER, Kind.INTEGER, Kind.PAISE)
_LONGEST_HEADER = 200
_TYPO_LIKENESS = 0.84
_PERIOD_IN_NAME = {"ytc": ["year"], "mtc": ["month"]}
_KIND_WORDS = {Kind.TEXT: ("{} name", "name of {}", "name of the {}"), Kind.DATE: ("{} date", "date of {}")}
_ASIDES = re.compile(r"s[lr]?no?|index|label|description|remarks?|notes?|comments?")


@dataclass(frozen=True)
class Match:
    """What a header means."""

    name: str
    power: int | None
    """The power of ten that takes the header's unit to the column's. None where none does."""
    is_full: bool
    """A header that gives the whole name, or its unit, goes before one that only suggests it."""


class Placed(NamedTuple):
    """A column's place in a grid, and the power of ten that takes its figures to the column's unit."""

    place: int
    power: int


def header_key(header: str) -> str:
    """A header without its case, spacing and punctuation."""
    return "".join(words_of(header))


def unit_of(column: Column) -> str:
    """The unit that ends a numeric column's name, as words."""
    return " ".join(split_unit(column.name)[1]) if column.kind in _NUMERIC else ""


def named_columns(headers: list[str], register: Register) -> dict[str, dict[int, Match]]:
    """For each column that some header names, those headers by their place."""
    found: dict[str, dict[int, Match]] = {}
    spellings = _spellings(register)
    for place, header in enumerate(headers):
        for wording in _wordings(header[:_LONGEST_HEADER]):
            if match := _meaning(wording, spellings):
                found.setdefault(match.name, {})[place] = match
                break
    return found


def takes_in_data(headers: list[str], register: Register) -> bool:
    """Whether a merged header's lower level spoils a name that its top gives, and so is a row of data."""
    merged = [header for header in headers if LEVEL_BREAK in header]
    return any(
        named_columns(header.split(LEVEL_BREAK)[:1], register) and not named_columns([header], register)
        for header in merged
    )


def _wordings(header: str) -> list[str]:
    """The ways to read a merged header: "Ratio" over "CT" may be "CT", "Ratio CT" or "CT Ratio"."""
    levels = header.split(LEVEL_BREAK)
    if len(levels) == 1:
        return levels
    units = [unit for level in levels for unit in units_named(level)]
    inherited = f" ({' '.join(units)})" if units and not units_named(levels[-1]) else ""
    return [levels[-1] + inherited, " ".join(levels), " ".join(reversed(levels))]


def match_headers(grid: Grid, register: Register, faults: Faults) -> dict[str, Placed]:
    """Where each column is. One that is missing or doubtful is left out, and added to `faults`."""
    found = named_columns(grid.headers, register)
    taken = {place for matches in found.values() for place in matches}
    spare = [header for place, header in enumerate(grid.headers) if header and place not in taken]
    places = {}
    for column in register.columns:
        with faults.gathering():
            if column.name in found:
                places[column.name] = _only_match(grid, column, found[column.name])
            else:
                _check_absent(grid, column, spare)
    if not faults.found:
        warn_of_unread(grid, spare, [column.name for column in register.columns if column.name not in found])
    return places


def warn_of_unread(grid: Grid, spare: Sequence[str], absent: Sequence[str]) -> None:
    """A spare column may be an optional one under a name that we do not know, leaving it to its default."""
    if unread := [quoted(header) for header in spare if not _ASIDES.fullmatch(header_key(header))]:
        advice = f" Rename any that means one of these: {listing(absent)}." if absent else ""
        logging.getLogger(__name__).warning("%s: not read: %s.%s", grid.file, listing(unread, most=8), advice)


@cache
def _spellings(register: Register) -> dict[str, tuple[Column, str, bool]]:
    """Each way to start a header, with its column, the unit that it has stated, and whether it is whole.

    Names go before aliases, and both go before their stems.
    """
    written = [(column, column.name) for column in register.columns]
    written += [(column, alias) for column in register.columns for alias in column.aliases]
    spellings: dict[str, tuple[Column, str, bool]] = {}
    for column, text in written:
        spellings.setdefault(header_key(text), (column, " ".join(split_unit(text)[1]), True))
    for column, text in written:
        # "Circuit" alone numbers the circuits of a line. It is not their length.
        if column.kind in _NUMERIC and header_key(text) != "circuitkm":
            spellings.setdefault(header_key(split_unit(text)[0]), (column, "", False))
        elif column.kind in _KIND_WORDS:
            for form in _KIND_WORDS[column.kind]:
                spellings.setdefault(header_key(form.format(text)), (column, "", False))
    return spellings


def _meaning(header: str, spellings: dict[str, tuple[Column, str, bool]]) -> Match | None:
    """The column with the longest spelling that starts the header, where the rest is a unit or an aside."""
    words = words_of(re.sub(r"(?<=[a-z])(?=[A-Z][a-zA-Z])", " ", header))
    for count in range(len(words), 0, -1):
        if (start := "".join(words[:count])) not in spellings:
            continue
        column, stated, is_whole = spellings[start]
        rest = unit_words(" ".join(words[count:]))
        is_aside = not rest or start == header_key(re.split(r"[(\[]", header)[0])
        if column.kind not in _NUMERIC and is_aside:
            return Match(column.name, 0, is_whole)
        if column.kind in _NUMERIC and (is_aside or names_a_unit(rest[:1])):
            unit = list(dict.fromkeys(stated.split() + rest))
            return Match(column.name, _power(unit, column), is_whole or bool(rest))
    return None


def _power(stated: list[str], column: Column) -> int | None:
    stem, wanted = split_unit(column.name)
    if stated in ([], wanted):
        return 0
    if not wanted:
        if stated == ["pct"]:
            return -2
        return None if names_a_unit(stated) else 0
    per = [word for word in stated if word != "rs" and word not in RUPEE_SCALES]
    if wanted[0] == "rs" and per in ([], wanted[1:], _PERIOD_IN_NAME.get(stem)):
        return sum(RUPEE_SCALES.get(word, 0) for word in stated)
    return None


def _only_match(grid: Grid, column: Column, matches: dict[int, Match]) -> Placed:
    likeliest = [place for place, match in matches.items() if match.is_full] or list(matches)
    usable = [place for place in likeliest if matches[place].power is not None]
    if not usable:
        unit = "rupees, lakh or crore" if unit_of(column) == "rs" else unit_of(column) or "plain numbers"
        header = quoted(grid.headers[likeliest[0]])
        problem = f'the unit in {header} is not one that is converted. Give {unit}, under "{column.name}".'
        raise InputError(grid.file, grid.header_place, problem)
    if len(usable) > 1:
        headers = " and ".join(quoted(grid.headers[place]) for place in usable[:5])
        problem = f'{headers} could each be column "{column.name}". Remove or rename all but one.'
        raise InputError(grid.file, grid.header_place, problem)
    header = grid.headers[usable[0]]
    if column.kind not in _NUMERIC:
        return Placed(usable[0], 0)
    power = matches[usable[0]].power or power_in_titles(grid, header, unit_of(column))
    if not unit_of(column) and any(map(states_a_factor, re.findall(r"[(\[]([^a-z]*\d.*|x.*)", header))):
        warn_of_title(grid, header)
    return Placed(usable[0], power)


def _check_absent(grid: Grid, column: Column, spare: list[str]) -> None:
    if column.required:
        close = did_you_mean(column.name, spare).replace("Did you mean", "Is it")
        there = listing([quoted(header) for header in grid.headers if header])
        problem = f'column "{column.name}" is missing. The header has {there}.{close} Add or rename it.'
        raise InputError(grid.file, grid.header_place, problem)
    for header in spare:
        if _is_near(header[:_LONGEST_HEADER], column):
            problem = (
                f'{quoted(header)} is not a column of this table. Did you mean "{column.name}"? '
                "If not, give it a name less like that one."
            )
            raise InputError(grid.file, grid.header_place, problem)


def _is_near(header: str, column: Column) -> bool:
    """A slip of the keys, or the name and unit with a word added: "LTA granted (MW)"."""
    stem, unit = split_unit(column.name)
    if stem and unit and {*stem.split(), *unit} <= {*words_of(header), *unit_words(header)}:
        return True
    written = {header_key(header), header_key(split_unit(re.split(r"[(\[]", header)[0])[0])} - {""}
    known = {
        header_key(text) for name in (column.name, *column.aliases) for text in (name, split_unit(name)[0])
    }
    return any(
        sorted(one) == sorted(other) or SequenceMatcher(None, one, other).ratio() >= _TYPO_LIKENESS
        for one in written
        for other in known - {""}
    )
