"""Rules that span a row's cells, checked after a register is read."""

from collections.abc import Callable
from typing import Any

import pandas as pd

from poc_pipeline.errors import Faults
from poc_pipeline.tabular.rows import row_error


def refuse_rows(frame: pd.DataFrame, faulty: pd.Series, problem: Callable[[Any], str]) -> None:
    """Raise for the faulty rows, if there are any."""
    if faulty.any():
        rows = frame[faulty.to_numpy()].itertuples()
        Faults(row_error(row, problem(row)) for row in rows).raise_any()


def refuse_reversed(frame: pd.DataFrame, first: str, last: str) -> None:
    refuse_rows(frame, frame[last] < frame[first], lambda row: f"{last} is before {first}. Check the dates.")


def refuse_blank(frame: pd.DataFrame, column: str, where: pd.Series, why: str) -> None:
    if where.any():
        blank = frame[column].isna() | (frame[column] == "")
        refuse_rows(frame, blank & where, lambda row: f"{column} is blank, and {why}. Fill it in.")
