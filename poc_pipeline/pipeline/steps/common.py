"""Columns and registers that many steps share."""

from functools import lru_cache

import pandas as pd

from poc_pipeline.errors import NotReadyError
from poc_pipeline.periods import Period
from poc_pipeline.pipeline.build import Build
from poc_pipeline.pipeline.step import Change
from poc_pipeline.registers.assets import (
    ASSETS,
    LICENSEES,
    YTC_REVISIONS,
    checked_assets,
    licensee_names,
)
from poc_pipeline.registers.names import Names
from poc_pipeline.registers.parties import DICS, SIDES, ZONES, Parties
from poc_pipeline.sources import Source
from poc_pipeline.store.schema import Field, Type
from poc_pipeline.tabular.reader import read_register
from poc_pipeline.working.table import working_name

PARTIES = (DICS, ZONES)
COSTS = (ASSETS, YTC_REVISIONS, LICENSEES)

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
    return _parties(*(build.register_file(register) for register in PARTIES), period or build.period)


def listed_parties(build: Build) -> Parties:
    """For a step that can do with none."""
    return Parties.of(
        build.register(DICS, required=False), build.register(ZONES, required=False), build.period
    )


@lru_cache(maxsize=4)
def _parties(dics: Source, zones: Source, period: Period) -> Parties:
    frames = read_register(dics, DICS), read_register(zones, ZONES)
    for source, frame in zip((dics, zones), frames, strict=True):
        if frame.empty:
            # Not a fault: a metering engineer leaves these forms blank, and unattended runs then wait.
            raise NotReadyError(f"{source.name} has no rows, and rates and bills need some. Fill it in.")
    return Parties.of(frames[0], frames[1], period)


UNIT_PASSED_OVER = Change("fault", "A unit of money that a title gave in Hindi was passed over.")
OPERATIONAL_LTA = Change("rule", "Only the operational part of an LTA counts, after commissioning too.")


def read_licensees(build: Build) -> Names:
    """Those that have had other names. `renamed` leaves the rest as they are."""
    return licensee_names(build.register(LICENSEES, required=False))


def read_assets(build: Build, parties: Parties) -> pd.DataFrame:
    return checked_assets(build.register(ASSETS), parties, read_licensees(build))


def gained_working(step: str, *other_tables: str) -> Change:
    return Change("tables", "It now stores its working.", new_tables=[working_name(step), *other_tables])
