"""Which header is which column of a register, and in what unit."""

import re
from dataclasses import dataclass
from difflib import SequenceMatcher
from functools import lru_cache

from poc_pipeline.errors import InputError, did_you_mean, listing
from poc_pipeline.registers.grid import Grid
from poc_pipeline.registers.model import Column, Kind, Register
from poc_pipeline.registers.rows import quoted
from poc_pipeline.registers.units import (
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
_UNIT_NOTE_WORDS = {"rs", "all", "amount", "amounts", "figures", "values", "are", "unit", *RUPEE_SCALES}


@dataclass(frozen=True)
class Match:
    """A header's place, and the power of ten that takes its unit to the column's. None if none does."""

    place: int
    power: int | None
    is_exact: bool


def header_key(header: str) -> str:
    """A header without its case, spacing and punctuation."""
    return "".join(words_of(header))


def unit_of(column: Column) -> str:
    return " ".join(split_unit(column.name)[1]) if column.kind in _NUMERIC else ""


def named_columns(headers: list[str], register: Register) -> dict[str, list[Match]]:
    """For each column that some header names, those headers."""
    found: dict[str, list[Match]] = {}
    spellings = tuple((column.name, column.aliases, column.kind) for column in register.columns)
    for place, header in enumerate(headers):
        if meaning := _meaning(header[:_LONGEST_HEADER], spellings):
            name, power, is_exact = meaning
            found.setdefault(name, []).append(Match(place, power, is_exact))
    return found


def match_headers(grid: Grid, register: Register) -> dict[str, tuple[int, int]]:
    """The place and the power of ten of each column that is there. Anything doubtful is refused."""
    found = named_columns(grid.headers, register)
    taken = {match.place for matches in found.values() for match in matches}
    spare = [header for place, header in enumerate(grid.headers) if header and place not in taken]
    places = {}
    for column in register.columns:
        if column.name in found:
            places[column.name] = _only_match(grid, column, found[column.name])
        else:
            _check_absent(grid, column, spare)
    return places


@lru_cache(maxsize=4096)
def _meaning(
    header: str, spellings: tuple[tuple[str, tuple[str, ...], Kind], ...]
) -> tuple[str, int | None, bool] | None:
    """The column with the longest name or alias that starts the header, where the rest is only a unit."""
    key = header_key(header)
    own = [(name, name) for name, _, _ in spellings]
    for name, spelling in own + [(name, alias) for name, aliases, _ in spellings for alias in aliases]:
        if key and key == header_key(spelling) and split_unit(spelling)[1] in ([], split_unit(name)[1]):
            return name, 0, True
    words = words_of(re.sub(r"(?<=[a-z])(?=[A-Z][a-zA-Z])", " ", header))
    before_bracket = header_key(re.split(r"[(\[]", header)[0])
    for count in range(len(words), 0, -1):
        start, rest = "".join(words[:count]), unit_words(" ".join(words[count:]))
        for name, aliases, kind in spellings:
            for spelling in (name, *aliases):
                if start in (header_key(spelling), header_key(split_unit(spelling)[0])):
                    whole = unit_words(header)
                    stated = [word for word in whole if word in split_unit(spelling)[1] and word not in rest]
                    if kind in _NUMERIC and (not rest or names_a_unit(rest[:1]) or start == before_bracket):
                        return name, _power(stated + rest, split_unit(name)[1]), False
                    if not rest or start == before_bracket:
                        return name, 0, False
    return None


def _power(stated: list[str], wanted: list[str]) -> int | None:
    if stated in ([], wanted):
        return 0
    if not wanted:
        return -2 if stated == ["pct"] else None if names_a_unit(stated) else 0
    if wanted[0] == "rs":
        per = [word for word in stated if word != "rs" and word not in RUPEE_SCALES]
        if per in ([], wanted[1:]):
            return sum(RUPEE_SCALES.get(word, 0) for word in stated)
    return None


def _only_match(grid: Grid, column: Column, matches: list[Match]) -> tuple[int, int]:
    usable = [match for match in matches if match.power is not None]
    if not usable:
        unit = "rupees, lakh or crore" if unit_of(column) == "rs" else unit_of(column) or "plain numbers"
        header = quoted(grid.headers[matches[0].place])
        problem = f'the unit in {header} is not one that is converted. Give {unit}, under "{column.name}".'
        raise InputError(grid.file, grid.header_place, problem)
    if len(usable) > 1:
        headers = " and ".join(quoted(grid.headers[match.place]) for match in usable[:5])
        problem = f'{headers} could each be column "{column.name}". Remove or rename all but one.'
        raise InputError(grid.file, grid.header_place, problem)
    place, power = usable[0].place, usable[0].power or 0
    if unit_of(column).startswith("rs") and not power:
        power = _power_in_notes(grid, grid.headers[place])
    return place, power


def _power_in_notes(grid: Grid, header: str) -> int:
    """Accounts often state their unit once, above the table: "(Rs. in crore)"."""
    scaled = [note for note in grid.notes if rupee_scale(note)]
    if not scaled:
        return 0
    powers = {rupee_scale(note) for note in scaled}
    only_units = all(set(unit_words(note)) <= _UNIT_NOTE_WORDS for note in scaled)
    if only_units and len(powers) == 1 and "rs" not in unit_words(header):
        return powers.pop() or 0
    if "rs" in unit_words(header) and not any(set(unit_words(note)) <= _UNIT_NOTE_WORDS for note in scaled):
        return 0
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
    written = {header_key(header), header_key(split_unit(re.split(r"[(\[]", header)[0])[0])} - {""}
    known = {
        header_key(text) for name in (column.name, *column.aliases) for text in (name, split_unit(name)[0])
    }
    return any(
        sorted(one) == sorted(other) or SequenceMatcher(None, one, other).ratio() >= _TYPO_LIKENESS
        for one in written
        for other in known - {""}
    )
