"""Whether two tables agree, given that another processor gives other last digits."""

import numpy as np
import pandas as pd

from poc_pipeline.store.schema import Field, Table, Type

# Of a column's largest value. Rounding in a solve spreads over all rows, however small a row's own value.
SCALE_TOLERANCE = 1e-9
# Well under a paisa, and over twenty times what two processors differ by on a national pool.
_MOST_GAP_RS = 0.004
# The load flow stops within 1e-10 per unit of each bus's balance, and those remainders add up along a path.
_SOLVER_GAP = {"MW": 1e-6, "MVAr": 1e-6}
_LEAST_GAP = 1e-10


def tolerance(column: Field, values: pd.Series) -> float:
    """The largest gap that last digits explain in a column of fractions."""
    scale = float(np.nanmax(np.abs(values.to_numpy(float)), initial=0))
    gap = max(SCALE_TOLERANCE * scale, _SOLVER_GAP.get(column.unit, _LEAST_GAP))
    if column.unit.startswith("Rs"):
        gap = min(gap, _MOST_GAP_RS)
    return gap


def first_difference(table: Table, stored: pd.DataFrame, recomputed: pd.DataFrame) -> str:
    """Blank if the stored columns agree: fractions within their tolerance, and everything else exactly."""
    if not set(stored) <= set(recomputed) or len(stored) != len(recomputed):
        return "its rows or columns are not those that the inputs give"
    if table.rounded_columns:
        recomputed = recomputed.assign(**table.rounded_columns(stored))
    for column in table.fields:
        if column.name not in stored:
            continue
        kept = stored[column.name]
        again = recomputed[column.name]
        agrees = _agreement(column, kept, again)
        if not agrees.all():
            row = int(np.argmin(agrees))
            key = ", ".join(str(stored[name].iloc[row]) for name in table.key if name in stored)
            where = f"row {row + 1:,} ({key})" if key else f"row {row + 1:,}"
            return f"{column.name} in {where} is {kept.iloc[row]}, and the inputs give {again.iloc[row]}"
    return ""


def _agreement(column: Field, kept: pd.Series, again: pd.Series) -> np.ndarray:
    if column.type is Type.NUMBER:
        # The scale is the recomputed column's, which a forger cannot choose.
        return np.isclose(kept, again, rtol=0, atol=tolerance(column, again), equal_nan=True)
    if column.type is Type.LABEL:
        kept = kept.astype("str")
        again = again.astype("str")
    return ((kept == again).fillna(False) | (kept.isna() & again.isna())).to_numpy(bool)
