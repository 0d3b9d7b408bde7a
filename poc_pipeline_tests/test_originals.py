"""No command writes a result over a file that it read."""

import shutil

import pytest

from poc_pipeline_tests.support import PROJECT, matpower_case, poc

TABLES = {
    "zones.csv": "bus,zone\n*,All\n",
    "newcomers.csv": "bus,zone\n*,All\n",
    "spread.csv": "bus,zone\n*,All\n",
    "areas.csv": "area,parent,import_ttc_mw,export_ttc_mw,trm_mw\nA,,50,50,0\nB,,50,50,0\n",
    "requests.csv": "id,category,from_area,to_area,mw,received_at\none,gna,A,B,80,2023-10-01 09:00\n",
    "deals.csv": "contract,kind,mw,injection_loss_pct,drawal_loss_pct\nlong,lta,100,2,1.5\n",
    "load_met.csv": "zone,North,South\nNorth,99,64\nSouth,91,100\n",
    "legs.csv": "region,stamp_paise_per_kwh,loss_pct\nER,20,4\n",
}


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, text in TABLES.items():
        (tmp_path / name).write_text(text)
    shutil.copy(matpower_case("case9"), "case.m")
    (tmp_path / "raw").mkdir()
    shutil.copy(PROJECT / "data/inputs/meters/2019-04-29.csv", "raw/week.csv")
    (tmp_path / "link.csv").symlink_to("deals.csv")
    return tmp_path


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.parametrize(
    ("command", "original"),
    [
        ("study case.m --bus-map zones.csv --out .", "zones.csv"),
        ("compare case.m --bus-map spread.csv --method average --out .", "spread.csv"),
        ("whatif case.m --add-load 5:10 --bus-map newcomers.csv --out .", "newcomers.csv"),
        ("case export case.m --out case.m", "case.m"),
        ("corridor areas.csv requests.csv --margins margins.csv --out requests.csv", "requests.csv"),
        ("corridor areas.csv requests.csv --margins raw/../areas.csv", "areas.csv"),
        ("schedule deals.csv --out link.csv", "deals.csv"),
        ("schedule link.csv --out deals.csv", "link.csv"),
        ("stamps load_met.csv --out .", "load_met.csv"),
        ("postage legs.csv --out legs.csv", "legs.csv"),
        ("meters read raw/week.csv --out raw/week.csv", "raw/week.csv"),
        ("meters read raw --out raw/week.csv", "raw/week.csv"),
    ],
)
def test_an_input_is_named_and_nothing_is_written(folder, command, original):
    before = contents(folder)
    result = poc(*command.split())
    assert result.status == 2
    assert f"{original} is one of the inputs" in result.err
    assert contents(folder) == before


def test_a_study_leaves_the_buses_of_its_pypsa_folder(folder):
    assert poc("case", "export", "case.m", "--out", "grid").status == 0
    before = contents(folder)
    assert "buses.csv is one of the inputs" in poc("study", "grid", "--out", "grid").err
    assert contents(folder) == before


def test_two_results_cannot_share_a_file(folder):
    result = poc("corridor", "areas.csv", "requests.csv", "--out", "both.csv", "--margins", "./both.csv")
    assert result.status == 2
    assert "named for two results" in result.err
    assert not (folder / "both.csv").exists()


def test_what_an_earlier_command_read_or_wrote_may_be_replaced(folder):
    assert poc("schedule", "deals.csv").status == 0
    for _ in range(2):
        assert poc("postage", "legs.csv", "--out", "deals.csv").status == 0
    assert "landed_paise_per_kwh" in (folder / "deals.csv").read_text()
