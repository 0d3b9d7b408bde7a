from datetime import date

from poc_pipeline.periods import Cadence, Period
from poc_pipeline.pipeline.steps.study.cases import IS_SOUND
from poc_pipeline.publications.notification import render_notification
from poc_pipeline_tests.billing.small_root import CASE, SmallRoot


def test_warnings_reach_the_assets_check_and_the_notification(tmp_path):
    def check_and_page():
        manifest = small.run().revision("network_case").manifest
        (check,) = (check for check in manifest.checks if check.name == IS_SOUND.name)
        quarter = Period.containing(Cadence.QUARTER, date(2019, 4, 1))
        return check, render_notification(small.root, quarter)["rates.html"]

    small = SmallRoot(tmp_path)
    check, page = check_and_page()
    assert check.passed
    assert "Warning on the network case" not in page

    small.case_path().write_text(CASE.replace("[1 500 0", "[1 80 0") + "mpc.storage = [3 30];\n")
    check, page = check_and_page()
    assert not check.passed
    for words in (
        "three: Not modelled, and left out: mpc.storage",
        "three: Reference bus 1 is set to 80.0 MW",
    ):
        assert words in check.message
        assert words in page
