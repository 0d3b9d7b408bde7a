"""Accounts on their own, with sums that can be worked by hand."""

import random
from datetime import date, timedelta
from fractions import Fraction

import pytest

from poc_pipeline.receivables.account import Receipt
from poc_pipeline.receivables.documents import Bill
from poc_pipeline.receivables.history import History, WithdrawnBill
from poc_pipeline.receivables.statement import dues_by_age
from poc_pipeline.receivables.terms import Terms

START = date(2021, 1, 1)
JANUARY, FEBRUARY = START, date(2021, 2, 1)
TERMS = Terms(due_days=45, early_rebate_pct=1.5, early_rebate_days=5, rebate_pct=1.0, rebate_days=30)
LAKH = 100_000_00
# Rs 100 a day on a lakh.
RATES = [(START, 36.5)]


def invoice(month, dated, amount_paise=LAKH, dic="A"):
    return Bill(dic, month, amount_paise, dated, f"{month:%b}", TERMS.due_on(dated), TERMS.rebates(dated))


# Due on 15 April and 16 May.
FIRST, SECOND = invoice(JANUARY, date(2021, 3, 1)), invoice(FEBRUARY, date(2021, 4, 1))


def paid(day, rs, month=None, dic="A"):
    return Receipt(dic, date.fromisoformat(f"2021-{day}"), round(rs * 100), month)


def accounts_on(day, bills, *receipts, rates=RATES, withdrawn=(), holder=lambda dic, month: dic):
    return History(START, bills, withdrawn, receipts, rates, holder).accounts(
        date.fromisoformat(f"2021-{day}")
    )


def account_on(*arguments, **options):
    return accounts_on(*arguments, **options)["A"]


def total_rs(account, kind):
    return sum(entry.amount_paise for entry in account.entries if entry.kind == kind) / 100


def unpaid_rs(account):
    return [debt.unpaid_paise / 100 for debt in account.debts]


@pytest.mark.parametrize(
    ("day", "rs", "rebate_rs", "balance_rs"),
    [
        ("03-01", 98_500, 1_500, 0),
        ("03-06", 98_500, 1_500, 0),
        ("03-07", 99_000, 1_000, 0),
        ("03-31", 99_000, 1_000, 0),
        ("04-01", 99_000, 0, 1_000),
        ("03-06", 49_250, 750, 50_000),
        ("03-06", 100_000, 1_500, -1_500),
        ("02-28", 98_500, 0, 1_500),
    ],
)
def test_a_rebate_goes_by_the_day_of_payment_and_an_advance_earns_none(day, rs, rebate_rs, balance_rs):
    account = account_on("04-15", [FIRST], paid(day, rs))
    assert (-total_rs(account, "rebate"), account.balance_paise / 100) == (rebate_rs, balance_rs)


def test_the_surcharge_runs_from_the_day_after_the_due_date_to_the_day_of_payment():
    assert total_rs(account_on("12-31", [FIRST], paid("04-15", 100_000)), "surcharge") == 0
    assert total_rs(account_on("12-31", [FIRST], paid("04-16", 100_000)), "surcharge") == 100
    # Ten days on the whole, then five and thirty-one on Rs 40,000, the last eleven at twice the rate.
    account = account_on("05-31", [FIRST], paid("04-25", 60_000), rates=[*RATES, (date(2021, 5, 21), 73.0)])
    assert [
        (each.amount_paise / 100, each.working) for each in account.entries if each.kind == "surcharge"
    ] == [
        (1000, "Rs 1,00,000.00 × 36.5% × 10 / 365 days, from 16 Apr 2021 to 25 Apr 2021"),
        (200, "Rs 40,000.00 × 36.5% × 5 / 365 days, from 26 Apr 2021 to 30 Apr 2021"),
        (800, "Rs 40,000.00 × 36.5% × 20 / 365 days, from 1 May 2021 to 20 May 2021"),
        (880, "Rs 40,000.00 × 73% × 11 / 365 days, from 21 May 2021 to 31 May 2021"),
    ]


def test_a_receipt_settles_the_oldest_bill_unless_it_names_one():
    assert unpaid_rs(account_on("04-10", [FIRST, SECOND], paid("04-03", 98_500))) == [1_500, 100_000]
    assert unpaid_rs(account_on("04-10", [FIRST, SECOND], paid("04-03", 98_500, FEBRUARY))) == [100_000, 0]
    assert unpaid_rs(account_on("04-10", [FIRST, SECOND], paid("04-03", 99_500, FEBRUARY))) == [99_000, 0]


def test_a_month_is_the_older_even_if_its_invoice_bears_a_later_date():
    account = account_on("04-10", [invoice(JANUARY, date(2021, 12, 1)), SECOND], paid("04-03", 98_500))
    assert (unpaid_rs(account), account.balance_paise) == ([1_500, 100_000], 101_500_00)


def test_bills_come_before_surcharges_and_those_before_an_advance():
    account = account_on("05-31", [FIRST, SECOND], paid("05-05", 203_000))
    assert [(each.towards, each.amount_paise / 100) for each in account.settlements] == [
        ("bill", 100_000),
        ("bill", 100_000),
        ("surcharge", 2_000),
        ("advance", 1_000),
    ]


