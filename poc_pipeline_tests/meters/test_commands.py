import re

import numpy as np
import pandas as pd
import pytest

from poc_pipeline.errors import InputError
from poc_pipeline.meters.master import read_master
from poc_pipeline.meters.raw.weekly_writer import weekly_text
from poc_pipeline.sources import Source
from poc_pipeline_tests.meters.samples import SERIALS, TEXT, WH, write
from poc_pipeline_tests.meters.synthetic import MONDAY, synthetic_grid
from poc_pipeline_tests.support import poc, shared

FILES = {
    "raw/week.npc": TEXT,
    "master.csv": "location,meter,ct_ratio,pt_ratio\n"
    "A-1,NP-0001-A,500,2000\nB-1,NP-0002-A,500,2000\nC-1,NP-0003-A,500,2000\n",
    "formulas.cfg": "START\n1 (SUM-1)\n (A-1)-(B-1)\nEND",
}
NEEDS_C = {"formulas.cfg": "START\n1 (SUM-1)\n (A-1)+(C-1)\nEND"}
REPAIRS = "location,start,end,formula,shift_blocks,use_file,reason\n"


@pytest.fixture
def compute(tmp_path):
    def run(files=None, *options):
        write(tmp_path, FILES | (files or {}))
        given = [
            path for path in tmp_path.iterdir() if path.stem in ("master", "formulas", "pairs", "repairs")
        ]
        return poc(
            "meters", "compute", tmp_path / "raw", *(f"--{path.stem}={path}" for path in given), *options
        )

    return run


def at(outcome, location):
    return (
        outcome.table()
        .astype({"flags": "str"})
        .fillna({"flags": ""})
        .query("location == @location")
        .reset_index()
    )


def test_read_prints_each_block_with_its_offset(tmp_path):
    outcome = poc("meters", "read", write(tmp_path, FILES) / "raw")
    assert outcome.out.splitlines()[:2] == [
        "meter,block_start,wh,frequency_hz,flags",
        "NP-0001-A,2019-04-01T00:00:00+05:30,10,50,",
    ]


def test_reads_output_can_be_read_again(tmp_path):
    first = poc("meters", "read", write(tmp_path, {"a.npc": TEXT.replace("+10.01", "*+10.01")}))
    assert poc("meters", "read", write(tmp_path, {"b.csv": first.out}) / "b.csv").out == first.out


def test_read_stops_where_files_disagree_unless_asked_for_both(tmp_path):
    write(tmp_path, {"a.npc": TEXT, "b.npc": TEXT.replace("+10.17", "+10.18")})
    stopped = poc("meters", "read", tmp_path)
    assert stopped.status == 1
    assert re.search(r"b.npc, line 4: NP-0001-A reads 10.18 .* 10.17 in .*a.npc, line 4", stopped.err)
    table = poc("meters", "read", tmp_path, "--keep-conflicts").table()
    assert table[table["flags"] == "conflict"].wh.tolist() == [10.17, 10.18]


def test_a_meter_that_nothing_needs_is_left_out_openly(compute):
    outcome = compute()
    assert at(outcome, "SUM-1").mwh.tolist() == pytest.approx(2 * WH[0])
    assert at(outcome, "C-1").empty
    assert "left out at C-1" in outcome.err


def test_everything_that_is_lacking_is_listed_at_once_and_nothing_is_written(compute, tmp_path):
    outcome = compute(
        {"formulas.cfg": "START\n1 (S-1)\n (C-1)+(X-1)\n2 (S-2)\n (S-1)+(Y-1)\nEND"},
        "--out",
        tmp_path / "o.csv",
    )
    assert outcome.status == 1
    assert "No readings: C-1 (meter NP-0003-A)" in outcome.err
    assert "Not in the master or the formulas: X-1, Y-1" in outcome.err
    assert not (tmp_path / "o.csv").exists()


def test_missing_zero_flags_each_block_that_it_touches(compute):
    one_day = weekly_text(["NP-0003-A"], MONDAY, np.ones((1, 96)))
    total = at(compute(NEEDS_C | {"raw/c.npc": one_day}, "--missing", "zero"), "SUM-1")
    assert total.mwh.tolist() == pytest.approx(WH[0] + np.repeat([1, 0], 96))
    assert total["flags"].tolist() == [""] * 96 + ["missing_zero"] * 96


def test_a_meter_and_its_ratio_can_change_at_any_block(compute):
    master = (
        "location,meter,ct_ratio,pt_ratio,multiplier,start,end\nB-1,NP-0002-A,500,2000,,,01-04-2019\n"
        "A-1,NP-0001-A,500,2000,,,01-04-2019 10:15\nA-1,NP-0002-A,1000,2000,5,01-04-2019 10:15,\n"
    )
    outcome = compute({"master.csv": master, "formulas.cfg": "START\nEND"})
    assert at(outcome, "A-1").mwh.tolist() == pytest.approx([*WH[0, :41], *10 * WH[1, 41:]])


