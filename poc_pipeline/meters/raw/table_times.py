"""When each block in a table of readings starts, however the table labels it."""

import logging
import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa

from poc_pipeline.errors import InputError, listing
from poc_pipeline.meters.raw.table_headers import TIME_ROLES
from poc_pipeline.periods import BLOCK, BLOCKS_PER_DAY, TIMEZONE
from poc_pipeline.tabular.cells import Cells, matches
from poc_pipeline.tabular.dates import dates_in, parse_clock_times, parse_dates, parse_times
from poc_pipeline.tabular.grid import Grid
from poc_pipeline.tabular.numbers import parse_integers
from poc_pipeline.tabular.sheet import TEXT

_FIVE_MINUTES = BLOCK / 3
_DAY = pd.Timedelta(days=1)
_MINUTES_IN_A_DAY = 24 * 60
_ROWS_SAMPLED = 50
_HAS_DATE = r"\d[-/]\w+[-/]\d"
_CLOCK_ALONE = r"^\d\d?:\d\d(:\d\d)? ?([ap]\.?m\.?|hrs\.?)?$"
_CLOCK = r"(\d\d?)[:.]?(\d\d)(?::00)?"
_RANGE = re.compile(rf"(?:(.+?)[ T])??{_CLOCK} ?(?:[-–—]|to) ?(?:\S+ )?{_CLOCK}(?: ?hrs\.?)?", re.IGNORECASE)
_SAYS_ENDS = re.compile(
    r"\b(block|interval|period|time)[- ]end(s|ing)?\b|\bend of (the |each )?(block|interval)", re.I
)
_ABOUT_THE_PRINTING = re.compile(r"\b(generated|printed|exported|prepared|downloaded)\b.*", re.IGNORECASE)

_log = logging.getLogger(__name__)


def start_times(grid: Grid, roles: dict[str, int], rows: np.ndarray, meters: np.ndarray) -> pd.Series:
    """When the block of each entry starts, given the entries' rows and meters."""
    role = next(role for role in TIME_ROLES if role in roles)
    cells = grid.cells(roles[role])
    if role == "block":
        times = _numbered_times(cells, _midnights(grid, roles), rows, meters)
        are_ends = False
    elif (starts := _starts_of_ranges(cells)) is not None:
        times = _written_times(grid, roles, role, starts)
        are_ends = False
    else:
        times = _with_closing_midnights(_written_times(grid, roles, role, cells))
        are_ends = role == "end" or ("end" not in roles and _are_ends(grid, cells, times))
    has_value = np.bincount(rows, minlength=len(grid)) > 0
    cells.refuse(has_value & times.isna().to_numpy(), "gives no time for this row's readings.")
    cells.refuse(has_value & ~times.dt.year.between(1970, 2099).to_numpy(), "is too far from the present.")
    off_grid = has_value & (times != times.dt.floor(_FIVE_MINUTES)).to_numpy()
    cells.refuse(off_grid, "does not start a block of 15 or 5 minutes.")
    times = times.take(rows).reset_index(drop=True)
    if problem := _doubt_about(pd.DatetimeIndex(times.unique())):
        raise InputError(grid.file, grid.header_place, problem)
    if are_ends:
        days = (times - _FIVE_MINUTES).dt.normalize().factorize()[0]
        is_short = in_five_minutes(meters, days, times.dt.minute.to_numpy() % 15 > 0)
        times -= np.where(is_short, 5, 15).astype("timedelta64[m]")
    return times


def in_five_minutes(meters: np.ndarray, days: np.ndarray, is_off_quarter: np.ndarray) -> np.ndarray:
    """For each entry, whether its meter kept 5-minute blocks that day. A lone entry follows its meter."""
    if not is_off_quarter.any():
        return is_off_quarter
    meter_days = pd.factorize(meters * (int(days.max()) + 1) + days)[0]
    is_alone = np.bincount(meter_days)[meter_days] == 1
    that_day = np.bincount(meter_days, is_off_quarter)[meter_days] > 0
    return that_day | (is_alone & np.isin(meters, meters[is_off_quarter]))


def _sample(cells: Cells) -> pa.Array:
    return replace(cells, values=cells.values[:_ROWS_SAMPLED]).text


def _written_times(grid: Grid, roles: dict[str, int], role: str, cells: Cells) -> pd.Series:
    sample = _sample(cells)
    lacks_dates = "date" in roles or matches(sample, _CLOCK_ALONE).any()
    if role == "date" or matches(sample, _HAS_DATE).any() or not lacks_dates:
        return parse_times(cells)
    return _midnights(grid, roles) + parse_clock_times(cells)


def _midnights(grid: Grid, roles: dict[str, int]) -> pd.Series:
    """Each row's day: from its column, or else the one date in the titles and the sheet's name."""
    if "date" in roles:
        return parse_dates(grid.cells(roles["date"])).dt.tz_localize(TIMEZONE)
    titles = [_ABOUT_THE_PRINTING.sub("", title) for title in (*grid.notes, grid.sheet_name)]
    days = sorted({day for title in titles for day in dates_in(title)})
    if len(days) != 1:
        found = f"the titles have several: {listing(days)}" if days else "no title has one"
        problem = f"the times have no date, and {found}. Add a column Date, or give one date above the table."
        raise InputError(grid.file, grid.header_place, problem)
    return pd.Series([pd.Timestamp(days[0], tz=TIMEZONE)]).repeat(len(grid)).reset_index(drop=True)


