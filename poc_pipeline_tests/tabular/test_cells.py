from datetime import date

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from poc_pipeline.money import rupees_text
from poc_pipeline.sources import Source
from poc_pipeline.tabular.dates import parse_clock_times
from poc_pipeline.tabular.grid import read_grid
from poc_pipeline.tabular.model import Kind
from poc_pipeline_tests.tabular.support import column_csv, one_column, read, refusal


def values(kind, texts, name="value", header=None, separator=","):
    return read(column_csv(texts, header or name, separator), one_column(kind, name)).iloc[:, 1].tolist()


@pytest.mark.parametrize(
    ("text", "number"),
    [
        ("1,23,45,678", 12345678),
        ("12,345,678.5", 12345678.5),
        ("1,234", 1234),
        ("1.234", 1.234),
        ("12\xa0345\u202f678,90", 12345678.9),
        ("1.234,5", 1234.5),
        ("0,125", 0.125),
        ("(1,250.50)", -1250.5),
        ("\u22125", -5),
        ("5-", -5),
        ("+.5", 0.5),
        ("1.5E+3", 1500),
        ("250 MW", 250),
        ("१२३", 123),
        ("Nil", 0),
    ],
)
def test_numbers(text, number):
    assert values(Kind.NUMBER, [text], "lta_mw") == [number]


@pytest.mark.parametrize(
    "text",
    ["12O", "1,2,3", "1.2.3", "12 34", "--5", "(-5)", "5 kW", "5%", "₹5", "10²", "inf", "1e999", "1-2"],
)
def test_what_is_not_a_number_of_megawatts(text):
    assert 'row 2, column "lta_mw"' in refusal(
        column_csv([text], "lta_mw"), one_column(Kind.NUMBER, "lta_mw")
    )


def test_a_column_settles_its_decimal_mark():
    assert values(Kind.NUMBER, ["1,125", "1 250,5"]) == [1.125, 1250.5]
    assert values(Kind.NUMBER, ["1,125", "2,5", "1.000"], separator=";") == [1.125, 2.5, 1000]
    assert values(Kind.NUMBER, ["1,125", "2.5"], separator=";") == [1125, 2.5]


@pytest.mark.parametrize(
    ("texts", "separator", "cause"),
    [
        (["1,125"], ";", "could have a decimal mark or a thousands mark"),
        (["1,5", "2.5"], ",", "row 3 has a decimal point"),
        (["1,200", "3,400", "5,60"], ",", "misplaced comma"),
        (["1,200", "5,60"], ",", "misplaced comma"),
    ],
)
def test_a_doubtful_decimal_mark_is_refused(texts, separator, cause):
    assert cause in refusal(column_csv(texts, separator=separator), one_column(Kind.NUMBER))


def test_percent_signs_follow_the_unit_of_the_column():
    assert values(Kind.NUMBER, ["12.5%", "30"], "share_pct") == [12.5, 30]
    assert values(Kind.NUMBER, ["12.5%", "0.3"], "share") == [0.125, 0.3]
    assert values(Kind.NUMBER, ["12.5"], "share", "Share (%)") == [0.125]


@pytest.mark.parametrize(
    ("header", "text", "paise"),
    [
        ("ytc_rs", "₹ 1,23,45,678.90", 1234567890),
        ("YTC", "Rs. 500/-", 50000),
        ("YTC", "Rs.500", 50000),
        ("YTC", "-₹5", -500),
        ("YTC", "₹ (5.00)", -500),
        ("YTC", "1.005", 101),
        ("YTC", "Rs 2.5 Cr.", 25 * 10**8),
        ("YTC (Rs. crore)", "98765.432109876", 98765432109876),
        ("YTC in ₹ Lakhs", "1.1", 11 * 10**6),
        ("ytc_rs_lakh", "2 lakh", 2 * 10**7),
        ("YTC (Rs '000)", "2", 200000),
        ("YTC (Rs lakh per annum)", "2", 2 * 10**7),
        ("ytc_paise", "250", 250),
    ],
)
def test_money_is_exact(header, text, paise):
    assert values(Kind.PAISE, [text], "ytc_rs", header) == [paise]


