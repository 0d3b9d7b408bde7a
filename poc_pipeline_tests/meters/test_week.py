import shutil
from datetime import timedelta

import numpy as np
import pandas as pd
import pytest
from python_calamine import CalamineWorkbook

from poc_pipeline.errors import PocError
from poc_pipeline.losses.weekly import all_india_block_losses, regional_block_losses, weekly_from_blocks
from poc_pipeline.meters.raw.weekly_writer import weekly_text
from poc_pipeline.pipeline.catalog import catalog
from poc_pipeline.pipeline.inputs import LiveInputs
from poc_pipeline.pipeline.revision import Revision
from poc_pipeline.pipeline.root import DataRoot
from poc_pipeline.pipeline.steps.metering.energy import trace_location
from poc_pipeline.publications.catalog import write_publication
from poc_pipeline.publications.weekly import METER_CHECKS, WEEKLY
from poc_pipeline_tests.meters.samples import write
from poc_pipeline_tests.meters.synthetic import WEEK, synthetic_grid
from poc_pipeline_tests.steps import run_step
from poc_pipeline_tests.support import shared

STEPS = (
    "meter_readings",
    "meter_findings",
    "location_energy",
    "account_energy",
    "block_losses",
    "weekly_losses",
)
SETTINGS = "start = 2019-04-01\nend = 2019-04-30\n"


def run(folder, steps=STEPS):
    root = DataRoot.open(folder)
    return [Revision(root.store, run_step(root, catalog().steps[name], WEEK).manifest) for name in steps]


def test_the_small_week(tmp_path):
    sample = shared("data/meters/small-week")
    accounts = "region,entity,location,sign\nER,Station,GN-91,1\nER,State,ST-91,1\nER,NR,IR-91,1\n"
    write(tmp_path, {"poc.toml": SETTINGS, "inputs/registers/accounts.csv": accounts})
    shutil.copy(sample / "master.dat", tmp_path / "inputs/registers/MASTER.DAT")
    shutil.copy(sample / "FICTMTRS.CFG", tmp_path / "inputs/registers/fictmtrs.cfg")
    write(tmp_path, {"inputs/meters/any/folder/WEEK.NPC": (sample / "week.npc").read_bytes()})
    _, findings, energy, *_, losses = run(tmp_path)
    (week,) = losses.table().itertuples()
    assert (round(week.injection_mwh, 3), round(week.loss_mwh, 3)) == (105_627.708, 3_165.922)
    assert (round(week.loss_pct, 6), round(week.energy_weighted_loss_pct, 6)) == (3.000212, 2.997245)
    assert energy.table().query("location == 'RN-97'").mwh.sum() == pytest.approx(week.loss_mwh)
    assert findings.table().empty


def test_the_weekly_loss_is_the_mean_of_the_blocks_and_all_india_leaves_out_exchanges_and_exempt_energy():
    rows = [
        ("ER", "Coal", "entity", False, (100, 300)),
        ("ER", "Solar", "entity", True, (20, 0)),
        ("ER", "NR", "region", False, (-114, -294)),
        ("NR", "ER", "region", False, (114, 294)),
        ("NR", "State", "entity", False, (-110, -290)),
    ]
    accounts = pd.DataFrame(rows, columns=["region", "entity", "kind", "exempt", "mwh"]).explode("mwh")
    accounts = accounts.astype({"mwh": float}).assign(flags="", block_start=[0, 1] * 5).reset_index()
    blocks = pd.concat([regional_block_losses(accounts), all_india_block_losses(accounts)])
    weekly = weekly_from_blocks(blocks).set_index("region")
    assert weekly.loss_pct["ER"] == pytest.approx((5 + 2) / 2)
    assert weekly.energy_weighted_loss_pct["ER"] == pytest.approx(100 * 12 / 420)
    assert weekly.loss_pct["All India"] == pytest.approx(100 * (420 - 400) / (420 - 20))
    # A neighbour with no accounts of its own is part of the boundary.
    alone = all_india_block_losses(accounts[accounts.region == "NR"])
    assert alone.loss_mwh.tolist() == [4, 4]


def test_the_2020_rules_add_all_india(tmp_path):
    write(synthetic_grid(2).write_root(tmp_path), {"poc.toml": SETTINGS + 'rules = "2020"'})
    losses = run(tmp_path)[-1].table().set_index("region")
    assert list(losses.index) == ["NR", "WR", "All India"]
    assert losses.loss_mwh["All India"] == pytest.approx(losses.loss_mwh[:2].sum())


