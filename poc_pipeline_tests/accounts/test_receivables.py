"""Accounts and disbursements in a data root. Sums that need no root are in test_account.py."""

from datetime import date, timedelta
from types import SimpleNamespace

import pytest

from poc_pipeline.audit.verify.recompute import replay
from poc_pipeline.errors import InputError
from poc_pipeline.periods import Cadence, Period
from poc_pipeline.pipeline import finality
from poc_pipeline.pipeline.build import Build, unwatched
from poc_pipeline.pipeline.catalog import catalog
from poc_pipeline.pipeline.inputs import LiveInputs
from poc_pipeline.pipeline.root import DataRoot
from poc_pipeline.pipeline.steps.accounts.history import read_history
from poc_pipeline.store.finals import date_of
from poc_pipeline_tests.accounts.office import (
    add_settings,
    assert_the_books_agree,
    billed_paise,
    by,
    page_text,
    rs,
    run,
)
from poc_pipeline_tests.billing.small_root import STEPS
from poc_pipeline_tests.releases.frozen import unpacked

HEADER = "received_on,kind,dic,amount_rs,for_month,invoice\n"
LAKH = 100_000_00


def entries(root, dic, kind):
    table = root.table("account_entries")
    return table.loc[(table["dic"] == dic) & (table["kind"] == kind), "amount_paise"].tolist()


def test_a_root_that_begins_with_unpaid_bills_collects_them_first(root_2015, drafts_2015):
    root = root_2015
    root.write("opening_receivables", "dic,amount_rs,due_on\nCoast,600000,10-4-2019\ncoast,400000,1-1-2019\n")
    root.add("receipts", "15-05-2019,bill,Coast,500000,")
    root.run()
    unpaid = root.table("receivables", "2019-05-01")
    assert unpaid[["days_overdue", "unpaid_paise", "surcharge_paise"]].to_numpy().tolist() == [
        [51, 5 * LAKH, 0]
    ]
    assert by(root, "dic_balances", "opening_paise", "2019-04-01")["Coast"] == 10 * LAKH
    assert by(root, "disbursements", "amount_paise", "2019-05-01") == {
        "First Grid": 4 * LAKH,
        "Second Grid": LAKH,
    }
    assert root.table("bills").equals(drafts_2015.table("bills"))
    assert_the_books_agree(root, "2019-05-01")
    run(root, "publish", "month", "2019-05")
    statement = page_text(root, "2019-05", "statements_of_account", "Coast")
    assert "31 to 60 days overdue 5,00,000.00" in statement
    assert "No rate of late payment surcharge is set" in statement
    april, may = (
        root.json("explain", "Coast", month, "--account", "payments") for month in ("2019-04", "2019-05")
    )
    assert sum(part["value"] for part in april["parts"] if part["kind"] == "opening") == 10 * LAKH
    assert [(part["kind"], part["value"]) for part in may["parts"]] == [
        ("brought_forward", 10 * LAKH),
        ("receipt", -5 * LAKH),
    ]
    assert [ground["input"]["file"] for ground in may["grounds"]] == [
        "inputs/registers/opening_receivables.csv",
        "inputs/registers/receipts.csv",
    ]


@pytest.mark.parametrize(
    ("shared_by", "first_grid_rs"),
    [
        # April's charges were 8 crore to 2, and May's 8 to 8: 4/5 of 70 lakh, and half of 14 and 6.
        ("monthly_charges", 66_00_000),
        # Over both months they are owed 16 crore to 10: 16/26 of 90 lakh.
        ("cumulative_dues", 55_38_461.54),
    ],
)
def test_a_payment_is_disbursed_by_the_charges_of_the_month_that_it_settles(
    root_2015, shared_by, first_grid_rs
):
    root = root_2015
    root.set_parameter("disbursements.shared_by", f'"{shared_by}"')
    root.add("ytc_revisions", "Line B,01-05-2019,01-05-2019,960000000")
    root.add(
        "receipts",
        "10-05-2019,bill,Coast,6000000,",
        "11-05-2019,short_term,,1000000,2019-04",
        "12-05-2019,bill,Plains,1400000,2019-05",
        "13-05-2019,short_term,,600000,",
    )
    paid = by(root.run(), "disbursements", "amount_paise", "2019-05-01")
    assert paid == {"First Grid": round(first_grid_rs * 100), "Second Grid": 90 * LAKH - paid["First Grid"]}


def test_the_earlier_rules_have_a_rebate_if_it_is_set_when_the_bill_is_issued(april_2015):
    april_2015.set_parameter("payments.early_rebate_pct", 2)
    finality.issue(april_2015.root, Period(date(2019, 4, 1), Cadence.MONTH), date(2019, 4, 30))
    april_2015.set_parameter("payments.rebate_pct", 5)
    april_2015.add("receipts", "30-04-2019,bill,Coast,980000,")
    assert entries(april_2015.run(), "Coast", "rebate") == [-20_000_00]


