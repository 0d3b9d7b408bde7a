"""Exact arithmetic on whole paise."""

import math
from collections.abc import Mapping
from fractions import Fraction
from numbers import Integral
from typing import TypeVar

Key = TypeVar("Key")
Number = int | float | Fraction

PAISE_PER_RUPEE = 100


def exact(value: Number) -> Fraction:
    """A float counts as the decimal that it prints as, which is what a payer would key in."""
    if isinstance(value, Fraction):
        return value
    return Fraction(int(value)) if isinstance(value, Integral) else Fraction(repr(float(value)))


def round_half_up(value: Number) -> int:
    """Halves go away from zero, so a credit mirrors the charge that it reverses."""
    return _rounded(*exact(value).as_integer_ratio())


def _rounded(numerator: int, denominator: int) -> int:
    whole = (2 * abs(numerator) + denominator) // (2 * denominator)
    return -whole if numerator < 0 else whole


def to_paise(rupees: Number) -> int:
    return round_half_up(exact(rupees) * PAISE_PER_RUPEE)


def split_paise(total_paise: int, weights: Mapping[Key, Number]) -> dict[Key, int]:
    """Share a total by largest remainder. Ties go by key, so the order of rows does not matter."""
    shares = {key: exact(weight) for key, weight in weights.items()}
    weight_sum = sum(shares.values())
    if total_paise == 0:
        return dict.fromkeys(shares, 0)
    if weight_sum <= 0 or min(shares.values()) < 0:
        raise ValueError("a split needs weights that are not negative and not all zero")
    size_paise = abs(int(total_paise))
    ideal = {key: size_paise * share / weight_sum for key, share in shares.items()}
    parts = {key: math.floor(amount) for key, amount in ideal.items()}
    by_remainder = sorted(parts, key=lambda key: (parts[key] - ideal[key], str(key)))
    for key in by_remainder[: size_paise - sum(parts.values())]:
        parts[key] += 1
    return {key: part if total_paise > 0 else -part for key, part in parts.items()}


def indian_grouping(value: Number, decimals: int = 0) -> str:
    """12345678.9 as 1,23,45,678.90."""
    numerator, denominator = exact(value).as_integer_ratio()
    scaled = _rounded(numerator * 10**decimals, denominator)
    whole, fraction = divmod(abs(scaled), 10**decimals)
    digits = str(whole)
    groups = [digits[-3:]]
    for end in range(len(digits) - 3, 0, -2):
        groups.insert(0, digits[max(end - 2, 0) : end])
    return ("-" if scaled < 0 else "") + ",".join(groups) + (f".{fraction:0{decimals}d}" if decimals else "")


def rupees_text(paise: int) -> str:
    return indian_grouping(Fraction(int(paise), PAISE_PER_RUPEE), 2)


_UNITS = (
    *("zero", "one", "two", "three", "four", "five", "six", "seven", "eight", "nine", "ten", "eleven"),
    *("twelve", "thirteen", "fourteen", "fifteen", "sixteen", "seventeen", "eighteen", "nineteen"),
)
_TENS = ("", "", "twenty", "thirty", "forty", "fifty", "sixty", "seventy", "eighty", "ninety")
_SCALES = ((10**7, "crore"), (10**5, "lakh"), (1000, "thousand"), (100, "hundred"))


def rupees_in_words(paise: int) -> str:
    """As on a cheque: "Rupees one lakh five and ten paise only"."""
    rupees, rest = divmod(paise, PAISE_PER_RUPEE)
    return f"Rupees {_in_words(rupees)}" + (f" and {_in_words(rest)} paise" if rest else "") + " only"


def _in_words(count: int) -> str:
    for size, name in _SCALES:
        if count >= size:
            many, rest = divmod(count, size)
            return f"{_in_words(many)} {name}" + (f" {_in_words(rest)}" if rest else "")
    if count < len(_UNITS):
        return _UNITS[count]
    return _TENS[count // 10] + (f"-{_UNITS[count % 10]}" if count % 10 else "")
