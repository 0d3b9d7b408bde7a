"""The master: which meter is at which location, and its ratios. Either master.dat or our register."""

import logging
import math
from collections import defaultdict
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from operator import attrgetter

from poc_pipeline.errors import Faults, InputError, listing
from poc_pipeline.meters.blocks import EARLIEST, LATEST
from poc_pipeline.meters.master_text import text_rows
from poc_pipeline.meters.ratios import parse_ct_ratios, parse_pt_ratios
from poc_pipeline.meters.raw.table import TABLE_SUFFIXES
from poc_pipeline.meters.spans import span_columns, span_of
from poc_pipeline.sources import Source
from poc_pipeline.tabular.model import Column, Kind, Register
from poc_pipeline.tabular.reader import read_register

_LARGEST_RATIO = 1e6
_LARGEST_USUAL_MULTIPLIER = 1000

MASTER = Register(
    "master",
    "Which meter is at which location. Start a new row when a meter or a ratio changes.",
    (
        Column("location", Kind.TEXT, "The location's id, such as GN-01", aliases=("loc_id", "location_id")),
        Column("meter", Kind.TEXT, "The meter's serial", aliases=("serial", "meter_no", "meter_serial")),
        Column(
            "ct_ratio",
            Kind.NUMBER,
            "CT ratio, as 1000 or 1000/1",
            aliases=("ctr", "ct"),
            minimum=0,
            maximum=_LARGEST_RATIO,
            parse=parse_ct_ratios,
        ),
        Column(
            "pt_ratio",
            Kind.NUMBER,
            "PT ratio, as 3636.3636 or 400kV/110V",
            aliases=("ptr", "pt"),
            minimum=0,
            maximum=_LARGEST_RATIO,
            parse=parse_pt_ratios,
        ),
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
    """The master, from master.dat or from a table."""
    is_table = source.suffix in TABLE_SUFFIXES
    rows = _register_rows(source) if is_table else _text_rows(source)
    if not rows:
        problem = "no row holds a location, a serial, a CT ratio and a PT ratio. Add one for each meter."
        raise InputError(source.name, None, problem)
    rows = _without_whole_factors(rows)
    # A row that is merely repeated does no harm.
    master = Master(tuple({_substance(row): row for row in rows}.values()))
    word = "row" if is_table else "line"
    faults = Faults()
    for installations in master.at_location.values():
        for first, second in pairwise(installations):
            if second.start < first.stop:
                problem = f"{second.location} is also at {word} {first.line}, for the same time."
                advice = "Remove one, or give each a start and an end in master.csv."
                faults.add(InputError(source.name, f"{word} {second.line}", f"{problem} {advice}"))
    faults.raise_any()
    return master


_substance = attrgetter("location", "meter", "mwh_per_wh", "old_frequency_scale", "start", "stop")


def _without_whole_factors(rows: list[Installation]) -> list[Installation]:
    """Some sites mean CT × PT by MF, in Wh, kWh or MWh. To apply that would count the ratios twice."""
    whole = [row for row in rows if _is_product_of_ratios(row)]
    if not whole:
        return rows
    # A small whole number, such as 5, can equal the product in MWh by chance.
    is_sure = any(row.multiplier % 1 or row.multiplier > _LARGEST_USUAL_MULTIPLIER for row in whole)
    logging.getLogger(__name__).warning(
        "%s: the multiplier (MF) of %s is its CT ratio × PT ratio, %s.",
        whole[0].file,
        listing([row.location for row in whole], most=5),
        "so it is not applied again"
        if is_sure
        else "and is applied on top of them. Remove it if that is wrong",
    )
    lines = {row.line for row in whole} if is_sure else set()
    return [replace(row, multiplier=1.0) if row.line in lines else row for row in rows]


def _is_product_of_ratios(row: Installation) -> bool:
    product = row.ct_ratio * row.pt_ratio
    return row.multiplier not in (0, 1) and any(
        math.isclose(row.multiplier, product / scale, rel_tol=0.002) for scale in (1, 1e3, 1e6)
    )


def _text_rows(source: Source) -> list[Installation]:
    return [
        Installation(
            row.location,
            row.meter,
            row.ct_ratio,
            row.pt_ratio,
            row.description,
            source.name,
            row.line,
            row.multiplier,
        )
        for row in text_rows(source)
    ]


def _register_rows(source: Source) -> list[Installation]:
    rows = []
    faults = Faults()
    for row in read_register(source, MASTER).fillna({"description": ""}).itertuples():
        try:
            start, stop = span_of(row)
        except InputError as error:
            faults.add(error)
            continue
        rows.append(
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
                start,
                stop,
            )
        )
    faults.raise_any()
    return rows