@pytest.fixture(scope="module")
def paid_2020(issued_2020, tmp_path_factory):
    """April's bills are dated 3 May and due on 17 June. Coast pays at once, and Plains in part and late."""
    root = issued_2020.copy(tmp_path_factory.mktemp("paid") / "root")
    root.set_parameter("surcharge.yearly_pct", "[{from=2021-01-01,value=18.25},{from=2021-06-28,value=36.5}]")
    all_but_ten_lakh = rs(billed_paise(root, "Plains", "2021-04") - 10 * LAKH)
    root.write("receipts", HEADER)
    root.add(
        "receipts",
        "08-05-2021,bill,Coast,9850000,,inv 2021041-001",
        f"17-06-2021,bill,Plains,{all_but_ten_lakh},,",
    )
    return root.run()


def test_rebates_and_surcharges_go_to_the_accounts_and_not_to_the_pools(paid_2020, issued_2020):
    root = paid_2020
    assert entries(root, "Coast", "rebate") == [-150_000_00]
    assert by(root, "disbursements", "rebate_paise", "2021-05-01") == {
        "First Grid": 120_000_00,
        "Second Grid": 30_000_00,
    }
    # Ten lakh for ten days at Rs 500, and for three at Rs 1,000.
    assert entries(root, "Plains", "surcharge") == [5_000_00, 3_000_00]
    for table in ("bill_lines", "recovery"):
        assert root.table(table).equals(issued_2020.table(table))
    assert_the_books_agree(root, "2021-06-01")
    run(root, "publish", "month", "2021-06")
    statement = page_text(root, "2021-06", "statements_of_account", "Plains")
    assert "₹10,00,000.00 × 18.25% × 10 / 365 days, from 18 Jun 2021 to 27 Jun 2021 5,000.00" in statement
    assert "INV/202104/1/003 of 3 May 2021 For Apr 2021, billing month Jun 2021 17 Jun 2021 13" in statement


def test_a_withdrawn_bill_accrues_nothing_and_the_earlier_account_still_replays(paid_2020, tmp_path):
    root = paid_2020.copy(tmp_path / "root")
    june = root.revision("receivables", "2021-06-01")
    finality.withdraw(root.root, Period(date(2021, 4, 1), Cadence.MONTH), "a slip")
    assert LiveInputs(root.root, STEPS).standing(STEPS.steps["receivables"], june.period).state == "stale"
    assert replay(root.root.store, june.manifest).problems == []
    root.run()
    assert set(root.table("account_entries")["kind"]) == {"invoice", "credit_note", "receipt"}
    assert by(root, "dues_by_age", "advance_paise", "2021-06-01")["Coast"] == 98_50_000_00
    assert_the_books_agree(root, "2021-06-01")


def test_issuing_a_month_leaves_accounts_that_closed_before_its_date_fresh(root_2015):
    finality.issue(root_2015.root, Period(date(2019, 4, 1), Cadence.MONTH), date(2019, 5, 6))
    inputs = LiveInputs(root_2015.root, STEPS)
    months = root_2015.root.periods(Cadence.MONTH)
    assert [inputs.standing(STEPS.steps["disbursements"], each).state for each in months] == [
        "built",
        "stale",
    ]


def test_a_month_counts_as_issued_once_a_later_one_is(root_2015):
    root_2015.issue("2019-04")
    finality.issue(root_2015.root, Period(date(2019, 5, 1), Cadence.MONTH), date(2019, 5, 31))
    assert set(root_2015.run().table("dues_by_age", "2019-05-01")["unissued_paise"]) == {0}


@pytest.mark.parametrize(
    ("row", "message"),
    [
        (
            "Coast,1,,INV/202104/1/01",
            'no invoice "INV/202104/1/01" was issued. Did you mean "INV/202104/1/001"',
        ),
        ("Plains,1,,INV/202104/1/001", "invoice INV/202104/1/001 is to Coast, not to Plains"),
        ("Coast,1,2021-05,INV/202104/1/001", "invoice INV/202104/1/001 is not for May 2021"),
    ],
)
def test_a_receipt_that_names_a_wrong_invoice_is_refused_by_its_row(issued_2020, tmp_path, row, message):
    root = issued_2020.copy(tmp_path / "root")
    root.write("receipts", f"{HEADER}07-04-2021,bill,{row}\n")
    with pytest.raises(InputError, match=f"receipts.csv, row 2: {message}"):
        root.run()


def test_bills_of_the_first_release_accrue_nothing(tmp_path):
    root = SimpleNamespace(path=unpacked("4bec2cf", "2020", tmp_path))
    add_settings(root, '"surcharge.yearly_pct" = 12\n')
    opened, month = DataRoot.open(tmp_path), Period(date(2023, 10, 1), Cadence.MONTH)
    dated = date_of(opened.store.final_record("bills", month.start))
    with (tmp_path / "inputs/registers/receipts.csv").open("a") as receipts:
        receipts.write(f"{dated},bill,Coast,985\n")
    build = Build(catalog().steps["receivables"], month, LiveInputs(opened, catalog()), catalog(), unwatched)
    a_year_on = dated + timedelta(days=365)
    account = read_history(build, month, a_year_on).accounts(a_year_on)["Coast"]
    assert [entry.kind for entry in account.entries] == ["invoice", "invoice", "receipt"]
