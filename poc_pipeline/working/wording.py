"""Figures and phrases as a working states them."""

from datetime import date
from numbers import Integral

import pandas as pd

from poc_pipeline.money import indian_grouping, rupees_text
from poc_pipeline.outputs.display import day_text

PAISE = "paise"
RS = "Rs"
MW = "MW"
MWH = "MWh"
MW_BLOCKS = "MW-blocks"
RATE_UNIT = "Rs/MW/month"
BLOCK_RATE_UNIT = "Rs/MW/block"
RATIO = "ratio"
_DECIMALS = {RS: 2, MW: 3, MW_BLOCKS: 3, MWH: 6, "Wh": 2, "km": 1}


def figure(value: float, unit: str) -> str:
    """A value with its unit, as a page shows it."""
    if unit == PAISE:
        return f"Rs {rupees_text(int(value))}"
    if unit == RATIO:
        return f"{value:.4%}"
    digits = indian_grouping(value, _DECIMALS.get(unit, 0 if isinstance(value, Integral) else 2))
    if unit.startswith(RS):
        return f"Rs {digits}{unit.removeprefix(RS)}"
    if "." in digits:
        digits = digits.rstrip("0").rstrip(".")
    return f"{digits} {unit}".strip()


def counted(count: int, noun: str) -> str:
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"


def joined(*phrases: object) -> str:
    """The phrases that are not blank, with commas."""
    return ", ".join(str(phrase) for phrase in phrases if phrase)


def span_text(first_day: pd.Timestamp, last_day: pd.Timestamp) -> str:
    ends = (("from", first_day), ("to", last_day))
    return " ".join(f"{word} {day_text(day)}" for word, day in ends if pd.notna(day))


def month_text(first_day: date) -> str:
    return f"{first_day:%B %Y}"