def test_a_bill_in_the_payers_favour_is_set_against_the_oldest_and_earns_no_rebate():
    account = account_on("04-10", [FIRST, invoice(FEBRUARY, date(2021, 3, 2), -30_000_00)])
    assert (unpaid_rs(account), total_rs(account, "rebate")) == ([70_000, 0], 0)


def test_a_payment_that_is_returned_loses_its_rebate_and_the_bill_falls_due():
    account = account_on("04-20", [FIRST], paid("03-02", 100_000), paid("03-09", -100_000))
    assert (unpaid_rs(account), total_rs(account, "rebate"), total_rs(account, "surcharge")) == (
        [100_000],
        0,
        500,
    )


def test_drafts_withdrawn_bills_and_those_with_no_terms_accrue_nothing():
    bills = [Bill("A", JANUARY, LAKH, date(2021, 3, 1), "old"), Bill("A", FEBRUARY, LAKH)]
    withdrawn = [WithdrawnBill(SECOND, "credit", date(2021, 8, 1), "a slip")]
    account = account_on("12-31", bills, paid("03-02", 50_000), withdrawn=withdrawn)
    assert [entry.kind for entry in account.entries] == ["invoice", "receipt", "invoice", "credit_note"]
    assert (account.balance_paise, account.unissued_paise) == (LAKH // 2, LAKH)


@pytest.mark.parametrize(
    ("day", "age"),
    [
        ("04-15", "not_due_paise"),
        ("04-16", "days_1_to_30_paise"),
        ("05-15", "days_1_to_30_paise"),
        ("05-16", "days_31_to_60_paise"),
        ("07-14", "days_61_to_90_paise"),
        ("07-15", "over_90_days_paise"),
    ],
)
def test_dues_age_from_their_due_date(day, age):
    (row,) = dues_by_age(accounts_on(day, [FIRST], rates=[(START, 0.0)]), date.fromisoformat(f"2021-{day}"))
    assert {name for name, paise in row.items() if paise == LAKH} == {age, "balance_paise"}


def test_a_successor_takes_over_unpaid_bills_with_their_dates_and_not_before_the_merger():
    def holder(dic, month):
        return "B" if month.start >= date(2021, 5, 1) else dic

    accounts = accounts_on("05-31", [FIRST], paid("03-02", 40_000, dic="B"), holder=holder)
    # B's advance pays on 1 May. Until then the surcharge runs on the whole bill.
    assert total_rs(accounts["A"], "surcharge") == 1_500
    assert total_rs(accounts["B"], "surcharge") == 100 + 30 * 60
    assert {dic: each.balance_paise / 100 for dic, each in accounts.items()} == {"A": 0, "B": 63_400}


def random_history(seed, *, is_plain):
    """A plain one has no rebates, refunds, credits or named bills."""
    chance = random.Random(seed)
    lowest = 1 if is_plain else -LAKH // 2
    months = [date(2021, number, 1) for number in range(1, 7)]
    terms = Terms(45, 0.0, 5, 0.0, 30) if is_plain else TERMS
    bills = []
    for month in months:
        dated = month + timedelta(chance.randint(31, 58))
        paise = chance.randint(lowest, LAKH)
        bills.append(Bill("A", month, paise, dated, "n", terms.due_on(dated), terms.rebates(dated)))
    receipts = [
        Receipt(
            "A",
            START + timedelta(chance.randint(0, 330)),
            chance.randint(lowest, LAKH // 2),
            None if is_plain else chance.choice([None, *months]),
        )
        for _ in range(chance.randint(0, 5 if is_plain else 25))
    ]
    return bills, receipts, [(START, 12.0), (START + timedelta(chance.randint(1, 300)), 18.25)]


@pytest.mark.parametrize("seed", range(40))
def test_no_paisa_is_lost_in_a_random_history(seed):
    bills, receipts, rates = random_history(seed, is_plain=False)
    account = account_on("12-31", bills, *receipts, rates=rates)
    assert account.balance_paise == sum(entry.amount_paise for entry in account.entries)
    assert sum(each.amount_paise for each in account.settlements) == sum(
        each.amount_paise for each in receipts
    )
    assert all(0 <= debt.unpaid_paise <= max(debt.bill.amount_paise, 0) for debt in account.debts)
    # Later events never rewrite an earlier month.
    until_june = account_on("06-30", bills, *receipts, rates=rates).entries
    assert account.entries[: len(until_june)] == until_june


@pytest.mark.parametrize("seed", range(20))
def test_the_surcharge_agrees_with_a_count_made_day_by_day(seed):
    bills, receipts, rates = random_history(seed, is_plain=True)
    # Nothing goes to a surcharge while a bill is unpaid, and this one is never paid off.
    bills[1] = Bill("A", FEBRUARY, 9 * LAKH, bills[0].dated, "n", bills[1].due_on)
    expected_paise = 0
    for day in (START + timedelta(days) for days in range(365)):
        due_paise = sum(bill.amount_paise for bill in bills if bill.due_on < day)
        paid_paise = sum(each.amount_paise for each in receipts if each.received_on < day)
        yearly_pct = [pct for since, pct in rates if since <= day][-1]
        expected_paise += max(due_paise - paid_paise, 0) * Fraction(yearly_pct) / 36_500
    entries = account_on("12-31", bills, *receipts, rates=rates).entries
    surcharges = [entry.amount_paise for entry in entries if entry.kind == "surcharge"]
    assert abs(sum(surcharges) - expected_paise) <= len(surcharges) / 2
