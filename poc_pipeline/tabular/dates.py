"""Dates with the day first, months, and moments in Indian time."""

import re
from collections.abc import Callable
from contextlib import suppress
from datetime import UTC, date, datetime, time, timedelta, timezone
from functools import partial

import pandas as pd
import pyarrow as pa

from poc_pipeline.periods import IST, TIMEZONE
from poc_pipeline.tabular.cells import CellError, Cells, plain_spelling

_MONTH_NAMES = "january february march april may june july august september october november december"
_MONTHS = {
    name[:letters]: number for number, name in enumerate(_MONTH_NAMES.split(), 1) for letters in (3, 4, 9)
}
_WEEKDAY = re.compile(r"\b(mon|tues?|wed(nes)?|thu(rs?)?|fri|sat(ur)?|sun)(day)?\b[.,]?")
_CLOCK = (
    r"(?P<hour>\d{1,2}):(?P<minute>\d\d)(?::(?P<second>\d\d(?:[.,]\d+)?))?"
    r" ?(?P<half>[ap]\.?m\.?)?(?: ?hrs\.?)?"
)
_ZONE = r"(?P<zone>ist|z|utc|gmt|(?:utc|gmt)?(?P<sign>[-+])(?P<zone_hours>\d\d?):?(?P<zone_minutes>\d\d)?)"
_DAY_AND_CLOCK = re.compile(rf"(?P<day>.+?)(?:,? |t|_| at ){_CLOCK} ?{_ZONE}?")
_MONTH_WORD = "(?:" + "|".join(sorted(_MONTHS, key=len, reverse=True)) + ")"
_DATE_IN_TEXT = re.compile(
    r"(?<![\w/.])(?:\d{4}-\d\d-\d\d|\d\d?[-/. ]\d\d?[-/. ]\d{4}|\d\d?[-/.]\d\d?[-/.]\d\d|\d{8}"
    rf"|\d\d?(?:st|nd|rd|th)?[-/. ]*{_MONTH_WORD}[-/.,' ]*(?:\d\d){{1,2}}"
    rf"|{_MONTH_WORD}\.? \d\d?(?:st|nd|rd|th)?,? \d{{4}})(?!\d)"
)
_LONGEST_TITLE = 1000
_EXCEL_EPOCH = datetime(1899, 12, 30)
# 1954 to 2119: wide enough for any contract, and narrow enough that a year or a quantity is no date.
_EXCEL_SERIALS = range(20_000, 80_000)
_FIRST_SHORT_YEAR_OF_1900S = 70
_NOT_A_DATE = "is not a date. Write the day first, as 31-03-2019, or write 2019-03-31."


def parse_dates(cells: Cells) -> pd.Series:
    moments = _moments(cells, _moment)
    timed = moments.notna() & (moments != moments.dt.normalize())
    cells.refuse(
        timed.to_numpy(), "has a time of day, but this column holds whole days. Give the date alone."
    )
    return moments


def parse_months(cells: Cells) -> pd.Series:
    """The first day of each month."""
    return pd.Series(_moments(cells, _month).to_numpy().astype("datetime64[M]").astype("datetime64[s]"))


def parse_times(cells: Cells) -> pd.Series:
    """Moments in Indian time, which is also what a cell with no offset means."""
    moments = _moments(cells, _moment)
    # India's clocks last changed in 1945, and pandas cannot place the ends of the calendar in a zone.
    remote = (moments < "1946-01-01") | (moments > "9999-12-31 12:00")
    cells.refuse(remote.to_numpy(), "is too far from the present. Leave an open end blank.")
    return moments.dt.tz_localize(TIMEZONE)


def parse_clock_times(cells: Cells) -> pd.Series:
    """The time since midnight, from 00:00 to 24:00."""

    def clock_time(text: str) -> timedelta:
        if not (found := re.fullmatch(_CLOCK, _plain(text))):
            raise CellError("is not a time of day, such as 18:45.")
        return _since_midnight(found)

    return cells.parse_each(clock_time, "timedelta64[s]")


def dates_in(text: str) -> set[date]:
    """Each whole date that a title or a sheet's name holds."""
    dates = set()
    for written in _DATE_IN_TEXT.findall(text[:_LONGEST_TITLE].lower().replace("_", " ")):
        with suppress(CellError):
            dates.add(_checked(_moment, "mm/dd" in text.lower(), written).date())
    return dates