def _starts_of_ranges(cells: Cells) -> Cells | None:
    """The column with only the start of each range such as 00:00-00:15, or None if it holds no ranges."""
    if not any(map(_is_one_block, map(_RANGE.fullmatch, _sample(cells).to_pylist()))):
        return None
    texts, codes = cells.distinct()
    ranges = [_RANGE.fullmatch(text[:100]) for text in texts.to_pylist()]
    # One ending throughout is an offset from Greenwich, as in 04:45-05:00.
    if len(ranges) > 1 and len({found.group(4, 5) for found in ranges if found}) == 1 and all(ranges):
        return None
    is_wrong = np.array([not _is_one_block(found) for found in ranges])[codes] & matches(cells.text, ".")
    cells.refuse(is_wrong, "is not a range of 15 or 5 minutes, such as 00:00-00:15.")
    starts = [f"{found[1] or ''} {found[2]}:{found[3]}".strip() if found else "" for found in ranges]
    return replace(cells, values=pa.array(starts, TEXT).take(codes))


def _is_one_block(found: re.Match[str] | None) -> bool:
    if not found:
        return False
    minutes = 60 * (int(found[4]) - int(found[2])) + int(found[5]) - int(found[3])
    # Some write the last minute of the block, as in 00:00-00:14.
    return minutes % _MINUTES_IN_A_DAY in (4, 5, 14, 15)


def _is_one_block_past_midnight(moment: pd.Timestamp) -> bool:
    return moment - moment.normalize() in (BLOCK, _FIVE_MINUTES)


def _with_closing_midnights(times: pd.Series) -> pd.Series:
    """In a day that runs 00:15, 00:30 … 23:45, 00:00 under one date, the last is its closing midnight."""
    in_order = times.dropna().drop_duplicates()
    if len(in_order) < BLOCKS_PER_DAY or not _is_one_block_past_midnight(in_order.iloc[0]):
        return times
    moved = times.mask(times == times.dt.normalize(), times + _DAY)
    is_cure = not in_order.is_monotonic_increasing and moved[in_order.index].is_monotonic_increasing
    return moved if is_cure else times


def _are_ends(grid: Grid, cells: Cells, times: pd.Series) -> bool:
    """Whether a column that is headed just "Time" labels each block by its end."""
    if times.isna().all():
        return False
    first = times.min()
    last = times.max()
    if any(map(_SAYS_ENDS.search, grid.notes)):
        return True
    if cells.values.type == TEXT and (at_24 := matches(cells.distinct()[0], r"(^|[ T])24:00")).any():
        if first == first.normalize():
            problem = "ends a block, but the table starts at 00:00, which starts one. Remove one of the two."
            cells.refuse(at_24[cells.distinct()[1]], problem)
        return True
    if not _is_one_block_past_midnight(first) or re.search("start|from", cells.header, re.IGNORECASE):
        return False
    span = f"{grid.file}: the times run from {first:%H:%M} to {last:%H:%M}"
    advice = 'Head the column "Block start" or "Block end" to say which.'
    if last == last.normalize():
        _log.warning("%s, so they are taken as the ends of blocks. %s", span, advice)
        return True
    if last + (first - first.normalize()) != last.normalize() + _DAY:
        _log.warning("%s, and are taken as the starts of blocks, but may be their ends. %s", span, advice)
    return False


def _numbered_times(cells: Cells, midnights: pd.Series, rows: np.ndarray, meters: np.ndarray) -> pd.Series:
    numbers = parse_integers(cells).astype(float)
    cells.refuse(((numbers < 1) | (numbers > 288)).to_numpy(), "is not a block from 1 to 96, or to 288.")
    if not numbers.max() > BLOCKS_PER_DAY:
        return midnights + (numbers - 1) * BLOCK
    doubtful = rows[_may_count_quarter_hours(numbers.take(rows), midnights.take(rows), meters)]
    cells.refuse(
        np.isin(np.arange(len(cells)), doubtful),
        "may be a block of 15 minutes, though others here run past 96 and so are of 5. "
        "Give times in place of numbers, or a file for each length of block.",
    )
    return midnights + (numbers - 1) * _FIVE_MINUTES


def _may_count_quarter_hours(numbers: pd.Series, days: pd.Series, meters: np.ndarray) -> np.ndarray:
    """A meter that never passes 96, or stops just there on any day but that of its download."""
    entries = pd.DataFrame({"number": numbers.array, "day": days.array, "meter": meters})
    of_meter = entries.groupby("meter")[["number", "day"]].transform("max")
    day_ends_at = entries.groupby(["meter", "day"], dropna=False)["number"].transform("max")
    stops_there = (day_ends_at == BLOCKS_PER_DAY) & (entries["day"] < of_meter["day"])
    return ((of_meter["number"] <= BLOCKS_PER_DAY) | stops_there).to_numpy()


def _doubt_about(times: pd.DatetimeIndex) -> str | None:
    if len(times) > 2 and not (times.minute % 30).any():
        return "no time is at a quarter past or a quarter to. Give blocks of 15 or 5 minutes."
    if times.day.nunique() == 1 < times.month.nunique():
        return "the dates are whole months apart, so they seem to have the month first. Write the day first."
    return None
