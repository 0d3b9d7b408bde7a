import os
import re
import shutil
from datetime import date, timedelta
from pathlib import Path
from types import SimpleNamespace

import pytest

from poc_pipeline.money import rupees_text
from poc_pipeline.periods import Cadence, Period
from poc_pipeline.pipeline import finality
from poc_pipeline.pipeline.root import DataRoot
from poc_pipeline_tests.accounts.office import billed_paise, page_path, page_text, run
from poc_pipeline_tests.releases.frozen import unpacked
from poc_pipeline_tests.support import poc

APRIL = Period(date(2019, 4, 1), Cadence.MONTH)
JULY = date(2019, 7, 1)


def what_is_final(root, day=APRIL.start):
    return {record.kind for record in DataRoot.open(root.path).store.final_records(day)}


def test_a_month_with_a_mistyped_grant_is_taken_back_and_issued_right(april_2015, drafts_2015):
    root = april_2015
    root.edit("contracts", "Coast,,150", "Coast,,1500")
    run(root.run(), "issue", "2019-04", "--date", "2019-05-06")
    wrong_paise = billed_paise(root, "Coast", "2019-04")
    sent = page_path(root, "2019-04", "invoices", "Coast").read_bytes()

    said = run(root, "withdraw", "2019-04", "--reason", "C2 is <150> MW").out
    assert "The rates of the quarter 2019-Q2 are withdrawn" in said
    assert what_is_final(root) == set()
    note = page_text(root, "2019-04", "credit_notes", "Coast", "-1")
    assert "Credit note number CRN/201904/1/001" in note
    assert "Cancels invoice INV/201904/1/001, of 6 May 2019" in note
    assert "Reason C2 is <150> MW" in note
    assert f"Credited to your account ₹{rupees_text(wrong_paise)}" in note
    assert "Draft" in page_text(root, "2019-04", "invoices", "Coast")

    root.edit("contracts", "Coast,,1500", "Coast,,150")
    run(root.run(), "issue", "2019-04", "--date", "2019-05-10")
    # The worked example's bill, and the books are as if nothing had been mistyped.
    assert billed_paise(root, "Coast", "2019-04") == 5_20_86_100_00 != wrong_paise
    for table in ("bill_lines", "ledger", "rate_slabs"):
        assert root.table(table).equals(drafts_2015.table(table, "2019-04-01"))
    invoice = page_text(root, "2019-04", "invoices", "Coast")
    assert "Invoice number INV/201904/2/001" in invoice
    assert "Replaces INV/201904/1/001, cancelled by CRN/201904/1/001" in invoice
    assert page_path(root, "2019-04", "withdrawn_invoices", "Coast", "-1").read_bytes() == sent
    assert page_text(root, "2019-04", "credit_notes", "Coast", "-1") == note

    explained = run(root, "explain", "Coast", "2019-04", "--depth", "1").out
    assert "Invoice INV/201904/2/001 (dated 10 May 2019, and due on 24 Jun 2019)" in explained
    assert f"by CRN/201904/1/001: Rs {rupees_text(wrong_paise)} (C2 is <150> MW" in explained
    revision = re.search(r"see (2019-04@\w+)", explained)[1]
    assert "[withdrawn]" in run(root, "explain", "Coast", revision, "--depth", "0").out


def test_only_the_latest_issued_month_is_withdrawn_and_rates_go_with_the_first(root_2015):
    def refusal(month, reason="a slip"):
        outcome = poc("withdraw", month, "--reason", reason, "--data", root_2015.path)
        return outcome.status, outcome.err

    assert "2019-04 are not issued" in refusal("2019-04")[1]
    root_2015.issue("2019-04")
    root_2015.issue("2019-05")
    assert "the latest issued month can be withdrawn, and that is 2019-05" in refusal("2019-04")[1]
    assert refusal("2019-05", " \n")[0] == refusal("2019-05", "x" * 1001)[0] == 2
    finality.withdraw(root_2015.root, APRIL.shifted(1), "a slip")
    assert "are withdrawn already" in refusal("2019-05")[1]
    assert what_is_final(root_2015) == {"rates", "bills"}
    finality.withdraw(root_2015.root, APRIL, "a slip")
    assert what_is_final(root_2015) == set()
    assert "Run `poc issue 2019-04` first" in poc("issue", "2019-05", "--data", root_2015.path).err


@pytest.mark.parametrize("order", [("notify", "issue"), ("issue", "notify")])
def test_rates_that_were_notified_on_their_own_stay(root_2015, order):
    periods = {"notify": APRIL.within(Cadence.QUARTER), "issue": APRIL}
    for act in order:
        getattr(finality, act)(root_2015.root, periods[act])
    for _ in range(2):
        finality.withdraw(root_2015.root, APRIL, "a slip")
        assert what_is_final(root_2015) == {"rates"}
        root_2015.issue("2019-04")


class Killed(BaseException):
    pass


