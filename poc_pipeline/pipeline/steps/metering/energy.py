"""The week's energy at each location and in each account."""

from collections.abc import Collection
from datetime import datetime

import pandas as pd

from poc_pipeline.errors import PocError
from poc_pipeline.meters.accounts import ACCOUNTS, KINDS, needed_blocks
from poc_pipeline.meters.blocks import days_in
from poc_pipeline.meters.energy import LocationEnergy
from poc_pipeline.meters.expressions import Series
from poc_pipeline.meters.frames import accounts_frame, dense_from_parquet, energy_parts, origins_frame
from poc_pipeline.meters.gaps import require
from poc_pipeline.meters.missing import MISSING_WEEKS, missing_accounts, rows_of
from poc_pipeline.meters.origins import Basis
from poc_pipeline.meters.provenance import Trace, trace_block
from poc_pipeline.meters.readings import Readings
from poc_pipeline.periods import TIMEZONE, Cadence, Period
from poc_pipeline.pipeline.build import Build
from poc_pipeline.pipeline.excerpts import excerpt
from poc_pipeline.pipeline.revision import Revision
from poc_pipeline.pipeline.step import Change, Frames, FramesOrParts, step
from poc_pipeline.pipeline.steps.metering.readings import BLOCK_START, FLAGS, stored_data
from poc_pipeline.pipeline.steps.metering.registers import (
    LATER_METERS,
    MASTER_MISREAD,
    METERING_REGISTERS,
    accounts_of,
    metering_of,
)
from poc_pipeline.store.schema import Field, Table, Type

_LOCATION = Field("location", Type.LABEL, "The id of a real or fictitious location.")
_ADVICE = "Add the files, or rows in the meter_repairs register: meter_findings suggests them."

LOCATION_ENERGY = Table(
    "location_energy",
    "Each real and fictitious location's energy in each block for which it has data, after repairs.",
    [_LOCATION, BLOCK_START, Field("mwh", Type.NUMBER, "Primary energy.", "MWh"), FLAGS],
)
LOCATION_ORIGINS = Table(
    "location_origins",
    "Where each location's energy came from, by stretch of time.",
    [
        Field("location", Type.TEXT, _LOCATION.description),
        Field("layer", Type.INTEGER, "Where a location's stretches overlap, the highest layer holds."),
        Field("start", Type.TIME, "When the first block starts."),
        Field("end", Type.TIME, "When the last block ends."),
        Field("basis", Type.TEXT, "The kind of origin.", choices=[basis.value for basis in Basis]),
        Field("meter", Type.TEXT, "The meter that was read, if any."),
        Field("mwh_per_wh", Type.NUMBER, "CT ratio × PT ratio × multiplier / 1,000,000.", nullable=True),
        Field("formula", Type.TEXT, "The formula of a fictitious location or a repair."),
        Field("uses", Type.TEXT, "The locations that it was worked out from, with spaces between."),
        Field("shift_blocks", Type.INTEGER, "From how many blocks later a repair takes its value."),
        Field("use_file", Type.TEXT, "The file that a repair trusts, where files disagree."),
        Field("reason", Type.TEXT, "Why it was repaired."),
        Field("file", Type.TEXT, "The master, formula file or register that says so."),
        Field("line", Type.INTEGER, "The line or row there, or 0."),
    ],
    key=["location", "layer"],
)
ACCOUNT_ENERGY = Table(
    "account_energy",
    "Each account's energy in each block for which it is open.",
    [
        Field("region", Type.LABEL, "The region whose loss the account enters."),
        Field("entity", Type.LABEL, "The entity or neighbouring region."),
        Field("kind", Type.LABEL, "Which of the two it is.", choices=KINDS),
        Field("exempt", Type.FLAG, "Whether it is a renewable that bears no loss."),
        _LOCATION,
        BLOCK_START,
        Field("mwh", Type.NUMBER, "Positive when the account feeds the region.", "MWh"),
        FLAGS,
    ],
)


