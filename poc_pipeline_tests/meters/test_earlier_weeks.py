"""Meters that nothing nearby witnesses, planted with faults in the demo."""

from datetime import date
from types import SimpleNamespace

import numpy as np
import pytest

from benchmarks.meter_faults import Week
from poc_pipeline.meters.checks.earlier_weeks import History
from poc_pipeline.meters.raw.files import read_meter_files
from poc_pipeline.meters.raw.weekly_writer import weekly_text
from poc_pipeline.meters.readings import gather
from poc_pipeline.periods import Cadence, Period
from poc_pipeline.pipeline.catalog import catalog
from poc_pipeline.pipeline.inputs import LiveInputs
from poc_pipeline.pipeline.revision import Revision
from poc_pipeline.pipeline.root import DataRoot
from poc_pipeline.publications.catalog import write_publication
from poc_pipeline.publications.weekly import METER_CHECKS
from poc_pipeline.sources import Source
from poc_pipeline_tests.demo.built import copy_root
from poc_pipeline_tests.steps import run_step
from poc_pipeline_tests.support import poc

SECOND_WEEK = Period(date(2019, 4, 8), Cadence.WEEK)
DADRI_FEEDER = "SY-0098-A"
TO_THE_LOSS = ("location_energy", "account_energy", "block_losses")


@pytest.fixture(scope="module")
def shared_copy(demo_root, tmp_path_factory):
    return copy_root(demo_root, tmp_path_factory.mktemp("faults") / "demo")


@pytest.fixture
def demo(shared_copy):
    demo = Demo(shared_copy)
    yield demo
    demo.restore()


class Demo:
    def __init__(self, folder):
        self.folder = folder
        self.root = DataRoot.open(folder)
        self.repairs = folder / "inputs/registers/meter_repairs.csv"
        self.saved = {
            path: path.read_bytes() for path in (self.repairs, *folder.glob("store/current/*/2019-0[45]-*"))
        }

    def restore(self):
        for path, content in self.saved.items():
            path.write_bytes(content)
        for path in self.folder.glob("inputs/meters/*/starred.csv"):
            path.unlink()

    def scale(self, week, file, factors, blocks=slice(None), starred=False):
        """Rewrites a file with some meters scaled, and their registers to match."""
        path = self.folder / "inputs/meters" / week.label / file
        self.saved.setdefault(path, path.read_bytes())
        raw = gather(read_meter_files([Source.read(path)]).batches).raw
        for meter, factor in factors.items():
            raw.values[raw.row_of[meter], blocks] *= factor
        path.write_bytes(weekly_text(raw.names, week.start, raw.values))
        if starred:
            (meter,) = factors
            times = np.datetime64(week.start, "m") + 15 * np.arange(672)[blocks]
            rows = [
                f"{meter},{time},{wh:.2f},*"
                for time, wh in zip(
                    times, np.rint(100 * raw.values[raw.row_of[meter], blocks]) / 100, strict=True
                )
            ]
            path.with_name("starred.csv").write_text("\n".join(["meter,time,wh,flags", *rows]))

    def run(self, week, *steps):
        manifests = [
            run_step(self.root, catalog().steps[name], week).manifest for name in ("meter_readings", *steps)
        ]
        return Revision(self.root.store, manifests[-1]).table()

    def findings(self, week):
        return self.run(week, "meter_findings")

    def loss_pct(self, week, region):
        return self.run(week, *TO_THE_LOSS).query("region == @region").loss_pct.mean()

    def paste_suggestion(self, week):
        page, suggestions = write_publication(self.root, METER_CHECKS, week)
        with self.repairs.open("a", encoding="utf-8") as register:
            register.write(suggestions.read_text("utf-8").splitlines()[1] + "\n")
        return page.read_text("utf-8")


def test_the_untouched_demo_has_no_finding_and_was_compared_with_its_earlier_weeks(demo_root):
    assert poc("sql", "FROM meter_findings", "--data", demo_root).table().empty
    last = Revision.required(DataRoot.open(demo_root).store, "meter_findings", SECOND_WEEK.shifted(16))
    assert "Earlier weeks compared: 3." in last.manifest.notes


@pytest.mark.parametrize(
    ("factor", "blocks", "cause", "words", "formula"),
    [
        (1 / 2, slice(0, 672), "wrong_ct_ratio", "reads 50% of what earlier weeks", "(NR-026)*2"),
        (2 / 3, slice(0, 672), "pt_fuse_failure", "one PT fuse", "(NR-026)*1.5"),
        (2 / 3, slice(192, 384), "pt_fuse_failure", "marked these blocks with *", "(NR-026)*1.5"),
        (-1, slice(0, 672), "reversed_polarity", "opposite sign", "0 - (NR-026)"),
    ],
)
def test_a_meter_with_no_witness_is_named_alone(demo, factor, blocks, cause, words, formula):
    demo.scale(SECOND_WEEK, "NR-1.npc", {DADRI_FEEDER: factor}, blocks, starred="*" in words)
    (finding,) = demo.findings(SECOND_WEEK).itertuples()
    assert (finding.location, finding.cause, finding.formula) == ("NR-026", cause, formula)
    assert finding.blocks == blocks.stop - blocks.start
    assert words in finding.detail


