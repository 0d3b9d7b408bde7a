"""Numbers and money as people write them."""

import re
from dataclasses import dataclass
from decimal import ROUND_HALF_UP, Decimal

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from poc_pipeline.tabular.cells import CellError, Cells, matches, plain_spelling
from poc_pipeline.tabular.units import INDIAN_LETTERS, RUPEE_SCALES, unit_words

MAX_WHOLE = 10**17

_NUMBER = re.compile(
    r"(?P<before>[-+]?) ?(?P<currency>₹|rs\.?|inr|र[ुू]\.?)? ?(?P<sign>[-+]?) ?"
    r"(?P<digits>[.,]?\d(?:[\d.,]|[ '’](?=\d))*)(?P<exponent>e[-+]?\d{1,3})?"
    rf"(?: ?/-)?(?P<after>-?) ?(?P<unit>[a-z%₹{INDIAN_LETTERS}][a-z%₹/. {INDIAN_LETTERS}]*)?"
)
_WHOLE_PART = re.compile(
    r"\d*|[1-9]\d{0,2}(_\d{3})+|[1-9]\d{0,2}(_\d\d)+_\d{3}|[1-9]\d?(_\d\d)*_\d{3}(_\d\d)+_\d{3}"
)

# Spellings that make sense with only one of the two decimal marks.
_PROOF_OF_MARK = {
    ".": r"^\D*(\d*\.(\d{1,2}|\d{4,})|(0|\d{4,})\.\d+|\d[\d,]*,\d{3}\.\d+|\d+(,\d+)+,\d{3})([^\d.,].*)?$",
    ",": r"^\D*(\d+,(\d{1,2}|\d{4,})|(0|\d{4,}),\d+|\d[\d.]*\.\d{3},\d+|\d{1,3}(\.\d{3}){2,})([^\d.,].*)?$",
}
_NO_MERE_SLIP = r"^\D*(0|\d{4,}|\d.*[^\d,]\d{3}),"
_EITHER_WAY = r"^\D*[1-9]\d{0,2}%s\d{3}([^\d.,].*)?$"


def decimal_marks_in(texts: pa.Array) -> set[str]:
    return {mark for mark in ".," if _proves(texts, mark).any()}


def parse_numbers(cells: Cells, unit: str = "", power: int = 0) -> pd.Series:
    """Floats, with NaN for blanks. A cell may repeat the unit. `power` scales by tens, as a header may."""
    numbers = None if power else _plain_numbers(cells)
    if numbers is None:
        spelling = _Spelling(_decimal_mark(cells), tuple(unit_words(unit)), power)
        numbers = cells.parse_each(lambda text: float(spelling.read(text)), "float64")
    cells.refuse(np.isinf(numbers.to_numpy()), "is not a number that can be used.")
    return numbers


def parse_integers(cells: Cells, unit: str = "", power: int = 0) -> pd.Series:
    numbers = parse_numbers(cells, unit, power)
    cells.refuse((numbers % 1 > 0).to_numpy(), "is not a whole number.")
    cells.refuse((numbers.abs() >= 2**53).to_numpy(), "is too large.")
    return numbers.astype("Int64")


def parse_paise(cells: Cells, unit: str = "rs", power: int = 0) -> pd.Series:
    """Whole paise, exactly, from rupees times ten to the `power`. Half a paisa rounds away from zero."""
    spelling = _Spelling(_decimal_mark(cells), tuple(unit_words(unit)), power)

    def paise(text: str) -> int:
        amount = spelling.read(text).scaleb(2)
        if abs(amount) > MAX_WHOLE:
            raise CellError("is too large for a sum of money. Check the column's unit.")
        return int(amount.to_integral_value(ROUND_HALF_UP))

    return cells.parse_each(paise, "Int64")


def loose_number(text: str) -> Decimal | None:
    """A cell's number, with no regard to its column, or None."""
    for mark in ".,":
        try:
            return _Spelling(mark, ("rs",), 0).read(text)
        except CellError:
            continue
    return None


