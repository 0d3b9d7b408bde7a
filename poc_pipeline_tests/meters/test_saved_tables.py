"""Tables of readings and masters as people save them. The files in saved_tables/ are synthetic."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from poc_pipeline.errors import InputError
from poc_pipeline.meters.master import read_master
from poc_pipeline.meters.repairs import METER_REPAIRS
from poc_pipeline.sources import Source
from poc_pipeline.tabular.reader import read_register
from poc_pipeline_tests.meters.samples import gathered, source
from poc_pipeline_tests.support import poc
from poc_pipeline_tests.tabular.support import workbook

SAVED = Path(__file__).parent / "saved_tables"


@pytest.fixture
def run(monkeypatch):
    monkeypatch.chdir(SAVED)
    return lambda command: poc(*command.split())


@pytest.mark.parametrize(
    ("file", "clean", "warning"),
    [
        ("time-is-block-end.csv", "clean.csv", "taken as the ends of blocks"),
        ("date-and-time-to-2400.csv", "clean.csv", ""),
        ("load-survey.csv", "clean-one-meter.csv", 'not read: "VArh", "Voltage"'),
        ("merged-header.xlsx", "clean.csv", ""),
        ("merged-header-for-each-meter.xlsx", "clean-one-day.csv", ""),
        ("time-range-date-in-column.csv", "clean.csv", ""),
        ("time-range-date-in-title.csv", "clean-one-day.csv", ""),
        ("sheet-for-each-day.xlsx", "clean.csv", ""),
        ("import-and-export.csv", "clean-one-day.csv", ""),
        ("blank-a1.xlsx", "clean.csv", ""),
    ],
)
def test_a_saved_table_reads_as_the_clean_one(run, file, clean, warning):
    outcome, columns = run(f"meters read {file}"), ["meter", "block_start", "wh"]
    assert outcome.table()[columns].equals(run(f"meters read {clean}").table()[columns])
    assert warning in outcome.err if warning else not outcome.err


@pytest.mark.parametrize(
    ("saved", "clean", "location", "first_mwh"),
    [
        (
            "title-says-mwh.csv --master master.csv",
            "title-says-mwh-clean.csv --master master.csv",
            "GN-01",
            80.04,
        ),
        (
            "clean.csv --master master-with-mf.dat",
            "clean.csv --master master-with-mf-clean.csv",
            "GN-02",
            80.55,
        ),
        ("clean.csv --master master-ratios-as-written.csv", "clean.csv --master master.csv", "GN-02", 16.11),
    ],
)
def test_units_and_ratios_give_the_clean_energy(run, saved, clean, location, first_mwh):
    energy = run(f"meters compute {saved}").table()
    pd.testing.assert_frame_equal(energy, run(f"meters compute {clean}").table(), rtol=1e-7)
    assert energy[energy.location == location].mwh.iloc[0] == pytest.approx(first_mwh, abs=0.005)


def test_one_run_lists_all_three_bad_cells(run):
    outcome = run("meters compute clean.csv --master master-three-bad-rows.csv")
    assert outcome.status == 1
    for cell in (
        '2, column "ct_ratio": "1O00"',
        '4, column "pt_ratio": "tbd"',
        '5, column "start": "31-04-2019"',
    ):
        assert f"row {cell}" in outcome.err


def test_a_dash_is_not_taken_for_no_limit(run):
    outcome = run("corridor areas-dash.csv requests.csv")
    assert outcome.status == 1
    assert 'row 3, column "import_ttc_mw": "-" could mean 0 or no limit' in outcome.err


STARTS = pd.date_range("2019-04-01", periods=96, freq="15min")
ENDS = STARTS + pd.Timedelta("15min")
WH = np.random.default_rng(0).uniform(-20, 20, 96).round(2)
SERIAL = "NP-0001-A"


def table(head, row, blocks=slice(None)):
    """A day of one meter, with each row made from a format."""
    rows = [
        row.format(start=start, end=end, n=n, wh=wh, out=max(wh, 0), back=max(-wh, 0))
        for n, (start, end, wh) in enumerate(zip(STARTS, ENDS, WH, strict=True), 1)
    ]
    return "\n".join([head, *rows[blocks]])


SAME_DAY = {
    "ends under one date": (f"Date,Time,{SERIAL}", "01/04/2019,{end:%H:%M},{wh}"),
    "ends in a long table": ("Meter,Timestamp,Wh", SERIAL + ",{end},{wh}"),
    "ends by the header": (f"Time (block end),{SERIAL}", "{end},{wh}"),
    "ends of a dated day": (f"Date: 1 April 2019\nTime,{SERIAL}", "{end:%H:%M},{wh}"),
    "from and to": (f"Date,From,To,{SERIAL}", "1-4-19,{start:%H:%M},{end:%H:%M},{wh}"),
    "dated range": (f"Time,{SERIAL}", "{start:%d-%m-%Y %H:%M}-{end:%H:%M},{wh}"),
    "range of two moments": (f"Period,{SERIAL}", "{start:%d-%m-%Y %H:%M} to {end:%d-%m-%Y %H:%M},{wh}"),
    "range with no colons": (f"For 01.04.2019\nTime slot,{SERIAL}", "{start:%H%M} - {end:%H%M},{wh}"),
    "number and range": (f"01-Apr-19\nBlock,Time Block,{SERIAL}", "{n},{start:%H:%M}–{end:%H:%M},{wh}"),
    "numbers and a title": (f"Date:,01-04-2019\nPrinted on 09-04-2019\nBlock No.,{SERIAL}", "{n},{wh}"),
    "an offset, not a range": (f"Time,{SERIAL}", "{start:%Y-%m-%dT%H:%M}+05:30,{wh}"),
    "both ways, side by side": (f"Time,{SERIAL} Imp (Wh),{SERIAL}_Export", "{start},{back},{out}"),
    "both ways and the net": ("Meter,Time,Wh Exp,Wh Imp,Net Wh", SERIAL + ",{start},{out},{back},{wh}"),
    "time on the lower row": (
        f",{SERIAL},,NP-0002-A,\nTime,Import,Export,Import,Export",
        "{start},{back},{out},,",
    ),
    "three levels": (f"Time,Energy (Wh),\n,{SERIAL},\n,Import,Export", "{start},{back},{out}"),
    "channels under a serial": (f"Time,{SERIAL},,\n,Wh,VArh,Frequency", "{start},{wh},3,50"),
    "units below": (f"Time,{SERIAL}\n,Wh", "{start},{wh}"),
    "survey": (f"Meter No.:,{SERIAL}\nTime,Active energy (Wh),Vr,Ir,kVAh", "{start},{wh},63,1,2"),
    "blank corner": (f"Week 14\n,{SERIAL}", "{start},{wh}"),
    "two blank corners": (f",,{SERIAL}", "01-04-2019,{start:%H:%M},{wh}"),
    "a station's size in the title": (f"Sipat 660 MW unit\nTime,{SERIAL}", "{start},{wh}"),
    "a factor beside the readings": (f"Time,{SERIAL},MF", "{start},{wh},5"),
}


@pytest.mark.parametrize("shape", SAME_DAY)
def test_other_shapes_of_the_same_day(shape):
    raw = gathered(source(table(*SAME_DAY[shape]), "day.csv")).raw
    assert raw.names == [SERIAL]
    assert raw.days.astype("datetime64[D]").astype(str).tolist() == ["2019-04-01"]
    assert (raw.values[0] == WH).all()


def test_a_table_that_only_lacks_its_first_block_is_not_shifted(caplog):
    raw = gathered(source(table(f"Time,{SERIAL}", "{start},{wh}", slice(1, None)), "day.csv")).raw
    assert (raw.values[0, 1:] == WH[1:]).all()
    assert not caplog.text


@pytest.mark.parametrize(
    "title", ["Energy (MWH) at the bus", "All in M.Wh", "megawatt-hours", "ऊर्जा (मेगावाट घंटा)"]
)
@pytest.mark.parametrize(
    "shape", [(f"Time,{SERIAL}", "{start},{wh}"), ("Meter,Time,Value", SERIAL + ",{start},{wh}")]
)
def test_a_title_gives_mwh(title, shape):
    data = gathered(source(table(f"{title}\n{shape[0]}", shape[1]).encode(), "day.csv"))
    assert not data.raw.names
    assert (data.processed.values[0] == WH).all()


@pytest.mark.parametrize(
    ("head", "row", "message"),
    [
        (f"Energy in kWh for the day\nTime,{SERIAL}", "{start},{wh}", 'in kwh, by "Energy in kWh'),
        (f"Drawal (MUs) of Goa\nTime,{SERIAL}", "{start},{wh}", "in mus"),
        ("Average MW by block\nMeter,Time,Value", SERIAL + ",{start},{wh}", "in mw"),
        (f"Time,Energy (kWh)\n,{SERIAL}", "{start},{wh}", "in kwh"),
        ("Time,Wh Import,Wh Export,Voltage", "{start},{back},{out},63", "channels of one meter"),
        (f"Meter {SERIAL}\nTime,Fwd,Rev", "{start},{back},{out}", "channels of one meter"),
        (f"Time,{SERIAL}", "{start:%H:%M},{wh}", "no title has one"),
        (f"01-04-2019 to 07-04-2019\nTime,{SERIAL}", "{start:%H:%M},{wh}", "the titles have several"),
        (f"Time,{SERIAL}\n01-04-2019 24:00,1", "{start},{wh}", "ends a block, but the table starts at 00:00"),
        (
            f"Date,Time,{SERIAL}\n2-4-19,00:00-01:00,1",
            "1-4-19,{start:%H:%M}-{end:%H:%M},{wh}",
            "row 2.*not a range",
        ),
        ("Meter,Time,Import,Export", SERIAL + ",{start},-{back},{out}", "is negative"),
        ("Meter,Time,Import,Export", SERIAL + ",{start},,{out}", "the other direction is not"),
        (f"Time,{SERIAL},NP-0002-A\n2-4-19,x,y", "{start},{wh},1", '"x" is not a number.\n.*"y" is not'),
    ],
)
def test_a_table_that_could_be_misread_is_refused(head, row, message):
    with pytest.raises(InputError, match=message):
        gathered(source(table(head, row), "day.csv"))


@pytest.mark.parametrize(
    ("head", "row", "blocks", "warning"),
    [
        (f"Time,{SERIAL}", "{end},{wh}", slice(40), "may be their ends"),
        (f"Multiply by 5\nTime,{SERIAL}", "{start},{wh}", slice(None), '"Multiply by 5" is not applied'),
        (f"Times are UTC\nTime,{SERIAL}", "{start},{wh}", slice(None), '"Times are UTC" is not applied'),
        (f"In MWh\nTime,{SERIAL} (Wh)", "{start},{wh}", slice(None), '"In MWh" is not applied'),
        (f"Time,{SERIAL}", "{start},{n}", slice(None), "as a cumulative register's do"),
        ("Meter,Time,Export", SERIAL + ",{start},{out}", slice(None), "one direction only"),
        (
            "Meter,Time,Import,Export,Net",
            SERIAL + ",{start},{out},{back},{wh}",
            slice(None),
            "not export less",
        ),
    ],
)
def test_what_is_doubtful_gets_a_warning(head, row, blocks, warning, caplog):
    gathered(source(table(head, row, blocks), "day.csv"))
    assert warning in caplog.text


def test_a_sheets_name_may_give_its_day_or_its_meter():
    clocks = [[f"{start:%H:%M}", wh] for start, wh in zip(STARTS, WH, strict=True)]
    sheets = {
        "1 Apr 2019": [["Time", SERIAL], *clocks],
        SERIAL: [["02-04-2019"], ["Time", "Wh"], *clocks],
        "Blank": [["Time", SERIAL], ["00:00"]],
    }
    raw = gathered(source(workbook(sheets), "week.xlsx")).raw
    assert (raw.values == [[*WH, *WH]]).all()
    assert raw.files[raw.file_numbers[0, 100]] == f"week.xlsx/{SERIAL}"


def test_sheets_that_disagree_are_a_conflict():
    sheets = {name: [["Time", SERIAL], ["01-04-2019 00:00", wh]] for name, wh in (("Draft", 1), ("Final", 2))}
    conflicts = gathered(source(workbook(sheets), "week.xlsx")).raw.conflicts
    assert [(each.file, each.value) for each in conflicts] == [("week.xlsx/Draft", 1), ("week.xlsx/Final", 2)]


def installation(text, name="master.dat"):
    (only,) = read_master(Source(name, text.encode())).installations
    return only


def with_ratios(ct, pt):
    return installation(f'location,meter,ct,pt\nGN-01,{SERIAL},"{ct}","{pt}"', "master.csv")


@pytest.mark.parametrize(
    ("ct", "pt"),
    [
        ("1000/1A", "400 kV / 110 V"),
        ("5000 A/5 A", "400000/110"),
        ("1,000:1", "400/0.11"),
        ("1000", "400/0.11 kV"),
        ("1kA/1A", "(400kV/√3)/(110V/√3)"),
        ("1000 / 1", "400KV/110"),
    ],
)
def test_ratios_as_nameplates_give_them(ct, pt):
    assert with_ratios(ct, pt).mwh_per_wh == pytest.approx(400 / 110)


@pytest.mark.parametrize(
    ("ct", "pt"),
    [
        ("1000-500/1", "1"),
        ("1000/0", "1"),
        ("1000/500", "1"),
        ("1", "400/110"),
        ("1", "400kV/√3/110V"),
        ("400kV/110V", "1"),
    ],
)
def test_a_doubtful_ratio_is_refused(ct, pt):
    with pytest.raises(InputError, match="row 2, column"):
        with_ratios(ct, pt)


@pytest.mark.parametrize(
    ("heading", "row", "mwh_per_wh"),
    [
        ("CT RATIO PT RATIO M.F. TYPE DESCRIPTION", "1000 2000 5 M 220 KV LINE", 10),
        ("CTR PTR TYPE MULTIPLYING FACTOR PLACE", "1000 2000 M 0.5 220 KV LINE", 1),
        ("MF CTR PTR PLACE", "5 1000 2000 220 KV LINE", 10),
        ("CTR PTR PLACE OF INSTALLATION MF", "1000 2000 220 KV LINE 5", 10),
        ("CTR PTR MF PLACE", "1000 2000 220 KV LINE", 2),
        ("CTR PTR MF PLACE", "1000 2000 2000000 220 KV LINE", 2),
        ("PTR CTR PLACE", "2000 1000 220 KV LINE", 2),
        ("CTR PTR PLACE", "1000/1 220kV/110V 220 KV LINE", 2),
    ],
)
def test_the_heading_of_master_dat_gives_its_columns(heading, row, mwh_per_wh):
    found = installation(f"LOC_ID METER NO. {heading}\nGN-01 {SERIAL} {row}")
    assert (found.ct_ratio, found.mwh_per_wh, found.description) == (1000, mwh_per_wh, "220 KV LINE")


def test_an_unknown_column_of_master_dat_gets_a_warning(caplog):
    assert installation(f"LOC METER CTR PTR K PLACE\nGN-01 {SERIAL} 1000 2000 5 LINE").multiplier == 1
    assert 'the figure that follows the ratios, under "LOC METER CTR PTR K PLACE"' in caplog.text


def test_an_mf_that_is_the_product_of_the_ratios_is_not_applied_twice(caplog):
    found = installation(f"location,meter,ct,pt,MF\nGN-01,{SERIAL},1000,3636.3636,3.636", "master.csv")
    assert found.multiplier == 1
    assert "is its CT ratio × PT ratio" in caplog.text


SUGGESTED = (
    'GN-02,2019-04-08T00:00:00+05:30,2019-04-15T00:00:00+05:30,(GN-02),2,,"clock shift: Fast, by 2; see."'
)
OWN = {"location": "GN-01", "start": "1-4-19", "end": "2-4-19", "formula": "0", "reason": "Outage"}
REORDERED = {"reason": "Outage", "Remarks": "", "shift_blocks": "", **OWN, "use_file": ""}


@pytest.mark.parametrize("own", [OWN, REORDERED], ids=["five columns", "another order"])
@pytest.mark.parametrize("form", [",", ";", "\t", "cells", "one cell"])
def test_a_suggested_repair_can_be_pasted_into_any_register(own, form):
    rows = [list(own), list(own.values())]
    if form == "cells":
        content = workbook({"Repairs": [*rows, [*SUGGESTED.split(",")[:6], "clock shift: Fast, by 2; see."]]})
    elif form == "one cell":
        content = workbook({"Repairs": [*rows, [SUGGESTED]]})
    else:
        content = "\n".join([*map(form.join, rows), SUGGESTED]).encode()
    repairs = read_register(Source("meter_repairs", content), METER_REPAIRS)
    assert repairs[["location", "formula", "shift_blocks", "reason", "source_row"]].to_numpy().tolist() == [
        ["GN-01", "0", 0, "Outage", 2],
        ["GN-02", "(GN-02)", 2, "clock shift: Fast, by 2; see.", 3],
    ]