def killed_at(count, monkeypatch, act):
    """Stops an act at one of its moments, of which one lies just before and one just after each rename."""
    moments = iter(range(count))
    rename = Path.replace

    def pass_a_moment(target):
        if "store" in Path(target).parts and next(moments, None) is None:
            raise Killed

    def replace(path, target):
        pass_a_moment(target)
        moved = rename(path, target)
        pass_a_moment(target)
        return moved

    with monkeypatch.context() as patch:
        patch.setattr(Path, "replace", replace)
        # A killed process clears nothing away.
        patch.setattr(Path, "unlink", lambda *_, **__: None)
        try:
            act()
        except Killed:
            return True
    return False


def test_a_kill_at_any_write_leaves_bills_and_rates_together(root_2015, monkeypatch):
    acts = [
        (lambda: root_2015.issue("2019-04"), {"rates", "bills"}),
        (lambda: finality.withdraw(root_2015.root, APRIL, "a slip"), set()),
    ]
    for act, after in acts:
        before = what_is_final(root_2015)
        # Each try starts among what the earlier ones left. Each of the two records takes two renames.
        for count in range(8):
            assert what_is_final(root_2015) == before
            assert killed_at(count, monkeypatch, act)
        assert what_is_final(root_2015) == after
        run(root_2015, "verify", "--hashes-only")
    root_2015.issue("2019-04")
    assert what_is_final(root_2015) == {"rates", "bills"}


def test_rates_left_by_a_killed_issue_never_come_to_stand(april_2015, monkeypatch):
    assert killed_at(4, monkeypatch, lambda: april_2015.issue("2019-04"))
    assert (april_2015.path / "store/final/2019-04-01/rates.json").exists()
    april_2015.edit("assets", "240000000", "360000000")
    april_2015.run().issue("2019-04")
    rates = april_2015.revision("rate_slabs")
    assert rates.is_final
    assert april_2015.revision("bills").behind("rate_slabs").manifest == rates.manifest


def test_a_lost_withdrawal_is_damage_and_does_not_bring_the_old_bills_back(root_2015):
    root_2015.issue("2019-04")
    finality.withdraw(root_2015.root, APRIL, "a slip")
    root_2015.issue("2019-04")
    (root_2015.path / "store/final/2019-04-01/bills.2.withdrawn.json").unlink()
    for command in (["verify"], ["publish", "month", "2019-04"]):
        outcome = poc(*command, "--data", root_2015.path)
        assert outcome.status == 1
        assert "bills.3.json: the record before it is missing" in outcome.out + outcome.err


@pytest.fixture
def released(tmp_path):
    """June and July 2019, as the first release issued them. July's issue notified its quarter's rates."""
    return SimpleNamespace(path=unpacked("4bec2cf", "2015", tmp_path / "root"))


def test_a_month_that_the_first_release_issued_is_withdrawn_and_still_verifies(released, tmp_path):
    folder = released.path / "store/final/2019-07-01"
    records = {path: path.read_bytes() for path in folder.iterdir()}
    revision = DataRoot.open(released.path).store.current("bills", JULY).revision
    run(released, "withdraw", "2019-07", "--reason", "a slip")
    assert what_is_final(released, JULY) == set()
    assert what_is_final(released) >= {"rates"}
    assert {path: path.read_bytes() for path in records} == records
    assert "Cancels invoice 2019-07/coast-" in page_text(released, "2019-07", "credit_notes", "Coast", "-1")

    bundle = tmp_path / "july.zip"
    digest = f"Digest of the withdrawn bills for 2019-07: {revision}"
    assert digest in run(released, "verify", "--month", "2019-07", "--hashes-only", "--pack", bundle).out
    checked = poc("verify", bundle)
    assert (checked.status, digest in checked.out) == (0, True)


@pytest.mark.parametrize(
    ("stamped_s", "written_s", "left"),
    [(-20, 0, set()), (-20, -20, {"rates"}), (-20, 10**6, set()), (-3600, 10**6, {"rates"})],
    ids=["together", "on their own", "together, in a copy", "on their own, in a copy"],
)
def test_the_first_releases_rates_go_by_their_times(released, stamped_s, written_s, left):
    store = DataRoot.open(released.path).store
    bills, rates = store.final_records(JULY)
    earlier = rates.model_copy(update={"made_final_at": bills.made_final_at + timedelta(seconds=stamped_s)})
    store.final_path(rates).write_bytes(earlier.to_bytes())
    written_at = bills.made_final_at.timestamp() + written_s
    os.utime(store.final_path(rates), (written_at, written_at))
    outcomes = finality.withdraw(DataRoot.open(released.path), Period(JULY, Cadence.MONTH), "a slip")
    assert what_is_final(released, JULY) == left
    assert str(outcomes[0]).endswith("stay notified." if left else "a draft again.")


def test_damage_to_withdrawn_bills_is_found_after_they_are_replaced(april_2015, tmp_path):
    april_2015.issue("2019-04")
    sha256 = april_2015.revision("bills").manifest.tables["bills"].sha256
    finality.withdraw(april_2015.root, APRIL, "a slip")
    april_2015.edit("assets", "240000000", "360000000")
    april_2015.run().issue("2019-04")
    shutil.move(april_2015.root.store.table_path("bills", sha256), tmp_path)
    outcome = poc("verify", "--month", "2019-04", "--hashes-only", "--data", april_2015.path)
    assert f"{sha256}.parquet: the file is missing" in outcome.out
