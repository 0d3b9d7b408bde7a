"""The week's raw files as tables."""

from poc_pipeline.errors import PocError, listing
from poc_pipeline.meters.blocks import days_in
from poc_pipeline.meters.frames import data_frames, data_from_tables, dense_from_parquet
from poc_pipeline.meters.master import MASTER
from poc_pipeline.meters.raw.files import days_covered, read_meter_files
from poc_pipeline.meters.readings import MeterData, gather
from poc_pipeline.periods import Cadence
from poc_pipeline.pipeline.build import Build
from poc_pipeline.pipeline.step import Change, DatedFolder, FramesOrParts, step
from poc_pipeline.pipeline.steps.metering.registers import old_scale_meters
from poc_pipeline.store.schema import Field, Table, Type

METER_FILES = DatedFolder("meters", covers=days_covered)

BLOCK_START = Field("block_start", Type.TIME, "When the 15-minute block starts.")
FLAGS = Field("flags", Type.LABEL, "Markers, repairs and other cautions, joined by semicolons.")
_METER = Field("meter", Type.LABEL, "The meter's serial.")
_PLACE = (
    Field("file", Type.LABEL, "The file that holds it."),
    Field("line", Type.INTEGER, "Its line or row in that file."),
)

METER_READINGS = Table(
    "meter_readings",
    "Each meter's reading in each block, as received.",
    [
        _METER,
        BLOCK_START,
        Field("wh", Type.NUMBER, "Secondary energy; blank where files disagree.", "Wh", nullable=True),
        Field("frequency_hz", Type.NUMBER, "The block's mean frequency.", "Hz", nullable=True),
        FLAGS,
        *_PLACE,
    ],
)
PROCESSED_READINGS = Table(
    "processed_readings",
    "Energy that arrived already in MWh, as in .MWH files.",
    [
        Field("location", Type.LABEL, "The location's id, or its meter's serial."),
        BLOCK_START,
        Field("mwh", Type.NUMBER, "Primary energy; blank where files disagree.", "MWh", nullable=True),
        FLAGS,
        *_PLACE,
    ],
)
METER_REGISTERS = Table(
    "meter_registers",
    "How far each meter's cumulative registers moved in a day, allowing for roll-over.",
    [
        _METER,
        Field("day", Type.DATE, "The day."),
        Field("change_wh", Type.NUMBER, "Net active energy.", "Wh"),
        Field("change_varh_high", Type.NUMBER, "Reactive energy at high voltage.", "VArh"),
        Field("change_varh_low", Type.NUMBER, "Reactive energy at low voltage.", "VArh"),
    ],
)
METER_CONFLICTS = Table(
    "meter_conflicts",
    "What each file says of a block on which files disagree.",
    [
        Field("meter", Type.LABEL, "The meter's serial, or the location of a value in MWh."),
        BLOCK_START,
        Field("value", Type.NUMBER, "This file's value."),
        Field("unit", Type.LABEL, "The value's unit.", choices=["Wh", "MWh"]),
        *_PLACE,
    ],
)


@step(
    Cadence.WEEK,
    "meters",
    tables=[METER_READINGS, PROCESSED_READINGS, METER_REGISTERS, METER_CONFLICTS],
    registers=[MASTER],
    dated_folders=[METER_FILES],
    changes=[
        Change("fault", "In tables of readings, block ends, units in titles and channels were misread.")
    ],
)
def meter_readings(build: Build) -> FramesOrParts:
    """Every reading of the week, from the files anywhere under inputs/meters/ that hold its blocks."""
    received = read_meter_files(build.dated_files(METER_FILES))
    data = gather(received.batches, days_in(build.period), set(old_scale_meters(build)))
    count = len(data.raw.names) + len(data.processed.names)
    if not count:
        raise PocError(
            f"No file under inputs/meters/ has readings for the {build.period}. Put its files there."
        )
    build.note(f"{count:,} meters, from {len(received.batches):,} files.")
    if received.passed_over:
        build.note(f"Not meter files: {listing(received.passed_over, most=5)}.")
    return data_frames(data)


def stored_data(build: Build) -> MeterData:
    """The week's readings as arrays again."""
    days = days_in(build.period)
    return data_from_tables(
        dense_from_parquet(build.parquet(METER_READINGS.name), "meter", "wh", days),
        dense_from_parquet(build.parquet(PROCESSED_READINGS.name), "location", "mwh", days),
        build.table(METER_REGISTERS.name),
        build.table(METER_CONFLICTS.name),
    )