def _plain_numbers(cells: Cells) -> pd.Series | None:
    """The quick way, for a column that a program wrote."""
    values = cells.values
    if not (pa.types.is_float64(values.type) or pa.types.is_integer(values.type)):
        values = pc.if_else(pc.equal(cells.text, ""), None, cells.text)
    try:
        numbers = values.cast(pa.float64()).to_numpy(zero_copy_only=False)
    except pa.ArrowInvalid:
        return None
    commas_in_use = "," in cells.decimal_marks_in_table()
    return None if commas_in_use and _decimal_mark(cells) == "," else pd.Series(numbers)


def _decimal_mark(cells: Cells) -> str:
    """The column's own cells decide. Failing that the rest of the table does, and then Indian custom."""
    texts = cells.text
    marks = decimal_marks_in(texts)
    if len(marks) == 2:
        point_row = cells.row_numbers[_proves(texts, ".").argmax()]
        problem = f"has a decimal comma or a misplaced one, but row {point_row} has a decimal point."
        cells.refuse(_proves(texts, ","), f"{problem} Write the whole column in one way.")
    with_comma = matches(texts, _EITHER_WAY % ",")
    with_point = matches(texts, _EITHER_WAY % r"\.")
    unclear = "could have a decimal mark or a thousands mark. Write it with no thousands mark"
    if marks == {","} and cells.separator != ";":
        # Where commas usually group digits, a lone 12,34 is more likely a slip than a change of custom.
        cells.refuse(with_point, f"{unclear}, and use one decimal mark in the whole column.")
        if with_comma.sum() >= _proves(texts, ",").sum() and not matches(texts, _NO_MERE_SLIP).any():
            cells.refuse(_proves(texts, ","), "has a misplaced comma, or a decimal one. Use a decimal point.")
    if marks:
        return marks.pop()
    elsewhere = cells.decimal_marks_in_table()
    if cells.separator == ";" and len(elsewhere) == 1:
        return next(iter(elsewhere))
    doubtful = with_comma | with_point if elsewhere == {","} else with_comma & (cells.separator == ";")
    cells.refuse(doubtful, f"{unclear}, and use decimal points in the whole table.")
    return "."


def _proves(texts: pa.Array, mark: str) -> np.ndarray:
    return matches(pc.replace_substring_regex(texts, r"(?i)rs\.|[\p{Zs}'’]", ""), _PROOF_OF_MARK[mark])


@dataclass(frozen=True)
class _Spelling:
    mark: str
    unit: tuple[str, ...]
    power: int

    def read(self, text: str) -> Decimal:
        plain = plain_spelling(text)
        if plain == "nil":
            return Decimal(0)
        plain = re.sub(r"^(₹|rs\.?|inr)? ?\((.*\d.*)\)([^()]*)$", r"-\1\2\3", plain)
        found = _NUMBER.fullmatch(plain)
        if not found or len(signs := found["before"] + found["sign"] + found["after"]) > 1:
            raise CellError("is not a number.")
        units = unit_words(f"{found['currency'] or ''} {found['unit'] or ''}")
        number = Decimal(signs + self._digits(found["digits"]) + (found["exponent"] or ""))
        return number.scaleb(self._power_of(units))

    def _digits(self, written: str) -> str:
        whole, _, fraction = written.partition(self.mark)
        whole = re.sub(r"\D", "_", whole)
        if not _WHOLE_PART.fullmatch(whole) or (fraction and not fraction.isdigit()):
            raise CellError("is not a number: its commas or points are out of place.")
        return f"{whole.replace('_', '')}.{fraction}"

    def _power_of(self, units: list[str]) -> int:
        if units == ["pct"] and not self.unit:
            return -2
        scales = [RUPEE_SCALES[word] for word in units if word in RUPEE_SCALES]
        rest = tuple(word for word in units if word not in RUPEE_SCALES)
        if rest not in ((), self.unit, self.unit[:1]) or (scales and "rs" not in self.unit):
            wanted = f" in {'/'.join(self.unit)}" if self.unit else ""
            raise CellError(f"is not a number{wanted}. Write the figure alone.")
        if scales and self.power not in (0, sum(scales)):
            raise CellError("has one unit and its column has another. Use one of them.")
        return sum(scales) if scales else self.power