@step(
    Cadence.WEEK,
    "meters",
    tables=[LOCATION_ENERGY, LOCATION_ORIGINS],
    needs=["meter_readings"],
    registers=[*METERING_REGISTERS, MISSING_WEEKS],
    changes=[LATER_METERS, MASTER_MISREAD],
)
def location_energy(build: Build) -> FramesOrParts:
    """Readings × ratios, then repairs, fall-backs and formulas. Stops if an account's meter has no data."""
    metering = metering_of(build)
    accounts = accounts_of(build)
    energy = LocationEnergy(stored_data(build), metering).complete(
        build.parameter("metering.missing_as_zero")
    )
    origins = origins_frame(energy)
    missing = missing_accounts(accounts, _missing_rows(build), origins)
    require(energy, needed_blocks([each for each in accounts if each not in missing], energy), _ADVICE)
    build.note(f"{len(energy.locations):,} locations.")
    for sentence in (*energy.stand_ins(), *metering.warnings[:20]):
        build.note(sentence)
    return {LOCATION_ENERGY.name: energy_parts(energy), LOCATION_ORIGINS.name: origins}


@excerpt
def _missing_rows(build: Build) -> pd.DataFrame:
    return rows_of(build.register(MISSING_WEEKS, required=False), build.period).reset_index(drop=True)


MISSING_ACCOUNTS = Table(
    "missing_accounts",
    "The accounts that missing_weeks leaves out of the week.",
    [
        Field("region", Type.TEXT, "As in accounts."),
        Field("entity", Type.TEXT, "As in accounts."),
        Field("kind", Type.TEXT, "As in accounts."),
        Field("location", Type.TEXT, "As in accounts."),
        Field("reason", Type.TEXT, "As in missing_weeks."),
    ],
)


@step(
    Cadence.WEEK,
    "meters",
    tables=[ACCOUNT_ENERGY, MISSING_ACCOUNTS],
    needs=["location_energy"],
    registers=[ACCOUNTS, MISSING_WEEKS],
    changes=[Change("tables", "It leaves out what missing_weeks names.", new_tables=[MISSING_ACCOUNTS.name])],
)
def account_energy(build: Build) -> Frames:
    """What each entity and neighbouring region fed or drew in each block, for the loss and the bills."""
    accounts = accounts_of(build)
    rows = _missing_rows(build)
    missing = missing_accounts(accounts, rows, build.table(LOCATION_ORIGINS.name)) if len(rows) else {}
    accounts = [account for account in accounts if account not in missing]
    energy = stored_energy(build, build.period, {account.location for account in accounts})
    build.note(f"{len(accounts):,} accounts in {len({account.region for account in accounts})} regions.")
    left_out = [
        (each.region, each.entity, each.kind, each.location, reason) for each, reason in missing.items()
    ]
    return {
        ACCOUNT_ENERGY.name: accounts_frame(
            accounts, energy.row_of, Series(energy.values, energy.flags), energy.blocks
        )
        if accounts
        else ACCOUNT_ENERGY.empty(),
        MISSING_ACCOUNTS.name: pd.DataFrame(left_out, columns=MISSING_ACCOUNTS.columns),
    }


def stored_energy(build: Build, week: Period, locations: Collection[str]) -> Readings:
    """Some locations of a week's location_energy, as an array of MWh."""
    data = build.parquet(LOCATION_ENERGY.name, week)
    return dense_from_parquet(data, "location", "mwh", days_in(week), only=locations)


def trace_location(energy: Revision, location: str, block_start: datetime) -> Trace:
    """Follow one block of a revision of location_energy down to the lines of the raw files."""
    readings = energy.behind("meter_readings")
    if readings is None:
        raise PocError(f"The store has lost the meter_readings behind the {energy.period}.")

    def rows_at(table: str, block: pd.Timestamp) -> pd.DataFrame:
        revision = energy if table == LOCATION_ENERGY.name else readings
        return revision.table(table, filters=[("block_start", "==", block)])

    block = pd.Timestamp(block_start).tz_convert(TIMEZONE)
    return trace_block(energy.table(LOCATION_ORIGINS.name), rows_at, location.upper(), block)
