import io
import struct
import zipfile

import numpy as np
import pandas as pd
import pytest

from poc_pipeline.errors import InputError
from poc_pipeline.meters.flags import Flag
from poc_pipeline.meters.raw.processed_day import processed_day_text
from poc_pipeline.outputs.workbook import workbook_bytes
from poc_pipeline_tests.meters.samples import SERIALS, TEXT, WH, gathered, source, with_line, zipped
from poc_pipeline_tests.meters.synthetic import MONDAY

TIMES = pd.date_range("2019-04-01", periods=192, freq="15min", name="time")
WIDE = pd.DataFrame(WH.T, TIMES, SERIALS).reset_index()
LONG = WIDE.melt("time", var_name="meter")
THIRDS = pd.DataFrame(
    np.column_stack([np.column_stack([wh - 2, np.full(192, 1.1), np.full(192, 0.9)]).ravel() for wh in WH]),
    pd.date_range("2019-04-01", periods=576, freq="5min", name="time"),
    SERIALS,
).reset_index()


def csv(frame, **options):
    return source(frame.to_csv(index=False, **options), "readings.csv")


def apart(frame, **columns):
    return frame.assign(date=frame.time.dt.strftime("%d/%m/%Y"), **columns)


LAYOUTS = {
    "long": lambda: csv(LONG),
    "wide": lambda: csv(WIDE),
    "shuffled, with a repeat": lambda: csv(pd.concat([LONG, LONG[:3]]).sample(frac=1, random_state=0)),
    "semicolons and decimal commas": lambda: csv(LONG, sep=";", decimal=",", date_format="%d.%m.%Y %H:%M"),
    "utc": lambda: csv(LONG.assign(time=LONG.time.dt.tz_localize("Asia/Kolkata").dt.tz_convert("UTC"))),
    "date and clock": lambda: csv(apart(WIDE, time=WIDE.time.dt.strftime("%H:%M"))),
    "date and block": lambda: csv(apart(WIDE, block=np.arange(192) % 96 + 1).drop(columns="time")),
    "ends of blocks": lambda: csv(
        LONG.assign(block_end=LONG.time + pd.Timedelta("15min")).drop(columns="time")
    ),
    "units in headers": lambda: csv(WIDE.rename(columns={name: f"{name.lower()} (Wh)" for name in SERIALS})),
    "serials as words": lambda: csv(WIDE.rename(columns=lambda name: name.replace("-", " "))),
    "five minutes": lambda: csv(THIRDS),
    "excel": lambda: source(workbook_bytes({"Week": WIDE}), "readings.XLSX"),
    "parquet": lambda: source(LONG.to_parquet(), "readings.parquet"),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_of_table_gives_the_same_readings(layout):
    readings = gathered(LAYOUTS[layout]()).raw
    assert readings.names == SERIALS
    assert (readings.blocks == gathered(source(TEXT)).blocks).all()
    assert (readings.values == WH).all()


def test_a_block_that_lacks_one_of_its_five_minutes_is_incomplete():
    flags = gathered(csv(THIRDS.drop(index=4))).raw.flags
    assert np.argwhere(flags == Flag.INCOMPLETE).tolist() == [[0, 1], [1, 1]]


@pytest.mark.parametrize(
    ("frame", "message"),
    [
        (LONG.assign(time=LONG.time + pd.Timedelta("1min")), "row 2.* does not start a block"),
        (WIDE.assign(time=WIDE.time.dt.strftime("%m/%d/%Y %H:%M")), "month first"),
        (LONG.assign(meter=LONG.meter + "é"), "is not a meter's serial"),
        (WIDE[::4], "Give blocks of 15 or 5 minutes"),
        (LONG.rename(columns={"value": "kWh"}), "It needs meter and wh"),
        (WIDE.rename(columns={SERIALS[0]: "NP-0001-A (MW)"}), "the values are in mw"),
        (pd.concat([LONG, LONG[:1].assign(value=5)]), "row 386: .* another value for this time in row 2"),
        (LONG.assign(value=[*LONG.value[:-1], "1O.5"]), "row 385.*1O.5"),
        (LONG.assign(meter=["", *LONG.meter[1:]]), "row 2.* Name the meter"),
    ],
)
def test_a_doubtful_table_is_refused(frame, message):
    with pytest.raises(InputError, match=message):
        gathered(csv(frame))


PROCESSED = processed_day_text("GN-01", "NP-0001-A", MONDAY, WH[1, :96], (424.2, 0.0)).replace("\r", "")


@pytest.mark.parametrize(
    "header",
    [
        "GN-01 NP-0001-A   01-04-19    -1005.6000      424.2      0.0",
        "gn-01 x 01-04-19 -35.9 -2395.2-13402.8",
    ],
)
def test_a_processed_day_holds_a_locations_mwh(header):
    processed = gathered(source(with_line(1, lambda _: header, PROCESSED), "a.mwh")).processed
    assert processed.names == ["GN-01"]
    assert (processed.values == WH[1, :96]).all()


@pytest.mark.parametrize(
    ("text", "line"),
    [
        (with_line(3, lambda row: row[:40], PROCESSED), 3),
        (with_line(3, lambda _: "", PROCESSED), 4),
        (PROCESSED[:-6], 25),
    ],
    ids=["short row", "missing row", "cut number"],
)
def test_a_damaged_processed_day_is_refused(text, line):
    with pytest.raises(InputError, match=f"a.MWH, line {line}:"):
        gathered(source(text, "a.MWH"))


def test_single_precision_is_no_disagreement():
    mwh = 31.7 * WH[0, :96]
    texts = [
        processed_day_text("GN-01", "X", MONDAY, each, (0, 0)) for each in (mwh, mwh.astype("f"), mwh + 0.01)
    ]
    exact, single, other = (source(text, f"{number}.MWH") for number, text in enumerate(texts))
    assert exact.data != single.data
    assert not gathered(exact, single).processed.conflicts
    assert gathered(exact, other).processed.conflicts


def test_zips_may_hold_folders_zips_and_clutter():
    inner = zipped({"site\\WEEK.NPC": TEXT, "__MACOSX/._WEEK.NPC": b"\0", "note.txt": "Regards"})
    readings = gathered(source(zipped({"east/inner.ZIP": inner}), "week.zip")).raw
    assert (readings.values == WH).all()
    assert readings.files == ["week.zip/east/inner.ZIP/site/WEEK.NPC"]


@pytest.mark.parametrize("path", ["../a.npc", "x/../../a.npc", "/a.npc", "C:\\a.npc", "..\\a.npc"])
def test_a_zip_that_escapes_its_folder_is_refused(path):
    with pytest.raises(InputError, match=r'week.zip, entry ".*a.npc": this path escapes'):
        gathered(source(zipped({path: TEXT}), "week.zip"))


def test_a_zip_that_expands_past_the_limit_is_refused():
    with pytest.raises(InputError, match=r'entry "a.npc": the zip expands past the limit'):
        gathered(source(zipped({"a.npc": b"\n" * 40_000_000}), "week.zip"))


def test_a_zip_that_understates_its_size_is_refused():
    data = bytearray(zipped({"a.npc": TEXT}))
    struct.pack_into("<I", data, data.index(b"PK\x01\x02") + 24, 100)
    assert zipfile.ZipFile(io.BytesIO(data)).infolist()[0].file_size == 100
    with pytest.raises(InputError, match="the zip is damaged"):
        gathered(source(bytes(data), "week.zip"))


def test_zips_nested_past_the_limit_are_refused():
    data = zipped({"a.npc": TEXT})
    for _ in range(4):
        data = zipped({"inner.zip": data})
    with pytest.raises(InputError, match="nested past the limit"):
        gathered(source(data, "week.zip"))


SECOND_DAY = pd.Timestamp("2019-04-02")
SWITCHED = pd.concat([WIDE[WIDE.time < SECOND_DAY], THIRDS[THIRDS.time >= SECOND_DAY]])


def numbered(frame, minutes):
    block = (frame.time - frame.time.dt.normalize()) // pd.Timedelta(minutes=minutes) + 1
    return apart(frame, block=block).drop(columns="time").melt(["date", "block"], var_name="meter")


@pytest.mark.parametrize("by_ends", [False, True])
def test_a_meter_may_change_to_five_minute_blocks_at_midnight(by_ends):
    ends = SWITCHED.time + pd.to_timedelta(np.where(SWITCHED.time < SECOND_DAY, 15, 5), unit="min")
    raw = gathered(csv(SWITCHED.assign(end=ends).drop(columns="time") if by_ends else SWITCHED)).raw
    assert raw.values == pytest.approx(WH)
    assert not raw.flags.any()


@pytest.mark.parametrize(
    "parts",
    [
        (numbered(THIRDS[["time", SERIALS[0]]], 5), numbered(WIDE[["time", SERIALS[1]]][:96], 15)),
        (numbered(WIDE[:96], 15), numbered(THIRDS[288:], 5)),
    ],
    ids=["by meter", "by day"],
)
def test_block_numbers_of_both_lengths_are_refused(parts):
    with pytest.raises(InputError, match="may be a block of 15 minutes"):
        gathered(csv(pd.concat(parts)))


def test_five_minute_block_numbers_may_stop_at_96_on_the_day_of_the_download():
    raw = gathered(csv(numbered(THIRDS[: 288 + 96], 5))).raw
    assert raw.values[:, :128] == pytest.approx(WH[:, :128])


def test_a_column_of_units_must_agree_with_the_values():
    assert gathered(csv(LONG.assign(unit="Wh"))).raw.values == pytest.approx(WH)
    with pytest.raises(InputError, match=r'row 2.*"MWh" is not Wh'):
        gathered(csv(LONG.assign(unit="MWh")))
