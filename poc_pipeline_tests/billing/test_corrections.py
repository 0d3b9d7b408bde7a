import pandas as pd
import pytest

from poc_pipeline.errors import PocError
from poc_pipeline.periods import Cadence, Period
from poc_pipeline.pipeline import finality
from poc_pipeline_tests.billing.small_root import STEPS
from poc_pipeline_tests.steps import run_step

JUNE, JULY, OCTOBER = "2019-06-01", "2019-07-01", "2019-10-01"


def stored_bytes(root, day):
    manifests = [root.revision(asset, day).manifest for asset in finality.BILLS.assets]
    tables = [
        root.root.store.table_bytes(name, table.sha256)
        for each in manifests
        for name, table in each.tables.items()
    ]
    return [each.to_bytes() for each in manifests] + tables


def test_drafts_need_no_correction_and_the_true_up_clears_the_ledger(drafts):
    assert drafts.lines("correction", JULY).empty
    assert (
        sum(drafts.amounts("true_up", JULY).values())
        == drafts.table("recovery", JUNE)["carried_paise"].item()
    )


def test_a_corrected_meter_leaves_the_issued_bill_and_appears_once_in_part_3(issued):
    before = stored_bytes(issued, JUNE)
    issued.add("levels", "Plains,-295,10-06-2019 00:00,repaired", "Plains,-290,11-06-2019 00:00,")
    issued.run()
    for _ in range(2):
        for month in (JUNE, JULY):
            run_step(issued.root, STEPS.steps["bill_lines"], Period.parse(Cadence.MONTH, month), steps=STEPS)
    assert stored_bytes(issued, JUNE) == before
    (line,) = issued.lines("correction", JULY).itertuples()
    # 5 MW for 96 blocks at Rs 60,000 a month.
    assert (line.dic, line.part, line.subject, line.amount_paise) == ("Plains", 3, "deviation", 1_000_000)
    assert (line.corrects_month, line.flags) == (pd.Timestamp(JUNE), "repaired")


def test_a_corrected_ytc_falls_due_once_and_not_again_a_quarter_later(issued, drafts):
    before = stored_bytes(issued, JUNE)
    issued.edit("assets", "240000000", "252000000")
    issued.run()
    assert stored_bytes(issued, JUNE) == before
    extra_paise = sum(issued.amounts("ytc_arrears", JULY).values())
    assert issued.amounts("true_up", JULY) == drafts.amounts("true_up", JULY)
    assert extra_paise == issued.table("recovery", JULY)["revisions_paise"].item() == 100_000_000

    issued.issue(JULY)
    issued.extend_to("2019-10-31")
    assert issued.run().table("recovery", OCTOBER)["revisions_paise"].item() == 0
    assert issued.lines("correction", OCTOBER).empty


def test_arrears_on_a_dedicated_line_go_to_its_own_payer(drafts, tmp_path):
    root = drafts.copy(tmp_path / "root")
    root.add("assets", "Spur,First Grid,dedicated,1200,,,,,,,,Hill,")
    root.add("ytc_revisions", "spur,15-06-2019,01-04-2019,2400")
    root.run()
    assert root.amounts("dedicated", JUNE) == {"Hill": 20000}
    assert root.amounts("ytc_arrears", JULY) == {"Hill": 2 * 10000}


def test_issuing_notifies_the_rates_and_is_harmless_to_repeat(drafts, tmp_path):
    root = drafts.copy(tmp_path / "root")
    assert [(outcome.act.kind, outcome.is_new) for outcome in root.issue(JUNE)] == [
        ("rates", True),
        ("bills", True),
    ]
    assert not any(outcome.is_new for outcome in root.issue(JUNE))
    assert root.revision("rate_slabs").is_final


def test_months_are_issued_in_order_and_never_stale(drafts, tmp_path):
    root = drafts.copy(tmp_path / "root")
    with pytest.raises(PocError, match="poc issue 2019-06"):
        root.issue(JULY)
    root.add("receipts", "05-06-2019,short_term,,1,")
    with pytest.raises(PocError, match=r"stale: inputs/registers/receipts\.csv changed"):
        root.issue(JUNE)
    assert not root.revision("rate_slabs").is_final


def test_a_late_generator_gets_none_of_its_payment_back(drafts, tmp_path):
    root = drafts.copy(tmp_path / "root")
    root.add("dics", "Slow,generator,Hill,,01-01-2020,")
    root.add("contracts", "C4,lta,Slow,Coast,,100,01-01-2010,,,")
    assert root.run().amounts("late_generator", JUNE)["Slow"] > 0
    assert root.amounts("true_up", JULY).keys() == {"Coast", "Hill", "Plains"}


def test_as_a_common_charge_the_true_up_is_shared_by_energy(drafts, tmp_path):
    root = drafts.copy(tmp_path / "root")
    root.set_parameter("ledger.true_up_shared_by", '"energy"')
    balance_paise = sum(drafts.amounts("true_up", "2019-07-01").values())
    shares = root.run().amounts("common_charge", "2019-07-01")
    # All through June they metered 500, 290 and 195 MW.
    by_mw = {"Hill": 500, "Plains": 290, "Coast": 195}
    assert shares == pytest.approx({dic: balance_paise * mw / 985 for dic, mw in by_mw.items()}, abs=1)
    assert sum(shares.values()) == balance_paise != 0
    assert root.lines("true_up", "2019-07-01").empty