def test_the_weeks_after_a_fault_blame_the_meter_only_if_it_lasts_and_few_results_go_stale(demo):
    demo.scale(SECOND_WEEK, "NR-1.npc", {DADRI_FEEDER: 0.5})
    assert demo.loss_pct(SECOND_WEEK, "NR") == pytest.approx(1.42, abs=0.02)
    inputs = LiveInputs(demo.root, catalog())
    states = [
        inputs.standing(catalog().steps["meter_findings"], SECOND_WEEK.shifted(n)).state for n in range(1, 6)
    ]
    assert states == ["stale", "stale", "stale", "built", "built"]
    assert inputs.standing(catalog().steps["weekly_losses"], SECOND_WEEK.shifted(1)).state == "built"
    assert demo.findings(SECOND_WEEK.shifted(1)).empty
    demo.scale(SECOND_WEEK.shifted(1), "NR-1.npc", {DADRI_FEEDER: 0.5})
    assert demo.findings(SECOND_WEEK.shifted(1)).location.tolist() == ["NR-026"]


def test_in_the_first_week_the_other_days_or_the_declared_losses_are_the_yardstick(demo):
    first = SECOND_WEEK.shifted(-1)
    demo.scale(first, "NR-1.npc", {DADRI_FEEDER: 0.5}, slice(100, 300))
    (finding,) = demo.findings(first).itertuples()
    assert (finding.location, finding.blocks) == ("NR-026", 200)
    demo.restore()
    demo.scale(first, "NR-1.npc", {DADRI_FEEDER: 0.5})
    assert "its declared losses have a median" in demo.findings(first).detail.item()
    # The first week's energy is stale by now, and is read all the same.
    assert demo.findings(SECOND_WEEK).empty
    demo.run(first, *TO_THE_LOSS)
    assert demo.findings(SECOND_WEEK).empty


def test_a_feeder_that_really_stops_is_no_finding(demo):
    energy = Revision.required(demo.root.store, "location_energy", SECOND_WEEK).table()
    mwh = energy.pivot(index="block_start", columns="location", values="mwh")[200:500]
    growth = (1 + 1.02 * mwh["NR-026"] / mwh["NR-022"]).to_numpy()
    demo.scale(SECOND_WEEK, "NR-1.npc", {DADRI_FEEDER: 0, "SY-0094-A": growth}, slice(200, 500))
    assert demo.findings(SECOND_WEEK).empty


@pytest.mark.parametrize(
    ("starred", "location", "formula"), [(False, "ER-008 or ER-024", ""), (True, "ER-008", "(ER-024)")]
)
def test_a_blown_fuse_is_named_and_the_star_says_whose(demo, starred, location, formula):
    week = SECOND_WEEK.shifted(5)
    demo.repairs.write_text("location,start,end,formula,reason\n")
    demo.scale(week, "ER-1.npc", {"SY-0080-A": 1}, slice(132, 260), starred)
    (finding,) = demo.findings(week).itertuples()
    assert (finding.location, finding.cause, finding.formula) == (location, "pt_fuse_failure", formula)
    assert finding.blocks == 128


@pytest.mark.parametrize(("meter", "witness"), [("SY-0036-A", "By the pair"), (DADRI_FEEDER, "By the loss")])
def test_the_report_draws_the_suspect_and_its_pasted_repair_restores_the_loss(demo, meter, witness):
    demo.scale(SECOND_WEEK, "NR-1.npc", {meter: -1})
    assert demo.findings(SECOND_WEEK).cause.tolist() == ["reversed_polarity"]
    curves = Revision.required(demo.root.store, "meter_findings", SECOND_WEEK).table("suspect_curves")
    mean_mwh = curves.groupby("role").mwh.mean()
    assert mean_mwh["witness"] == pytest.approx(-mean_mwh["suspect"], rel=0.01)
    assert mean_mwh["earlier_week"] == pytest.approx(-mean_mwh["suspect"], rel=0.1)
    page = demo.paste_suggestion(SECOND_WEEK)
    for words in ('<polyline class="suspect"', '<polyline class="earlier"', witness):
        assert words in page
    assert demo.loss_pct(SECOND_WEEK, "NR") == pytest.approx(3.24, abs=0.01)
    assert demo.findings(SECOND_WEEK).empty


def test_a_small_regions_largest_station_may_stop_for_most_of_a_week(demo_root):
    """That doubles the loss in those blocks, and so moves the week's median away from its sound blocks."""
    registers = {path.stem: Source.read(path) for path in (demo_root / "inputs/registers").iterdir()}
    *earlier, week = (Week(folder, registers) for folder in sorted(demo_root.glob("inputs/meters/*"))[8:12])
    # The most that can be lost: its state goes without 104% of its power.
    choices = SimpleNamespace(uniform=lambda least, most: most, random=lambda: 0)
    data = week.shutdown("NER", "Ranganadi Hydro", np.arange(672) < 400, choices)
    assert week.outcome(data).loss_pct["NER"] > week.outcome(week.data).loss_pct["NER"] + 1.5
    assert week.findings(data, History([each.outcome(each.data) for each in earlier])).empty
