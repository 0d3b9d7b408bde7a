"""Sends each file, and each file in a zip, to its reader."""

import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import date, datetime, timedelta

from poc_pipeline.errors import Faults, InputError
from poc_pipeline.meters.blocks import day_of
from poc_pipeline.meters.raw.archives import unzipped
from poc_pipeline.meters.raw.days import MeterDays
from poc_pipeline.meters.raw.processed_day import read_processed_day
from poc_pipeline.meters.raw.table import TABLE_SUFFIXES, read_table
from poc_pipeline.meters.raw.text import read_text
from poc_pipeline.sources import Source

Reader = Callable[[Source], MeterDays | list[MeterDays]]

_READER_OF_SUFFIX: dict[str, Reader] = {".npc": read_text, ".npd": read_text, ".mwh": read_processed_day}
_READER_OF_SUFFIX |= dict.fromkeys(TABLE_SUFFIXES, read_table)
_DATE = r"\d\d-\d\d-\d\d"
_READER_OF_CONTENT: tuple[tuple[re.Pattern[str], Reader], ...] = (
    (re.compile(rf"WEEK\s+FROM\s+\d{{4}}\s+HRS|\d\.\d+[ \t]+{_DATE}\s*\n\s*00\s", re.I), read_text),
    (re.compile(rf"{_DATE}[-\d. \t]+\n\s*0000\s"), read_processed_day),
    (re.compile(r"^(?=.*\b(time|timestamp|block_start)\b).*[,;\t|].*\n.*\d:\d\d", re.I | re.M), read_table),
)
_SNIFFED_BYTES = 4000


@dataclass
class Received:
    """What was read, and the names of files that are no meter files at all, such as a covering letter."""

    batches: list[MeterDays] = field(default_factory=list)
    passed_over: list[str] = field(default_factory=list)


def read_meter_files(sources: Iterable[Source]) -> Received:
    """One error lists every file that cannot be read."""
    received = Received()
    faults = Faults()
    for source in _unpacked(sources):
        with faults.gathering():
            if reader := _reader_of(source):
                read = reader(source)
                received.batches += read if isinstance(read, list) else [read]
            else:
                received.passed_over.append(source.name)
        if faults.is_full:
            break
    faults.raise_any()
    return received


def days_covered(source: Source) -> tuple[date, date] | None:
    """The first and last day on which a file has readings."""
    ends: list[date] = []
    for member in _unpacked([source]):
        try:
            for batch in read_meter_files([member]).batches:
                if len(days := batch.days_with_readings):
                    ends += [day_of(days.min()), day_of(days.max())]
        except InputError:
            # A damaged file should stop only the weeks that it is about.
            if member.suffix in TABLE_SUFFIXES or not (dates := _dates_in(member)):
                raise
            ends += [min(dates), max(min(dates), max(dates) - timedelta(days=1))]
    return (min(ends), max(ends)) if ends else None


def _unpacked(sources: Iterable[Source]) -> Iterator[Source]:
    for source in sources:
        yield from unzipped(source) if source.suffix == ".zip" else [source]


def _reader_of(source: Source) -> Reader | None:
    if source.suffix in _READER_OF_SUFFIX:
        return _READER_OF_SUFFIX[source.suffix]
    if source.suffix in (".rar", ".7z", ".gz", ".tgz", ".tar", ".bz2", ".xz"):
        raise InputError(source.name, None, "of all archives, only zips are read. Unpack it.")
    head = source.data[:_SNIFFED_BYTES].decode(source.wide_or_marked_encoding or "latin-1", errors="replace")
    head = re.sub(r"[\r\n]+", "\n", head)
    return next((reader for pattern, reader in _READER_OF_CONTENT if pattern.search(head)), None)


def _dates_in(source: Source) -> list[date]:
    dates = []
    for text in set(re.findall(rf"\s({_DATE})\s", source.text())):
        with suppress(ValueError):
            dates.append(datetime.strptime(text, "%d-%m-%y").date())
    return dates
