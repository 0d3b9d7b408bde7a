"""A month is billed without the blocks that missing_weeks names, and corrected when they come."""

from datetime import date

import pytest

from poc_pipeline.errors import InputError, NotReadyError
from poc_pipeline.periods import Cadence, Period
from poc_pipeline.pipeline import finality
from poc_pipeline.pipeline.catalog import catalog
from poc_pipeline_tests.audit.roots import COAST, PLAINS, MeteredRoot, nodes
from poc_pipeline_tests.steps import run_step

WEEK = Period(date(2019, 6, 17), Cadence.WEEK)
WEEK_FILE = "inputs/meters/2019-06-17.npc"


def deviating_mw_blocks(root):
    return root.table("deviations", "2019-06-01").groupby("dic")["excess_mw"].sum().to_dict()


def test_a_week_that_never_came_stops_the_month_until_it_is_named_and_is_corrected_later(june, tmp_path):
    root = MeteredRoot(tmp_path / "root")
    (root.path / WEEK_FILE).unlink()
    with pytest.raises(NotReadyError, match="missing for the week of 2019-06-17"):
        root.run()
    root.write("missing_weeks", "week,reason\n19-06-2019,The disk was lost\n")
    # Plains draws 38 MW beyond its access, on 23 of the 30 days.
    assert deviating_mw_blocks(root.run())[PLAINS] == 38 * 23 * 96
    remark = "Deviation for the week from 17 Jun 2019 is not billed yet: The disk was lost."
    assert set(root.table("bills")["remarks"]) == {remark}
    assert nodes(root.json("explain", PLAINS, "2019-06"), "remark")[0]["label"] == remark

    finality.issue(root.root, WEEK.within(Cadence.MONTH))
    root.write_week(WEEK.start)
    root.write("missing_weeks", "week,reason\n")
    pending = root.run().poc("corrections").table().set_index(["dic", "component"])["amount_paise"]
    billed_paise = root.amounts("deviation", "2019-06-01")[PLAINS]
    assert pending[PLAINS, "deviation"] == june.amounts("deviation", "2019-06-01")[PLAINS] - billed_paise


def test_one_location_leaves_out_only_the_dic_that_rests_on_it_and_the_regions_loss(june, tmp_path):
    root = june.copy(tmp_path / "root")
    root.write("missing_weeks", "week,reason,location\n17-06-2019,No reply,gn-02\n")
    assert deviating_mw_blocks(root.run()) == {PLAINS: 38 * 23 * 96, COAST: deviating_mw_blocks(june)[COAST]}
    assert root.table("bills").query("remarks != ''")["dic"].tolist() == [PLAINS]
    for name in ("block_losses", "weekly_losses"):
        assert run_step(root.root, catalog().steps[name], WEEK).manifest.row_count(name) == 0


def test_a_region_that_no_account_has_is_an_error(june, tmp_path):
    root = june.copy(tmp_path / "root")
    root.write("missing_weeks", "week,reason,region\n17-06-2019,No reply,Nort\n")
    with pytest.raises(InputError, match=r'missing_weeks.csv, row 2: .*Did you mean "North"'):
        root.run()