def test_another_weeks_file_leaves_this_week_fresh_even_if_damaged(tmp_path):
    run(synthetic_grid(1).write_root(tmp_path), STEPS[:1])

    def state_after(name, day):
        write(tmp_path, {f"inputs/meters/{name}": weekly_text(["NP-1"], day, np.ones((1, 672)))[:-200]})
        return LiveInputs(DataRoot.open(tmp_path), catalog()).standing(catalog().steps[STEPS[0]], WEEK).state

    assert state_after("next.npc", WEEK.stop) == "built"
    assert state_after("straddling.npc", WEEK.start - timedelta(days=3)) == "stale"


def test_a_missing_meter_stops_the_week_but_not_its_findings(tmp_path):
    grid = synthetic_grid(1)
    del grid.wh["C0-02"]
    findings = run(grid.write_root(tmp_path), STEPS[:2])[-1]
    assert [check.name for check in findings.manifest.checks if not check.passed] == ["meters_received"]
    with pytest.raises(PocError, match=r"No readings: C0-02 \(meter NP-C0-02\)"):
        run(tmp_path, STEPS[2:])
    page, repairs = write_publication(DataRoot.open(tmp_path), METER_CHECKS, WEEK)
    assert "Missing (stops the week)" in page.read_text()
    shutil.copy(repairs, tmp_path / "inputs/registers/meter_repairs.csv")
    assert run(tmp_path)[-1].table().estimated_blocks.tolist() == [672]


def test_an_impossible_loss_is_not_published(tmp_path):
    grid = synthetic_grid(1)
    grid.wh["C0-08"] *= -1
    with pytest.raises(PocError, match="loss_is_plausible"):
        run(grid.write_root(tmp_path))
    assert Revision.current(DataRoot.open(tmp_path).store, "weekly_losses", WEEK) is None


@pytest.fixture(scope="module")
def repaired(tmp_path_factory):
    folder, grid = tmp_path_factory.mktemp("repaired"), synthetic_grid(1)
    del grid.wh["C0-01"]
    grid.wh["C0-02"][:4] *= -1
    grid.wh["C0-05"] *= -1
    repairs = (
        "location,start,end,formula,reason\nC0-02,01-04-2019,01-04-2019 01:00,-(C0-02),<b>CT</b> reversed\n"
    )
    write(grid.write_root(folder), {"inputs/registers/meter_repairs.csv": repairs})
    return folder, grid, dict(zip(STEPS, run(folder), strict=True))


def test_flags_reach_the_accounts(repaired):
    flags = repaired[2]["account_energy"].table().groupby("entity", observed=True)["flags"].first()
    assert flags.to_dict() == {"State 0": "", "Station 0": "repaired;check_meter"}


def test_a_block_can_be_followed_to_its_repair_row_and_the_lines_of_the_raw_files(repaired):
    folder, grid, revisions = repaired
    parts = list(trace_location(revisions["location_energy"], "C0-91", WEEK.start_time).walk())
    assert [(part.name, part.basis, part.file.rpartition("/")[2], part.line) for part in parts] == [
        ("C0-91", "formula", "FICTMTRS.CFG", 2),
        ("C0-01", "check_meter", "meter_pairs.csv", 2),
        ("C0-10", "meter", "master.dat", 11),
        ("NP-C0-10", "reading", "000000.npc", 419),
        ("C0-02", "repair", "meter_repairs.csv", 2),
        ("C0-02", "meter", "master.dat", 3),
        ("NP-C0-02", "reading", "000000.npc", 3),
    ]
    line = (folder / parts[3].file).read_text().splitlines()[parts[3].line - 1]
    assert float(line.split()[2]) == parts[3].value == grid.wh["C0-10"][0]
    assert parts[4].value == -parts[5].value
    assert parts[0].value == pytest.approx(parts[1].value + parts[4].value)


def test_the_page_and_the_workbook_show_the_loss_the_findings_and_the_repairs(repaired):
    folder, _, revisions = repaired
    page, workbook = write_publication(DataRoot.open(folder), WEEKLY, WEEK)
    loss_pct, text = revisions["weekly_losses"].table().loss_pct[0], page.read_text()
    assert all(part in text for part in (f"{loss_pct:.4f}", "<polyline", "Reversed polarity", "&lt;b&gt;CT"))
    assert "<script" not in text
    book = CalamineWorkbook.from_path(workbook)
    sheets = {name: book.get_sheet_by_name(name).to_python() for name in book.sheet_names}
    assert sheets["Weekly losses"][1][2] == pytest.approx(loss_pct)
    assert [len(sheets[name]) - 1 for name in ("Block losses", "Findings", "Repairs")] == [672, 2, 2]