def test_a_cell_and_its_header_may_not_disagree_on_the_unit():
    assert "another" in refusal(column_csv(["2 lakh"], "YTC (crore)"), one_column(Kind.PAISE, "ytc_rs"))


@given(st.lists(st.integers(-(10**17), 10**17), min_size=1, max_size=5))
def test_printed_rupees_read_back(amounts):
    assert values(Kind.PAISE, [rupees_text(amount) for amount in amounts], "ytc_rs") == amounts


def test_whole_numbers():
    assert values(Kind.INTEGER, ["101.0", "1,000", ""]) == [101, 1000, pd.NA]
    assert "not a whole number" in refusal(column_csv(["-1.5"]), one_column(Kind.INTEGER))


def test_every_usual_spelling_of_a_date():
    spellings = (
        "02-04-2019|2/4/19|02.04.2019|2019-04-02|2019/4/2|2-Apr-19|02APR2019|2nd April, 2019|April 2, 2019|"
        "Tue, 2 Apr 2019|20190402|02042019|43557|2019-04-02 00:00:00|2019-04-01T18:30:00Z|2 Apr '19"
    )
    assert set(values(Kind.DATE, spellings.split("|"))) == {pd.Timestamp(2019, 4, 2)}


def test_a_header_may_declare_the_month_first():
    assert values(Kind.DATE, ["04/02/2019"], "start", "Start (mm/dd/yyyy)") == [pd.Timestamp(2019, 4, 2)]


def test_an_open_end_may_be_the_last_day_of_the_calendar():
    assert values(Kind.DATE, ["31-12-9999"])[0].date() == date.max


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("04/23/2019", "month first"),
        ("31-02-2019", "not a date"),
        ("2019", "not a date"),
        ("Apr-19", "not a date"),
        ("01-04-201", "not a date"),
        ("01-04-2", "not a date"),
        ("01-04-2019 10:30", "time of day"),
    ],
)
def test_what_is_not_a_date(text, cause):
    assert cause in refusal(column_csv([text]), one_column(Kind.DATE))


def test_months():
    spellings = ["Apr-19", "April 2019", "2019-04", "04/2019", "15-04-2019", "201904", "2019 Apr", "43570"]
    assert set(values(Kind.MONTH, spellings)) == {pd.Timestamp(2019, 4, 1)}
    assert "not a month" in refusal(column_csv(["2019-20"]), one_column(Kind.MONTH))


def test_times_are_indian_unless_they_say_otherwise():
    spellings = [
        "01-04-2019 24:00",
        "2019-04-02",
        "2019-04-01T18:30:00+00:00",
        "2/4/2019 12:00 AM",
        "43557.0",
    ]
    assert set(values(Kind.TIME, spellings)) == {pd.Timestamp("2019-04-02 00:00+05:30")}
    assert values(Kind.TIME, ["43557.01041666"]) == [pd.Timestamp("2019-04-02 00:15+05:30")]
    assert "impossible" in refusal(column_csv(["01-04-2019 24:15"]), one_column(Kind.TIME))


def test_clock_times():
    grid = read_grid(Source("a.csv", column_csv(["0:15", "6:45 pm", "24:00"]).encode()))
    assert (parse_clock_times(grid.cells(1)) / pd.Timedelta(hours=1)).tolist() == [0.25, 18.75, 24]


def test_flags():
    assert values(Kind.FLAG, ["Yes", "TRUE", "1", "n", "0", ""]) == [True] * 3 + [False] * 3
    assert "not yes or no" in refusal(column_csv(["maybe"]), one_column(Kind.FLAG))


def test_text():
    texts = ["101.0", "007", " Tamil\xa0 Nadu ", "NA", "'=1+1", "'tis"]
    assert values(Kind.TEXT, texts) == ["101", "007", "Tamil Nadu", "NA", "=1+1", "'tis"]
