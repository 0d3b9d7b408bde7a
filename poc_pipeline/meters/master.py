"""The master: which meter is at which location, and its ratios. Either master.dat or our register."""

import re
from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from operator import attrgetter

from poc_pipeline.errors import InputError
from poc_pipeline.meters.blocks import EARLIEST, LATEST
from poc_pipeline.meters.expressions import ID_PATTERN
from poc_pipeline.meters.raw.table import TABLE_SUFFIXES
from poc_pipeline.meters.spans import span_columns, span_of
from poc_pipeline.sources import Source
from poc_pipeline.tabular.model import Column, Kind, Register
from poc_pipeline.tabular.reader import read_register
from poc_pipeline.tabular.rows import quoted

_LARGEST_RATIO = 1e6

MASTER = Register(
    "master",
    "Which meter is at which location. Start a new row when a meter or a ratio changes.",
    (
        Column("location", Kind.TEXT, "The location's id, such as GN-01", aliases=("loc_id", "location_id")),
        Column("meter", Kind.TEXT, "The meter's serial", aliases=("serial", "meter_no", "meter_serial")),
        Column("ct_ratio", Kind.NUMBER, "CT ratio", aliases=("ctr", "ct"), minimum=0, maximum=_LARGEST_RATIO),
        Column("pt_ratio", Kind.NUMBER, "PT ratio", aliases=("ptr", "pt"), minimum=0, maximum=_LARGEST_RATIO),
        Column(
            "multiplier",
            Kind.NUMBER,
            "A further factor",
            required=False,
            aliases=("mf", "multiplying_factor", "multiplication_factor"),
            default=1.0,
        ),
        Column(
            "frequency_scale",
            Kind.TEXT,
            "new is 49.5 + code/100 Hz, and old is 49 + code/50 Hz.",
            required=False,
            choices=("new", "old"),
            default="new",
        ),
        *span_columns(required=False),
        Column("description", Kind.TEXT, "Where it is", required=False, aliases=("place_of_installation",)),
    ),
)

_RATIO = r"(\d{1,6}(?:\.\d*)?)"
# Descriptions start with a voltage, which must not stand in for a ratio that was left out.
_RATIOS = rf"{_RATIO}\s+{_RATIO}(?!\s+KV\b)"
_ROW = re.compile(rf"({ID_PATTERN})\s+([A-Za-z0-9][\w./?-]*)\s+{_RATIOS}(?:\s+[MCSLT]\b(?!\S))?(\s.*)?", re.I)
# An id and a serial, or an id and then ratios: not a heading, whatever else is wrong with it.
_MEANT_AS_ROW = re.compile(r"[A-Za-z]\w{0,5}-\w{1,6}(\W+\S*(\d|XXX)|$)|\S+\s+\S+\s+\d\S*\s+\d+[.,]\d+(\s|$)")


@dataclass(frozen=True, slots=True)
class Installation:
    """One meter at one location, from block `start` until block `stop`."""

    location: str
    meter: str
    ct_ratio: float
    pt_ratio: float
    description: str
    file: str
    line: int
    multiplier: float = 1.0
    old_frequency_scale: bool = False
    start: int = EARLIEST
    stop: int = LATEST

    @property
    def mwh_per_wh(self) -> float:
        return self.ct_ratio * self.pt_ratio * self.multiplier / 1e6

    @property
    def is_placeholder(self) -> bool:
        return not self.mwh_per_wh or "XXX" in self.meter


@dataclass(frozen=True)
class Master:
    installations: tuple[Installation, ...]

    @cached_property
    def at_location(self) -> dict[str, list[Installation]]:
        """Each location's meters, in order of time."""
        found = defaultdict(list)
        for installation in sorted(self.installations, key=lambda each: each.start):
            found[installation.location].append(installation)
        return dict(found)

    @property
    def old_scale_meters(self) -> set[str]:
        return {each.meter for each in self.installations if each.old_frequency_scale}

    @property
    def warnings(self) -> list[str]:
        real = (each for each in self.installations if not each.is_placeholder)
        return [
            f"{second.file}, line {second.line}: meter {second.meter} is at both {first.location} and "
            f"{second.location}, and is used for both."
            for first, second in pairwise(sorted(real, key=lambda each: (each.meter, each.start)))
            if first.meter == second.meter and second.start < first.stop
        ]

    def installed(self, location: str, start: int, stop: int) -> list[Installation]:
        """The real meters at a location at any time between two blocks."""
        rows = self.at_location.get(location, ())
        return [each for each in rows if each.start < stop and start < each.stop and not each.is_placeholder]


def read_master(source: Source) -> Master:
    is_table = source.suffix in TABLE_SUFFIXES
    rows = _register_rows(source) if is_table else _text_rows(source)
    if not rows:
        problem = "no row holds a location, a serial, a CT ratio and a PT ratio. Add one for each meter."
        raise InputError(source.name, None, problem)
    # A row that is merely repeated does no harm.
    master = Master(tuple({_substance(row): row for row in rows}.values()))
    word = "row" if is_table else "line"
    for installations in master.at_location.values():
        for first, second in pairwise(installations):
            if second.start < first.stop:
                problem = f"{second.location} is also at {word} {first.line}, for the same time."
                advice = "Remove one, or give each a start and an end in master.csv."
                raise InputError(source.name, f"{word} {second.line}", f"{problem} {advice}")
    return master


_substance = attrgetter("location", "meter", "mwh_per_wh", "old_frequency_scale", "start", "stop")


def _text_rows(source: Source) -> list[Installation]:
    rows = []
    for number, line in enumerate(source.text().split("\n"), 1):
        line = line.strip()[:1000]
        if row := _ROW.fullmatch(line):
            location, meter, ct_ratio, pt_ratio, description = row.groups("")
            ratios = float(ct_ratio), float(pt_ratio)
            rows.append(
                Installation(
                    location.upper(), meter.upper(), *ratios, description.strip(), source.name, number
                )
            )
        elif _MEANT_AS_ROW.match(line) and not line.startswith("#"):
            problem = f"expected a location, a serial, a CT ratio and a PT ratio, but found {quoted(line)}."
            raise InputError(source.name, f"line {number}", f"{problem} Write both ratios as plain numbers.")
    return rows


def _register_rows(source: Source) -> list[Installation]:
    return [
        Installation(
            row.location.upper(),
            row.meter.upper(),
            row.ct_ratio,
            row.pt_ratio,
            row.description,
            source.name,
            row.source_row,
            row.multiplier,
            row.frequency_scale == "old",
            *span_of(row),
        )
        for row in read_register(source, MASTER).fillna({"description": ""}).itertuples()
    ]
