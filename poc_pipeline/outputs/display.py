"""Tables as people read them, on a page or a terminal."""

import math
from collections import defaultdict
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from datetime import date, datetime
from decimal import Decimal
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd

from poc_pipeline.money import PAISE_PER_RUPEE, indian_grouping, rupees_text
from poc_pipeline.outputs.plain import is_numeric, with_dates
from poc_pipeline.periods import IST

_UNITS = {
    "rs_per_mw_month": "₹/MW/month",
    "rs_per_mw_block": "₹/MW/block",
    "rs_per_mw": "₹/MW",
    "paise_per_kwh": "paise/kWh",
    "paise": "₹",
    "rs": "₹",
    "pct": "%",
    "mw": "MW",
    "mwh": "MWh",
    "mvar": "MVAr",
    "wh": "Wh",
    "kv": "kV",
    "km": "km",
    "hz": "Hz",
    "pu": "pu",
}
_INITIALS = {"ac", "ct", "dic", "gna", "hvdc", "id", "lta", "mtc", "mtoa", "pt", "stoa", "ytc"}
# Numbers that name something are not grouped.
_LABELS = {"bus", "id", "line", "node", "row", "serial", "year"}
_MOST_DECIMALS = 3
_MOST_DECIMALS_OF_SMALL_NUMBERS = 6


@dataclass(frozen=True)
class ShownColumn:
    name: str
    heading: str
    numeric: bool
    cells: list[str]
    total: str


def in_rupees(frame: pd.DataFrame) -> pd.DataFrame:
    """The table with each `*_paise` column as `*_rs`, for a workbook."""
    money = [name for name in frame.columns if str(name).endswith("_paise")]
    rupees = frame.assign(**{name: frame[name].astype("float64") / PAISE_PER_RUPEE for name in money})
    return rupees.rename(columns={name: name.removesuffix("paise") + "rs" for name in money})


def heading(name: str) -> str:
    """`loss_mwh` as "Loss (MWh)". A name that is already a heading stays."""
    if name != name.lower() or not name.isidentifier():
        return name
    suffix = next((suffix for suffix in _UNITS if f"_{name}".endswith(f"_{suffix}")), "")
    words = name.removesuffix(suffix).replace("_", " ").split()
    text = " ".join(word.upper() if word in _INITIALS else _UNITS.get(word, word) for word in words)
    text = text[:1].upper() + text[1:]
    return f"{text} ({_UNITS[suffix]})" if text and suffix else text or _UNITS.get(suffix, name)


def grouped(value: Any, decimals: int = 0) -> str:
    if pd.isna(value):
        return ""
    return indian_grouping(value, decimals) if math.isfinite(value) else str(value)


def rupees(paise: Any) -> str:
    return "" if pd.isna(paise) else rupees_text(round(paise))


def day_text(day: date) -> str:
    return "" if pd.isna(day) else f"{day.day} {day:%b %Y}"


def shown_columns(
    frame: pd.DataFrame,
    totals: Collection[str] = (),
    headings: Mapping[str, str] | None = None,
    decimals: Mapping[str, int] | None = None,
) -> list[ShownColumn]:
    shown = []
    for label, column in frame.items():
        name = str(label)
        values = with_dates(column).tolist() + ([column.sum()] if name in totals else [None])
        places = (decimals or {}).get(name, _decimals_needed(name, column))
        *cells, total = (_cell_text(name, value, places) for value in values)
        title = (headings or {}).get(name, heading(name))
        numeric = is_numeric(column) or pd.api.types.infer_dtype(column) in ("integer", "floating", "decimal")
        shown.append(ShownColumn(name, title, numeric, cells, total))
    return shown


def _decimals_needed(name: str, column: pd.Series) -> int | None:
    """The fewest decimals that show the whole column, up to a limit."""
    if not is_numeric(column):
        return None
    numbers = column.to_numpy(dtype=float, na_value=np.nan)
    numbers = numbers[np.abs(numbers) < 1e15]
    small = np.abs(numbers).max(initial=0) < 1
    most = 2 if name.endswith("_rs") else _MOST_DECIMALS_OF_SMALL_NUMBERS if small else _MOST_DECIMALS
    needed = next(n for n in range(most + 1) if np.array_equal(numbers.round(n), numbers.round(most)))
    return most if needed and name.endswith("_rs") else needed


def _cell_text(name: str, value: Any, decimals: int | None) -> str:
    if isinstance(value, str):
        return value
    if pd.isna(value) is True:
        return ""
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, datetime):
        return f"{value.astimezone(IST) if value.tzinfo else value:%Y-%m-%d %H:%M}"
    if not isinstance(value, Real | Decimal):
        return str(value)
    if name.endswith("_paise") and math.isfinite(value):
        return rupees(value)
    if isinstance(value, Integral) and name.rpartition("_")[2] in _LABELS:
        return str(value)
    if decimals is None:
        decimals = 0 if isinstance(value, Integral) else _MOST_DECIMALS
    return grouped(value, decimals)


def rows_by(table: pd.DataFrame, column: str) -> defaultdict[str, list[Any]]:
    """Each value's rows, as named tuples. For a page to each, this is far quicker than a table to each."""
    rows = defaultdict(list)
    for value, row in zip(table[column], table.itertuples(), strict=True):
        rows[value].append(row)
    return rows
