"""Applied losses on the demo, from its own weekly losses and slabs."""

import pandas as pd
import pytest

import poc_pipeline
from poc_pipeline_tests.support import poc


def test_a_weeks_meters_set_the_loss_two_weeks_on_with_the_slabs_of_that_quarter(demo_root):
    gaps = poc_pipeline.query(
        """
        SELECT applies_week - a.week AS days,
               abs(a.loss_pct - greatest(w.loss_pct / 2 + s.offset_pct, 0)) AS gap_pct
        FROM scheduling_losses a
        JOIN weekly_losses w USING (week, region)
        JOIN loss_slabs s USING (zone, side)
        WHERE s.quarter = date_trunc('quarter', applies_week)
        """,
        demo_root,
    )
    assert len(gaps) == len(poc_pipeline.query("FROM scheduling_losses", demo_root))
    assert (set(gaps["days"]), gaps["gap_pct"].max()) == ({14}, pytest.approx(0))


def test_moderation_takes_metered_weeks_where_it_can_and_declared_ones_before(demo_root):
    declared = (demo_root / "inputs/registers/declared_losses.csv").read_text().splitlines()[1:]
    earlier = [
        float(pct)
        for week, region, pct in (row.split(",") for row in declared)
        if region == "NR" and week >= "2018-06-11"
    ]
    metered = poc_pipeline.query("FROM weekly_losses WHERE region = 'NR' AND week <= '2019-06-03'", demo_root)
    factor = poc_pipeline.query(
        "FROM moderation_factors WHERE region = 'NR' AND quarter = '2019-07-01'", demo_root
    )
    assert (len(earlier), len(metered)) == (42, 10)
    assert factor["annual_loss_pct"].item() == pytest.approx((sum(earlier) + metered["loss_pct"].sum()) / 52)


def test_a_declared_loss_survives_a_change_of_its_inputs(demo_copy):
    losses = "SELECT * FROM scheduling_losses WHERE week = '2019-04-01'"
    before = poc_pipeline.query(losses, demo_copy)
    assert (
        "loss slabs of the quarter 2019-Q2 are now declared"
        in poc("declare", "2019-04-03", "--data", demo_copy).out
    )
    with (demo_copy / "poc.toml").open("a") as settings:
        settings.write('"losses.share_each_side_pct" = 40\n')
    for week in ("2019-04-01", "2019-04-08"):
        assert poc("run", "week", week, "--upto", "scheduling_losses", "--data", demo_copy).status == 0
    assert poc_pipeline.query(losses, demo_copy).equals(before)
    draft = poc_pipeline.query(losses.replace("04-01", "04-08") + " AND offset_pct = 0", demo_copy)
    assert list(draft["loss_pct"]) == pytest.approx(list(0.4 * draft["weekly_loss_pct"]))


def test_the_published_losses_are_what_poc_schedule_reads(demo_root, tmp_path):
    (tmp_path / "deals.csv").write_text("contract,kind,mw,seller,buyer\nL,lta,100,Raigarh Thermal,Delhi\n")
    outcome = poc(
        "schedule", tmp_path / "deals.csv", demo_root / "reports/weeks/2019-04-01/applied-losses.csv"
    )
    stored = poc_pipeline.query("FROM scheduling_losses WHERE week = '2019-04-01'", demo_root)
    seller_pct = stored.set_index(["zone", "side"])["loss_pct"]["Raigarh Thermal", "injection"]
    assert (outcome.table()["boundary_mw"].item(), outcome.err) == (pytest.approx(100 - seller_pct), "")


def test_a_zone_added_after_losses_are_declared_takes_the_normal_slab(demo_copy):
    assert poc("declare", "2019-05-13", "--data", demo_copy).status == 0
    notice = demo_copy / "reports/weeks/2019-05-13/applied-losses.html"
    assert "declared on" in notice.read_text()
    additions = {
        "zones": {"zone": "New Wind", "region": "NR"},
        "dics": {"dic": "New Wind", "kind": "generator"},
    }
    deal = {
        "approval": "W",
        "kind": "collective",
        "seller": "New Wind",
        "mw": 10,
        "start": "2019-05-27",
        "end": "2019-05-28",
    }
    for name, row in (additions | {"short_term": deal}).items():
        path = demo_copy / f"inputs/registers/{name}.csv"
        pd.concat([pd.read_csv(path), pd.DataFrame([row])]).to_csv(path, index=False)
    assert poc("run", "day", "2019-05-27", "--data", demo_copy).status == 0
    applied = poc_pipeline.query("FROM net_schedules WHERE contract = 'W'", demo_copy)["injection_loss_pct"]
    weekly = poc_pipeline.query("FROM weekly_losses WHERE region = 'NR' AND week = '2019-05-13'", demo_copy)
    assert applied.tolist() == pytest.approx([weekly["loss_pct"].item() / 2] * 96)


def test_the_loss_slabs_are_published_with_their_moderation_factors(demo_root):
    folder = demo_root / "reports/quarters/2019-Q2"
    sheets = pd.read_excel(folder / "loss-slabs.xlsx", None, engine="calamine")
    north = sheets["Moderation factors"].set_index("region").loc["NR"]
    factor = north["annual_loss_pct"] / (100 * north["study_loss_mw"] / north["injection_mw"])
    assert north["moderation_factor"] == pytest.approx(factor)
    assert f">{factor:.3f}<" in (folder / "loss-slabs.html").read_text(encoding="utf-8")
    # A reader can get from the study's loss to the slab with nothing but the notice.
    slabs = sheets["Loss slabs"].query("region == 'NR' and mw > 0")
    modified_pct = slabs["study_loss_pct"] * factor
    steps = ((modified_pct - modified_pct @ slabs["mw"] / slabs["mw"].sum()) / 0.25).round().clip(-4, 4)
    assert slabs["slab"].tolist() == (steps + 5).tolist()
    assert set(slabs.loc[steps > 0, "level"]) == {"high"}
