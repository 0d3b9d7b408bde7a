"""What an office does to its registers and settings once rates and bills are final."""

import pytest

from poc_pipeline.errors import PocError
from poc_pipeline_tests.support import poc

JUNE, JULY = "2019-06-01", "2019-07-01"
CRORE = 10**9


def change_settings(root, old, new):
    settings = root.path / "poc.toml"
    settings.write_text(settings.read_text().replace(old, new))


@pytest.mark.parametrize(("register", "old"), [("dics", "Coast,"), ("zones", "Plains,"), ("zones", "North")])
def test_a_name_in_the_rates_can_be_spelt_anew(issued, drafts, register, old):
    issued.edit(register, old, old.upper())
    assert (
        issued.run().table("bills", JULY)["amount_paise"].tolist()
        == drafts.table("bills", JULY)["amount_paise"].tolist()
    )


def test_so_can_a_name_that_is_only_in_drafts(drafts, tmp_path):
    root = drafts.copy(tmp_path / "root")
    root.edit("dics", "Coast,", "COAST,")
    assert root.run().amounts("poc", JULY)["COAST"] == drafts.amounts("poc", JULY)["Coast"]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("[parameters]", 'rules = "2011"\n[parameters]', "rules is 2011 .* were set with 2015"),
        (
            "[parameters]",
            '[parameters]\n"rates.billed_mw" = "approved"',
            "billed_mw is approved .* with access",
        ),
    ],
)
def test_bills_never_mix_one_setting_with_rates_made_under_another(issued, old, new, message):
    change_settings(issued, old, new)
    with pytest.raises(PocError, match=message):
        issued.run()


def test_the_ledger_cannot_be_started_again(issued):
    change_settings(issued, JUNE, JULY)
    assert (
        "Warning: the ledger began with the issued bills of 2019-06"
        in poc("status", "--data", issued.path).err
    )
    with pytest.raises(PocError, match="Nothing was issued: the ledger began"):
        issued.run().issue(JULY)


def test_a_licensee_that_is_spelt_anew_keeps_its_account(issued):
    issued.add("receipts", "20-06-2019,bill,Plains,40000000,", "20-07-2019,bill,Plains,40000000,")
    before = issued.run().table("disbursements")
    issued.edit("assets", "Second Grid", "SECOND-GRID")
    assert issued.run().table("disbursements").equals(before)


def test_a_licensee_that_is_renamed_is_warned_of(issued):
    issued.add("receipts", "20-06-2019,bill,Plains,40000000,")
    issued.edit("assets", "Second Grid", "Second Grid Ltd")
    (failed,) = (
        check for check in issued.run().revision("disbursements", JULY).manifest.checks if not check.passed
    )
    assert failed.message.startswith("Second Grid has a balance")


def test_a_states_line_that_is_certified_late_takes_its_share_from_the_notified_study(issued):
    issued.add("assets", "Tie,Coast Grid,state_line,120000000,2,3,400,100,01-06-2019,,Coast,,")
    dues = issued.run().table("dues", JULY).query("licensee == 'Coast Grid'")
    # Half of the line's usage is Hill's: for July, and for June as a correction.
    assert dues["amount_paise"].tolist() == [CRORE // 2] * 2
    assert dues["corrects_month"].notna().sum() == 1


def test_one_that_the_notified_case_lacks_is_warned_of(issued):
    issued.add("assets", "Tie,Coast Grid,state_line,120000000,1,3,400,100,01-06-2019,,Coast,,")
    issued.extend_to("2019-06-30")
    (check,) = issued.run().revision("asset_charges", JUNE).manifest.checks
    assert (check.passed, check.message) == (False, "Nothing is due for Tie, which the quarter's case lacks.")
