"""Which header is which column of a register, and in what unit."""

import logging
import re
from collections.abc import Sequence
from dataclasses import dataclass
from difflib import SequenceMatcher
from functools import cache

from poc_pipeline.errors import InputError, did_you_mean, listing
from poc_pipeline.tabular.grid import Grid
from poc_pipeline.tabular.model import Column, Kind, Register
from poc_pipeline.tabular.rows import quoted
from poc_pipeline.tabular.units import (
    RUPEE_SCALES,
    names_a_unit,
    rupee_scale,
    split_unit,
    unit_words,
    words_of,
)

_NUMERIC = (Kind.NUMBER, Kind.INTEGER, Kind.PAISE)
_LONGEST_HEADER = 200
_TYPO_LIKENESS = 0.84
_PERIOD_IN_NAME = {"ytc": ["year"], "mtc": ["month"]}
_KIND_WORDS = {Kind.TEXT: ("{} name", "name of {}", "name of the {}"), Kind.DATE: ("{} date", "date of {}")}
_ASIDES = re.compile(r"s[lr]?no?|index|label|description|remarks?|notes?|comments?")
_UNIT_NOTE_WORDS = {"rs", "all", "amount", "amounts", "figures", "values", "are", "unit", *RUPEE_SCALES}


@dataclass(frozen=True)
class Match:
    """What a header means."""

    name: str
    power: int | None
    """The power of ten that takes the header's unit to the column's. None where none does."""
    is_full: bool
    """A header that gives the whole name, or its unit, goes before one that only suggests it."""


def header_key(header: str) -> str:
    """A header without its case, spacing and punctuation."""
    return "".join(words_of(header))


def unit_of(column: Column) -> str:
    return " ".join(split_unit(column.name)[1]) if column.kind in _NUMERIC else ""


def named_columns(headers: list[str], register: Register) -> dict[str, dict[int, Match]]:
    """For each column that some header names, those headers by their place."""
    found: dict[str, dict[int, Match]] = {}
    spellings = _spellings(register)
    for place, header in enumerate(headers):
        if match := _meaning(header[:_LONGEST_HEADER], spellings):
            found.setdefault(match.name, {})[place] = match
    return found


def match_headers(grid: Grid, register: Register) -> dict[str, tuple[int, int]]:
    """The place and the power of ten of each column that is there. Anything doubtful is refused."""
    found = named_columns(grid.headers, register)
    taken = {place for matches in found.values() for place in matches}
    spare = [header for place, header in enumerate(grid.headers) if header and place not in taken]
    places = {}
    for column in register.columns:
        if column.name in found:
            places[column.name] = _only_match(grid, column, found[column.name])
        else:
            _check_absent(grid, column, spare)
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
        return -2 if stated == ["pct"] else None if names_a_unit(stated) else 0
    per = [word for word in stated if word != "rs" and word not in RUPEE_SCALES]
    if wanted[0] == "rs" and per in ([], wanted[1:], _PERIOD_IN_NAME.get(stem)):
        return sum(RUPEE_SCALES.get(word, 0) for word in stated)
    return None


def _only_match(grid: Grid, column: Column, matches: dict[int, Match]) -> tuple[int, int]:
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
    place, power = usable[0], matches[usable[0]].power or 0
    if unit_of(column).startswith("rs") and not power:
        power = _power_in_notes(grid, grid.headers[place])
    return place, power


def _power_in_notes(grid: Grid, header: str) -> int:
    """Accounts often state their unit once, above the table: "(Rs. in crore)"."""
    scaled = [note for note in grid.notes if rupee_scale(note)]
    declared = {rupee_scale(note) or 0 for note in scaled if set(unit_words(note)) <= _UNIT_NOTE_WORDS}
    says_rupees = "rs" in unit_words(header)
    if not scaled or (says_rupees and not declared):
        return 0
    if len(declared) == 1 and not says_rupees:
        return declared.pop()
    problem = (
        f"{quoted(scaled[0])} names a unit that {quoted(header)} does not. "
        'Put the unit in the header, as in "(Rs crore)", or delete that line.'
    )
    raise InputError(grid.file, grid.header_place, problem)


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
