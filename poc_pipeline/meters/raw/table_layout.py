"""Which columns of a table of readings hold the meter, the time and the value."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from poc_pipeline.errors import InputError, listing
from poc_pipeline.periods import BLOCK, BLOCKS_PER_DAY, TIMEZONE
from poc_pipeline.tabular.cells import matches, parse_text
from poc_pipeline.tabular.dates import parse_clock_times, parse_dates, parse_times
from poc_pipeline.tabular.grid import Grid
from poc_pipeline.tabular.headers import header_key, warn_of_unread
from poc_pipeline.tabular.numbers import parse_integers
from poc_pipeline.tabular.rows import quoted

_SPELLINGS = {
    "time": "time timestamp datetime dateandtime blockstart start starttime intervalstart from",
    "end": "blockend end endtime intervalend to",
    "date": "date day",
    "block": "block blockno blocknumber timeblock",
    "meter": "meter meterno meternumber meterid meterserial meterserialno serial",
    "location": "location locationid locid",
    "wh": "value wh valuewh energy energywh reading readingwh secondarywh",
    "mwh": "mwh valuemwh energymwh",
    "frequency": "frequency frequencyhz freq freqhz hz",
    "flags": "flags",
    "unit": "unit units uom",
    "ignored": "sno slno srno serialno index week weekday remark remarks note notes total",
}
_ROLE_OF = {spelling: role for role, spellings in _SPELLINGS.items() for spelling in spellings.split()}
_FIVE_MINUTES = BLOCK / 3


@dataclass(frozen=True)
class Layout:
    """Places of columns. A table with no `name` column is wide, with a column of `values` for each meter."""

    roles: dict[str, int]
    name: int | None
    values: list[int]
    in_mwh: bool = False

    @property
    def flags(self) -> int | None:
        return self.roles.get("flags")

    @property
    def frequency(self) -> int | None:
        return self.roles.get("frequency")

    def start_times(self, grid: Grid, rows: np.ndarray, meters: np.ndarray) -> pd.Series:
        """When the block of each entry starts, given the entries' rows and meters."""
        role = next(role for role in ("time", "end", "block", "date") if role in self.roles)
        cells = grid.cells(self.roles[role])
        times = self._times(grid, role, rows, meters)
        has_value = np.bincount(rows, minlength=len(grid)) > 0
        cells.refuse(has_value & times.isna().to_numpy(), "gives no time for this row's readings.")
        cells.refuse(
            has_value & ~times.dt.year.between(1970, 2099).to_numpy(), "is too far from the present."
        )
        off_grid = has_value & (times != times.dt.floor(_FIVE_MINUTES)).to_numpy()
        cells.refuse(off_grid, "does not start a block of 15 or 5 minutes.")
        times = times.take(rows).reset_index(drop=True)
        if problem := _doubt_about(pd.DatetimeIndex(times.unique())):
            raise InputError(grid.file, grid.header_place, problem)
        if role == "end":
            days = (times - _FIVE_MINUTES).dt.normalize().factorize()[0]
            is_short = in_five_minutes(meters, days, times.dt.minute.to_numpy() % 15 > 0)
            times -= np.where(is_short, 5, 15).astype("timedelta64[m]")
        return times

    def _times(self, grid: Grid, role: str, rows: np.ndarray, meters: np.ndarray) -> pd.Series:
        cells = grid.cells(self.roles[role])
        if role == "date" or "date" not in self.roles or matches(cells.text[:50], r"\d[-/]\w+[-/]\d").any():
            return parse_times(cells)
        midnights = parse_dates(grid.cells(self.roles["date"])).dt.tz_localize(TIMEZONE)
        if role != "block":
            return midnights + parse_clock_times(cells)
        numbers = parse_integers(cells).astype(float)
        cells.refuse(((numbers < 1) | (numbers > 288)).to_numpy(), "is not a block from 1 to 96, or to 288.")
        if not numbers.max() > BLOCKS_PER_DAY:
            return midnights + (numbers - 1) * BLOCK
        doubtful = rows[_may_count_quarter_hours(numbers.take(rows), midnights.take(rows), meters)]
        cells.refuse(
            np.isin(np.arange(len(grid)), doubtful),
            "may be a block of 15 minutes, though others here run past 96 and so are of 5. "
            "Give times in place of numbers, or a file for each length of block.",
        )
        return midnights + (numbers - 1) * _FIVE_MINUTES


def in_five_minutes(meters: np.ndarray, days: np.ndarray, is_off_quarter: np.ndarray) -> np.ndarray:
    """For each entry, whether its meter kept 5-minute blocks that day. A lone entry follows its meter."""
    if not is_off_quarter.any():
        return is_off_quarter
    meter_days = pd.factorize(meters * (int(days.max()) + 1) + days)[0]
    is_alone = np.bincount(meter_days)[meter_days] == 1
    that_day = np.bincount(meter_days, is_off_quarter)[meter_days] > 0
    return that_day | (is_alone & np.isin(meters, meters[is_off_quarter]))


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


def _role(header: str) -> str | None:
    key = header_key(header[:200])
    return _ROLE_OF.get(key) or _ROLE_OF.get(key.removesuffix("ist"))


def is_header(cells: list[str]) -> int:
    """How many columns a row names, if one is the time. A title such as "Date, 1 April" names fewer."""
    roles = [_role(cell) for cell in cells if cell]
    if len(roles) < 2 or not {"time", "end", "date"}.intersection(roles):
        return 0
    return len(roles) + len(set(roles) - {None})


def layout_of(grid: Grid) -> Layout:
    roles: dict[str, int] = {}
    for column, header in enumerate(grid.headers):
        role = _role(header)
        if role and role != "ignored" and roles.setdefault(role, column) != column:
            both = f"{quoted(grid.headers[roles[role]])} and {quoted(header)}"
            raise InputError(grid.file, grid.header_place, f"{both} mean the same. Remove one.")
    others = [column for column, header in enumerate(grid.headers) if header and not _role(header)]
    if "wh" in roles and "meter" in roles:
        return _long(grid, Layout(roles, roles["meter"], [roles["wh"]]), others)
    if "mwh" in roles and ("location" in roles or "meter" in roles):
        name = roles.get("location", roles.get("meter"))
        return _long(grid, Layout(roles, name, [roles["mwh"]], in_mwh=True), others)
    if others and not roles.keys() & {"meter", "location", "wh", "mwh", "unit"}:
        return Layout(roles, None, others)
    there = listing([quoted(header) for header in grid.headers if header])
    problem = (
        f"the header has {there}. It needs meter and wh, or location and mwh, or a column for each meter."
    )
    raise InputError(grid.file, grid.header_place, problem)


def _long(grid: Grid, layout: Layout, others: list[int]) -> Layout:
    if "unit" in layout.roles:
        cells, unit = grid.cells(layout.roles["unit"]), "MWh" if layout.in_mwh else "Wh"
        cells.refuse(
            ~parse_text(cells).str.lower().isin(["", unit.lower()]).to_numpy(),
            f"is not {unit}, which {quoted(grid.headers[layout.values[0]])} holds. "
            'Give secondary Wh under "wh", or MWh under "mwh".',
        )
    absent = [role for role in ("frequency", "flags", "unit") if role not in layout.roles]
    warn_of_unread(grid, [grid.headers[column] for column in others], absent)
    return layout