def _moments(cells: Cells, parse: Callable[[str, bool], datetime]) -> pd.Series:
    """What a clock in India shows, with no zone attached."""
    if pa.types.is_timestamp(cells.values.type):
        moments = cells.values.to_pandas()
        if moments.dt.tz is not None:
            moments = moments.dt.tz_convert(TIMEZONE).dt.tz_localize(None)
        return moments.dt.round("s").astype("datetime64[s]")
    month_first = bool(re.search(r"mm\W?dd\W?yy", cells.header.lower()))
    return cells.parse_each(partial(_checked, parse, month_first), "datetime64[s]")


def _checked(parse: Callable[[str, bool], datetime], month_first: bool, text: str) -> datetime:
    try:
        moment = parse(_plain(text), month_first)
    except CellError:
        raise
    except (ValueError, OverflowError):
        raise CellError(_NOT_A_DATE) from None
    if moment.year < 1900:
        raise CellError(_NOT_A_DATE)
    return moment


def _plain(text: str) -> str:
    return " ".join(_WEEKDAY.sub("", plain_spelling(text)).split())


def _month(text: str, month_first: bool) -> datetime:
    parts = [text[:4], text[4:]] if re.fullmatch(r"(19|20)\d{4}", text) else _parts(text)
    if len(parts) != 2 or re.fullmatch(r"\d{5}\.\d+", text):
        return _moment(text, month_first)
    year, month = parts if parts[1] in _MONTHS or re.fullmatch(r"\d{4}", parts[0]) else parts[::-1]
    if month in _MONTHS or (len(year) == 4 and month.isdigit() and 1 <= int(month) <= 12):
        return datetime(_year(year), _MONTHS.get(month) or int(month), 1)
    raise CellError("is not a month. Write it as Apr-2019 or 2019-04.")


def _moment(text: str, month_first: bool) -> datetime:
    if re.fullmatch(r"\d{5}([.,]\d+)?", text) and int(text[:5]) in _EXCEL_SERIALS:
        return _EXCEL_EPOCH + timedelta(seconds=round(float(text.replace(",", ".")) * 86_400))
    if not (found := _DAY_AND_CLOCK.fullmatch(text)):
        return datetime.combine(_day(text, month_first), time())
    moment = datetime.combine(_day(found["day"], month_first), time()) + _since_midnight(found)
    if found["zone"] in (None, "ist"):
        return moment
    offset = timedelta(hours=int(found["zone_hours"] or 0), minutes=int(found["zone_minutes"] or 0))
    zone = timezone(-offset if found["sign"] == "-" else offset) if offset else UTC
    return moment.replace(tzinfo=zone).astimezone(IST).replace(tzinfo=None)


def _since_midnight(clock: re.Match[str]) -> timedelta:
    hour = int(clock["hour"])
    minute = int(clock["minute"])
    second = float((clock["second"] or "0").replace(",", "."))
    impossible = minute > 59 or second >= 60 or (clock["half"] and hour > 12)
    if clock["half"]:
        hour = hour % 12 + (12 if clock["half"][0] == "p" else 0)
    elapsed = timedelta(hours=hour, minutes=minute, seconds=round(second))
    if impossible or elapsed > timedelta(days=1):
        raise CellError("has an impossible time of day. Times run from 00:00 to 24:00.")
    return elapsed


def _day(text: str, month_first: bool) -> date:
    if re.fullmatch(r"\d{8}", text):
        year_first = text[:2] in ("19", "20") and text[4:6] <= "12"
        text = f"{text[:4]}-{text[4:6]}-{text[6:]}" if year_first else f"{text[:2]}-{text[2:4]}-{text[4:]}"
    first, second, third = _parts(text)
    if first.isdigit() and len(first) == 4:
        year = first
        month = second
        day = third
    elif first in _MONTHS or (month_first and second not in _MONTHS):
        month = first
        day = second
        year = third
    else:
        day = first
        month = second
        year = third
        if month.isdigit() and int(day) <= 12 < int(month) <= 31:
            raise CellError(
                "seems to have the month first. Write every date with the day first, or as 2019-03-31."
            )
    return date(_year(year), _MONTHS.get(month) or int(month), int(day))


def _parts(text: str) -> list[str]:
    text = re.sub(r"(?<=\d)(st|nd|rd|th)\b( of\b)?", "", text)
    return re.findall(r"\d+|[^\d\s\-/.,'’]+", text)


def _year(text: str) -> int:
    if len(text) == 2:
        return int(text) + (1900 if int(text) >= _FIRST_SHORT_YEAR_OF_1900S else 2000)
    return int(text)
