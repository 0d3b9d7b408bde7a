import io

import pandas as pd
import pytest

from poc_pipeline.periods import Cadence
from poc_pipeline.pipeline.planning import with_upstream
from poc_pipeline.publications.loss_slabs import render_loss_slabs
from poc_pipeline_tests.billing.small_root import CASE, STEPS, SmallRoot
from poc_pipeline_tests.steps import run_step


def test_2011_slabs_hold_all_year_and_are_published_with_the_factors_that_placed_them(tmp_path):
    small = SmallRoot(tmp_path / "root", "2013-06-01", "2013-07-31")
    weeks = pd.date_range("2012-01-02", "2013-07-29", freq="7D")
    small.write(
        "declared_losses", pd.DataFrame({"week": weeks, "region": "North", "loss_pct": 3}).to_csv(index=False)
    )
    # In the first quarter only the line to Coast has resistance, and in the second only the one that all use.
    small.case_path("2013-Q2").write_text(CASE.replace("2 3 0 0.01", "2 3 0.005 0.01"))
    small.case_path("2013-Q3").write_text(CASE.replace("1 2 0 0.02", "1 2 0.005 0.02"))
    quarters = small.root.periods(Cadence.QUARTER)
    for quarter in quarters:
        for name in with_upstream(STEPS, Cadence.QUARTER, ["loss_slabs"]):
            run_step(small.root, STEPS.steps[name], quarter, steps=STEPS)
    files = render_loss_slabs(small.root, quarters[1])
    sheets = pd.read_excel(io.BytesIO(files["loss-slabs.xlsx"]), None, engine="calamine")
    levels = sheets["Loss slabs"].query("side == 'withdrawal'").set_index("zone")["level"]
    assert (levels["Coast"], levels["Plains"]) == ("high", "low")
    # 2 pu through 0.005 pu loses about 2 MW, which is 0.4% of the 502 MW generated.
    assert sheets["Moderation factors"]["moderation_factor"].item() == pytest.approx(3 / 0.4, rel=0.03)
    assert "come from the study for 2013-Q2" in files["loss-slabs.html"]
