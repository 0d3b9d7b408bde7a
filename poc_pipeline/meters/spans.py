"""The stretch of time for which a row of the master or a repair holds."""

from typing import Protocol

import pandas as pd

from poc_pipeline.meters.blocks import EARLIEST, LATEST, block_number, block_time
from poc_pipeline.tabular.model import Column, Kind
from poc_pipeline.tabular.rows import RegisterRow, row_error


class SpannedRow(RegisterRow, Protocol):
    """A row of a register that has the `span_columns`."""

    start: pd.Timestamp
    end: pd.Timestamp


def span_columns(required: bool) -> tuple[Column, Column]:
    """The `start` and `end` columns of a register whose rows hold for some blocks."""
    start = "When the first block starts"
    end = "When the last block ends; a date alone means its 00:00"
    return (
        Column("start", Kind.TIME, start, required, aliases=("from", "valid_from", "start_time")),
        Column("end", Kind.TIME, end, required, aliases=("to", "valid_to", "end_time")),
    )


def span_of(row: SpannedRow) -> tuple[int, int]:
    """The first block of a row that has `span_columns`, and the block after its last."""
    start = _block(row, row.start, EARLIEST)
    stop = _block(row, row.end, LATEST)
    if stop <= start:
        raise row_error(row, "the end is not after the start. A whole day ends at 00:00 of the next.")
    return start, stop


def _block(row: RegisterRow, moment: pd.Timestamp, blank: int) -> int:
    if pd.isna(moment):
        return blank
    number = block_number(moment.to_pydatetime())
    if block_time(number) != moment:
        raise row_error(row, f"{moment:%H:%M:%S} is inside a block. Use a whole quarter of an hour.")
    return number