@pytest.mark.parametrize(
    ("row", "factor", "flags"),
    [
        ("C-1,A-1,B-1,400", 1, "repaired;check_meter"),
        ("C-1,,B-1,400", 1 / 0.985, "repaired;far_end"),
        ("C-1,,B-1,", 1 / 0.97, "repaired;far_end"),
        ("C-1,,A-1,132", -0.96, "repaired;far_end"),
        ("A-1,,C-1,765", -0.985, "repaired;far_end"),
    ],
)
def test_a_missing_meter_falls_back_on_its_check_then_its_far_end(compute, row, factor, flags):
    total = at(compute(NEEDS_C | {"pairs.csv": f"main,check,far_end,voltage_kv\n{row}\n"}), "SUM-1")
    assert total.mwh.tolist() == pytest.approx((1 + factor) * WH[0])
    assert set(total["flags"]) == {flags}


def test_repairs_build_on_each_other_and_their_flag_reaches_the_formulas(compute):
    rows = (
        "C-1,01-04-2019,03-04-2019,(A-1)*2,,,no meter yet\n"
        "A-1,01-04-2019 00:15,01-04-2019 00:45,-(A-1),2,,reversed and fast\n"
    )
    outcome = compute(NEEDS_C | {"repairs.csv": REPAIRS + rows})
    assert at(outcome, "SUM-1").mwh[:4].tolist() == pytest.approx([30, -30.09, -30.12, 30.09])
    assert at(outcome, "A-1")["flags"][:4].tolist() == ["", "repaired", "repaired", ""]
    assert set(at(outcome, "SUM-1")["flags"]) == {"repaired"}


def test_adjacent_shifts_each_start_from_the_unrepaired_readings(compute):
    rows = "A-1,01-04-2019 12:00,02-04-2019,(A-1),-2,,slow\nA-1,02-04-2019,03-04-2019,(A-1),-2,,still slow\n"
    assert at(compute({"repairs.csv": REPAIRS + rows}), "A-1").mwh[48:].tolist() == pytest.approx(
        WH[0, 46:-2]
    )


def test_a_repaired_fictitious_location_no_longer_needs_its_terms(compute):
    outcome = compute(NEEDS_C | {"repairs.csv": REPAIRS + "SUM-1,01-04-2019,03-04-2019,7,,,agreed figure\n"})
    assert set(at(outcome, "SUM-1").mwh) == {7}


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (["A-1,{},(B-1),,,x", "B-1,{},(A-1),,,x"], "the repairs form a cycle"),
        (["A-1,{},0,,,x", "A-1,{},1,,,x"], "row 3: row 2 repairs A-1 at the same time"),
        (["A-1,{},(B-11),,,x"], 'row 2: location "B-11" is not in the master'),
        (["A-1,{},,,,x"], "row 2: give either"),
        (["A-1,{},(C-1),,,x"], "The repair has no data to work from: A-1"),
    ],
)
def test_a_faulty_repair_is_refused(compute, rows, message):
    outcome = compute(
        {"repairs.csv": REPAIRS + "\n".join(row.format("01-04-2019,02-04-2019") for row in rows)}
    )
    assert (outcome.status, message in outcome.err) == (1, True), outcome.err


def test_a_disagreement_stops_even_missing_zero_until_a_file_is_trusted(compute):
    rival = {"raw/again.npc": TEXT.replace("+10.17", "+20.17")}
    stopped = compute(rival, "--missing", "zero")
    assert re.search(r"Files disagree: A-1 .*again.npc, line 4.*week.npc, line 4", stopped.err)
    mended = at(
        compute({"repairs.csv": REPAIRS + "A-1,01-04-2019,08-04-2019,,,AGAIN.npc,site confirms\n"}), "A-1"
    )
    assert mended[mended["flags"] == "repaired"].mwh.tolist() == [20.17]


def test_downloads_that_run_past_the_week_by_different_amounts_do_not_stop_it(compute):
    files = {
        f"raw/{name}.npc": weekly_text([serial], MONDAY, np.ones((1, 96 * days)))
        for name, serial, days in zip(("week", "other"), SERIALS, (7, 9), strict=True)
    }
    outcome = compute(files)
    assert len(at(outcome, "SUM-1")) == len(at(outcome, "B-1")) == 672
    assert "only some meters run further" in outcome.err


