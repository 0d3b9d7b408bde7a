"""The days and blocks for which a row holds. A row that names none holds for all."""

from datetime import date

import numpy as np
import pandas as pd
import pyarrow as pa

from poc_pipeline.errors import PocError
from poc_pipeline.periods import BLOCK, BLOCKS_PER_DAY, TIMEZONE
from poc_pipeline.tabular.cells import Cells
from poc_pipeline.tabular.dates import parse_clock_times
from poc_pipeline.tabular.model import Column, Kind
from poc_pipeline.tabular.rows import quoted
from poc_pipeline.tabular.sheet import TEXT
from poc_pipeline.tabular.validity import refuse_blank, refuse_reversed, refuse_rows

BLOCKS = np.arange(1, BLOCKS_PER_DAY + 1)
MAX_DAYS = 3_660
MAX_RESULT_ROWS = 20_000_000


def _block_column(name: str, description: str, *aliases: str) -> Column:
    return Column(name, Kind.INTEGER, description, False, aliases, minimum=1, maximum=BLOCKS_PER_DAY)


SPAN_COLUMNS = (
    Column(
        "date",
        Kind.DATE,
        "The day of delivery, or the first of several.",
        required=False,
        aliases=(
            "day",
            "delivery_date",
            "date_of_delivery",
            "schedule_date",
            "start_date",
            "from_date",
            "first_date",
        ),
    ),
    Column("end_date", Kind.DATE, "The last of several days.", False, ("to_date", "last_date")),
    _block_column("first_block", "From 1. Blank starts the day.", "from_block", "start_block", "block_from"),
    _block_column("last_block", "Up to 96. Blank ends the day.", "to_block", "end_block", "block_to"),
    Column(
        "block",
        Kind.TEXT,
        "Or one block, or a range such as 33-48.",
        False,
        ("blocks", "block_range", "block_no", "time_block"),
    ),
    Column("start_time", Kind.TEXT, "Or the time of day at which it starts.", False, ("from_time",)),
    Column("end_time", Kind.TEXT, "And the time at which it ends, up to 24:00.", False, ("to_time",)),
)


def with_spans(rows: pd.DataFrame) -> pd.DataFrame:
    """One file's rows with `end_date`, `first_block` and `last_block` filled in, and `names_blocks`."""
    refuse_blank(rows, "date", rows["end_date"].notna(), "end_date is not")
    refuse_reversed(rows, "date", "end_date")
    too_long = (rows["end_date"] - rows["date"]).dt.days >= MAX_DAYS
    refuse_rows(rows, too_long, lambda row: f"the row runs for over {MAX_DAYS:,} days. Check end_date.")
    ways = [rows[["first_block", "last_block"]].astype(float), _written_ranges(rows), _timed_ranges(rows)]
    way_count = sum(way.notna().any(axis="columns").astype(int) for way in ways)
    refuse_rows(
        rows,
        pd.Series(way_count) > 1,
        lambda row: "the blocks are given twice. Use first_block and last_block, or block, or times.",
    )
    given = ways[0].fillna(ways[1]).fillna(ways[2])
    rows = rows.assign(
        end_date=rows["end_date"].fillna(rows["date"]),
        first_block=given["first_block"].fillna(1).astype("int64"),
        last_block=given["last_block"].fillna(BLOCKS_PER_DAY).astype("int64"),
        names_blocks=way_count == 1,
    )
    refuse_rows(
        rows,
        rows["last_block"] < rows["first_block"],
        lambda row: "the blocks end before they start. Split a range that passes midnight into two rows.",
    )
    return rows


def cells_of(rows: pd.DataFrame, column: str) -> Cells:
    """A text column of one file, to be parsed further with errors that still name the row."""
    file = rows["source_file"].iloc[0] if len(rows) else ""
    return Cells(file, column, pa.array(rows[column].tolist(), TEXT), rows["source_row"].to_numpy())


def on_day(rows: pd.DataFrame, day: date | None) -> pd.DataFrame:
    """The rows whose dates hold this day. With no day, all of them."""
    if day is None:
        return rows
    moment = pd.Timestamp(day)
    return rows[~(rows["date"] > moment) & ~(rows["end_date"] < moment)].reset_index(drop=True)


def days_named(rows: pd.DataFrame) -> list[date]:
    """Every day within any row's dates."""
    spans = rows[["date", "end_date"]].dropna().drop_duplicates().to_numpy("datetime64[D]")
    return sorted({day for first, last in spans for day in np.arange(first, last + 1).tolist()})


def block_mask(rows: pd.DataFrame) -> np.ndarray:
    """For each row and block of a day, whether the row holds then."""
    first, last = (rows[name].to_numpy()[:, None] for name in ("first_block", "last_block"))
    return (first <= BLOCKS) & (last >= BLOCKS)


def refuse_too_many_rows(rows: pd.DataFrame, days: list[date], by_block: bool, standing: int = 0) -> None:
    """Before a table is made of these rows, and of some that always hold, for each day and block."""
    day_counts = ((rows["end_date"] - rows["date"]).dt.days + 1).fillna(len(days)).clip(1, len(days) or 1)
    count = (day_counts * (rows["last_block"] - rows["first_block"] + 1 if by_block else 1)).sum()
    count += standing * len(days) * (BLOCKS_PER_DAY if by_block else 1)
    if len(days) > MAX_DAYS or count > MAX_RESULT_ROWS:
        raise PocError(
            f"The result would have {count:,.0f} rows over {len(days):,} days. The limits are "
            f"{MAX_RESULT_ROWS:,} rows and {MAX_DAYS:,} days. Split the file, or choose a day with --date."
        )


def block_starts(day: date) -> pd.DatetimeIndex:
    return pd.date_range(day, periods=BLOCKS_PER_DAY, freq=BLOCK, tz=TIMEZONE, unit="us")


def _written_ranges(rows: pd.DataFrame) -> pd.DataFrame:
    parts = rows["block"].str.extract(r"^([0-9]{1,2})(?:\.0+)?(?: ?(?:-|–|to|\.\.) ?([0-9]{1,2}))?$")
    first = parts[0].astype(float)
    last = parts[1].fillna(parts[0]).astype(float)
    refuse_rows(
        rows,
        (rows["block"] != "") & ~(first.isin(BLOCKS) & last.isin(BLOCKS)),
        lambda row: f"block {quoted(row.block)} is not a block from 1 to 96, or a range such as 33-48.",
    )
    return pd.DataFrame({"first_block": first, "last_block": last})


def _timed_ranges(rows: pd.DataFrame) -> pd.DataFrame:
    start, end = (parse_clock_times(cells_of(rows, name)) / BLOCK for name in ("start_time", "end_time"))
    refuse_rows(
        rows,
        (start % 1 > 0) | (end % 1 > 0),
        lambda row: "start_time and end_time must fall on a quarter of an hour.",
    )
    # A spreadsheet shows the midnight that ends a day as 00:00.
    ranges = pd.DataFrame({"first_block": start + 1, "last_block": end.replace(0, BLOCKS_PER_DAY)})
    return ranges.set_axis(rows.index)
