"""Columns as the text that other programs read: ISO times, exact numbers, and no formulas."""

from datetime import date

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from poc_pipeline.periods import TIMEZONE

# Apostrophes already there count too, so that taking one off always gives the text back.
_FORMULA_START = r"'*\s*[=+\-@]"
_HARMLESS = r"^-(\d+\.?\d*(e[-+]\d+)?)?$"


def guard_formulas(texts: pa.Array) -> pa.Array:
    """Put an apostrophe before text that a spreadsheet would run."""
    guarded = pc.replace_substring_regex(texts, f"^({_FORMULA_START})", r"'\1")
    return pc.if_else(pc.match_substring_regex(texts, _HARMLESS), texts, guarded)


def unguard_formulas(texts: pa.Array) -> pa.Array:
    """Takes off the apostrophe that keeps a spreadsheet from reading text as a formula."""
    return pc.replace_substring_regex(texts, f"^'({_FORMULA_START})", r"\1")


def holds_dates(column: pd.Series) -> bool:
    """Whether a column has days, rather than moments."""
    return pd.api.types.is_datetime64_dtype(column) and bool(
        (column.isna() | (column == column.dt.normalize())).all()
    )


def with_dates(column: pd.Series) -> pd.Series:
    """Days as dates, and moments with their zone. A moment without one is in Indian time."""
    if not pd.api.types.is_datetime64_dtype(column):
        return column
    return column.dt.date if holds_dates(column) else column.dt.tz_localize(TIMEZONE)


def is_numeric(column: pd.Series) -> bool:
    return column.dtype.kind in "iuf"


def number_texts(column: pd.Series) -> pa.Array:
    """The shortest digits that read back as the same number."""
    numbers = arrow_array(column)
    texts = numbers.cast(pa.string())
    if pa.types.is_floating(numbers.type):
        # Arrow turns to exponents at 1e10, which is an everyday sum of rupees.
        large = pc.greater_equal(pc.abs(numbers), 1e10).fill_null(False)
        spelled = [repr(number).removesuffix(".0") for number in numbers.filter(large).to_pylist()]
        texts = pc.replace_with_mask(texts, large, pa.array(spelled, pa.string()))
    return texts.fill_null("")


def distinct_texts(column: pd.Series) -> tuple[pa.Array, np.ndarray]:
    """The text of each distinct value, and each row's place among them. Missing values are blank."""
    if column.dtype == object:
        column = column.map(value_text, na_action="ignore")
    codes, values = pd.factorize(column)
    texts = with_dates(pd.Series(values)).tolist()
    if values.dtype != "str":
        texts = [value_text(value) for value in texts]
    return pa.array([*texts, ""], pa.string()), np.where(codes < 0, len(texts), codes)


def value_text(value: object) -> str:
    return value.isoformat() if isinstance(value, date) else str(value)


def arrow_array(column: pd.Series) -> pa.Array:
    values = pa.array(column, from_pandas=True)
    return values.combine_chunks() if isinstance(values, pa.ChunkedArray) else values