def test_mwh_files_go_out_and_come_back(compute, tmp_path):
    first = compute({"FORMULAS.DAT": "LOC_ID NAME\nSUM-1 TOTAL_GEN Total"}, "--mwh-folder", tmp_path / "mwh")
    assert (first.status, (tmp_path / "mwh/01-04-19/TOTAL_GEN.MWH").exists()) == (0, True)
    lines = (tmp_path / "mwh/02-04-19/NP-0001-A.MWH").read_text().splitlines()
    assert lines[0].split() == ["A-1", "NP-0001-A", "02-04-19", "1097.7600", "0.0", "0.0"]
    assert lines[2].split() == ["0100", "11.000000", "11.010000", "11.020000", "11.030000"]
    again = poc(
        "meters",
        "compute",
        tmp_path / "mwh",
        "--master",
        tmp_path / "master.csv",
        "--formulas",
        tmp_path / "formulas.cfg",
    )
    assert at(again, "SUM-1").mwh.tolist() == pytest.approx(2 * WH[0])
    assert set(again.table()["flags"]) == {"processed"}


def test_check_suggests_repairs_that_leave_nothing_to_find(tmp_path):
    grid = synthetic_grid(1)
    grid.wh["C0-03"] *= -1
    write(tmp_path, grid.registers() | {"week.npc": grid.text()})
    names = {
        "master": "master.dat",
        "formulas": "FICTMTRS.CFG",
        "pairs": "meter_pairs.csv",
        "buses": "meter_buses.csv",
    }
    check = ["meters", "check", tmp_path, *(f"--{role}={tmp_path / name}" for role, name in names.items())]
    check.append(f"--accounts={tmp_path / 'accounts.csv'}")
    found = poc(*check, "--suggest", tmp_path / "repairs.xlsx").table()
    assert found[["meter", "cause", "blocks"]].values.tolist() == [["NP-C0-03", "reversed_polarity", 672]]
    assert poc(*check, "--repairs", tmp_path / "repairs.xlsx").table().empty
    assert poc(*check, "--suggest", tmp_path / "repairs.xlsx").status == 2
    assert poc(*check, "--tolerance", "bus_pct=-1").status == 2


def test_the_eastern_regions_real_master_and_formulas(tmp_path):
    folder = shared("data/meters/eastern-region")
    master = read_master(Source.read(folder / "master.dat")).installations
    wh = np.random.default_rng(0).integers(-3000, 3000, (len(master), 96)) / 100
    write(tmp_path, {"week.npc": weekly_text([row.meter for row in master], MONDAY, wh)})
    command = [
        "meters",
        "compute",
        tmp_path,
        "--master",
        folder / "master.dat",
        "--formulas",
        folder / "FICTMTRS.CFG",
    ]
    stopped = poc(*command)
    undefined = re.search("Not in the master or the formulas: (.*)", stopped.err)[1].split(", ")
    assert (stopped.status, len(master), len(undefined), "FK-10" in undefined) == (1, 1608, 7, True)

    assert poc(*command, "--missing", "zero", "--out", tmp_path / "out.parquet").status == 0
    table = pd.read_parquet(tmp_path / "out.parquet").astype({"location": str})
    mwh = table.pivot(index="block_start", columns="location", values="mwh")
    assert mwh.shape == (96, 1608 + 259 + 7)
    assert mwh["FK-01"].tolist() == pytest.approx(wh[0] * 500 * 3636.3636 / 1e6)
    # Python's own parser is the independent check of each formula.
    text = (folder / "FICTMTRS.CFG").read_text().partition("END")[0]
    entries = re.split(r"^\d+\s+\((\S+)\).*$", text, flags=re.MULTILINE)[1:]
    for location, body in zip(entries[::2], entries[1::2], strict=True):
        python = re.sub(r"\(\s*([A-Z]{2}-\w\w)\)", r'mwh["\1"]', " ".join(body.split()))
        assert np.allclose(mwh[location], eval(python, {"mwh": mwh})), location


def test_a_gap_counted_as_zero_never_becomes_a_meters_file(compute, tmp_path):
    outcome = compute(NEEDS_C, "--missing", "zero", "--mwh-folder", tmp_path / "mwh")
    assert {path.stem for path in tmp_path.glob("mwh/*/*")} == {*SERIALS, "SUM-1"}
    assert "no .MWH file is written for the days with gaps at C-1" in outcome.err
    assert "files of SUM-1 count gaps as zero" in outcome.err


def test_a_voltage_is_not_taken_for_a_missing_ratio():
    with pytest.raises(InputError, match=r"line 1.*both ratios"):
        read_master(Source("master.dat", b"GN-01 NP-9001-A 2000 400 KV STATION FEEDER (MAIN)"))
    (row,) = read_master(Source("master.dat", b"GN-01 NP-9001-A 2000 3636 400 KV FEEDER")).installations
    assert (row.pt_ratio, row.description) == (3636, "400 KV FEEDER")
