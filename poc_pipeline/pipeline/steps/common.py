"""Columns and registers that many steps share."""

from collections.abc import Hashable
from dataclasses import replace
from functools import lru_cache

import pandas as pd

from poc_pipeline.errors import NotReadyError
from poc_pipeline.periods import Period
from poc_pipeline.pipeline.build import Build, parsed_register
from poc_pipeline.pipeline.step import Change
from poc_pipeline.registers.assets import (
    ASSETS,
    LICENSEES,
    YTC_REVISIONS,
    checked_assets,
    licensee_names,
)
from poc_pipeline.registers.dated import standings
from poc_pipeline.registers.names import Names
from poc_pipeline.registers.parties import DICS, SIDES, ZONES, Parties
from poc_pipeline.sources import Source
from poc_pipeline.store.schema import Field, Type
from poc_pipeline.working.table import working_name

PARTIES = (DICS, ZONES)
COSTS = (ASSETS, YTC_REVISIONS, LICENSEES)

_MOST_PARTIES_KEPT = 64
_parties: dict[Hashable, Parties] = {}

DIC = Field("dic", Type.TEXT, "The customer.")
ZONE = Field("zone", Type.TEXT, "The zone.")
REGION = Field("region", Type.TEXT, "The region.")
SIDE = Field("side", Type.TEXT, "Injection or withdrawal.", choices=SIDES)


def text(name: str, description: str) -> Field:
    return Field(name, Type.TEXT, description)


def number(name: str, description: str, unit: str = "", *, nullable: bool = False) -> Field:
    return Field(name, Type.NUMBER, description, unit, nullable)


def mw(name: str, description: str) -> Field:
    return Field(name, Type.NUMBER, description, "MW", minimum=0)


def paise(name: str, description: str, *, minimum: int | None = None, nullable: bool = False) -> Field:
    return Field(name, Type.INTEGER, description, "paise", nullable, minimum)


def read_parties(build: Build, period: Period | None = None) -> Parties:
    """The DICs and zones of a period: by default, the build's."""
    for register in PARTIES:
        if (source := build.register_file(register)) and parsed_register(source, register).empty:
            # Not a fault: a metering engineer leaves these forms blank, and unattended runs then wait.
            raise NotReadyError(
                f"{source.name} has no rows, and applied losses, rates and bills need some. Fill it in."
            )
    return listed_parties(build, period)


def listed_parties(build: Build, period: Period | None = None) -> Parties:
    """For a step that can do with none."""
    sources = tuple(build.register_file(register, required=False) for register in PARTIES)
    return _parties_of(sources, period or build.period)


@lru_cache(_MOST_PARTIES_KEPT)
def _parties_of(sources: tuple[Source | None, ...], period: Period) -> Parties:
    dics, zones = map(parsed_register, sources, PARTIES)
    # Parties change only on a few dates, so most periods can share theirs.
    key = (*sources, standings(dics, period).tobytes(), standings(zones, period).tobytes())
    if (parties := _parties.get(key)) is None:
        if len(_parties) >= _MOST_PARTIES_KEPT:
            _parties.clear()
        parties = _parties[key] = Parties.of(dics, zones, period)
    return replace(parties, period=period)


UNIT_PASSED_OVER = Change("fault", "A unit of money that a title gave in Hindi was passed over.")
OPERATIONAL_LTA = Change("rule", "Only the operational part of an LTA counts, after commissioning too.")


def read_licensees(build: Build) -> Names:
    """Those that have had other names. `renamed` leaves the rest as they are."""
    return build.checked(LICENSEES, licensee_names, required=False)


def read_assets(build: Build, parties: Parties) -> pd.DataFrame:
    return build.checked(ASSETS, checked_assets, parties, read_licensees(build))


def gained_working(step: str, *other_tables: str) -> Change:
    """The change by which a step came to store its working."""
    return Change("tables", "It now stores its working.", new_tables=[working_name(step), *other_tables])
