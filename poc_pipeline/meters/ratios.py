"""The ratios of current and voltage transformers (CT and PT), as their nameplates give them."""

import re
from collections.abc import Callable

import pandas as pd

from poc_pipeline.tabular.cells import CellError, Cells, matches, plain_spelling
from poc_pipeline.tabular.numbers import parse_numbers

_ROOT_THREE = re.compile(r" ?/ ?(√ ?3|(sqrt|root|rt) ?\(?3\)?)")
_SIDE = r"([1-9]\d{0,2}(?:,\d\d\d?)*,\d{3}|\d+(?:\.\d+)?) ?(k?)(v|a|amps?)?"
_RATIO = re.compile(rf"{_SIDE} ?[/:] ?{_SIDE}")
_CT_SECONDARIES_A = (1, 5)
_PT_SECONDARIES_V = (50, 250)
# No grid meter is below this, so a smaller primary is in kV that were not written.
_LOWEST_PRIMARY_V = 1500


def ct_ratio(text: str) -> float:
    """1000 from "1000/1", "1000:1" or "5000/5 A"."""
    primary_a, secondary_a = _sides(text, "a")
    if secondary_a not in _CT_SECONDARIES_A:
        raise CellError("has no secondary of 1 A or 5 A. Write the tap in use, as 1000/1.")
    return primary_a / secondary_a


def pt_ratio(text: str) -> float:
    """3636.36 from "400kV/110V", "400000/110", "400/0.11" or "400kV/√3 / 110V/√3"."""
    primary_v, secondary_v = _sides(text, "v")
    if secondary_v < 1 and "k" not in text.lower().partition("/")[0]:
        primary_v *= 1000
        secondary_v *= 1000
    elif secondary_v < 1:
        secondary_v *= 1000
    lowest_v, highest_v = _PT_SECONDARIES_V
    if not lowest_v <= secondary_v <= highest_v or primary_v < _LOWEST_PRIMARY_V:
        raise CellError("does not say which side is in kV. Write it as 400kV/110V.")
    return primary_v / secondary_v


def parse_ct_ratios(cells: Cells) -> pd.Series:
    return _parse(cells, ct_ratio)


def parse_pt_ratios(cells: Cells) -> pd.Series:
    return _parse(cells, pt_ratio)


def _parse(cells: Cells, ratio: Callable[[str], float]) -> pd.Series:
    """A column may mix plain numbers with ratios."""
    is_ratio = matches(cells.text, r"\d.*[/:].*\d")
    if not is_ratio.any():
        return parse_numbers(cells)
    ratios = cells.blanked(~is_ratio).parse_each(ratio, "float64")
    return ratios.where(is_ratio, parse_numbers(cells.blanked(is_ratio)))


def _sides(text: str, unit: str) -> tuple[float, float]:
    """The primary and the secondary, in amperes or volts."""
    plain, roots = _ROOT_THREE.subn("", plain_spelling(text))
    found = _RATIO.fullmatch(re.sub(r"[()]", "", plain))
    if not found or roots not in (0, 2) or any(not (found[side] or unit).startswith(unit) for side in (3, 6)):
        raise CellError("is not one ratio. Write it as 1000/1 for a CT, or 400kV/110V for a PT.")
    primary = float(found[1].replace(",", "")) * (1000 if found[2] else 1)
    secondary = float(found[4].replace(",", "")) * (1000 if found[5] else 1)
    if found[5] and not found[2] and not found[3]:
        # In "400/0.11 kV" the unit is that of both sides.
        primary *= 1000
    return primary, secondary
