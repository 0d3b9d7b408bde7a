import pandas as pd
import pytest

from poc_pipeline.outputs.tables import write_table
from poc_pipeline_tests.scheduling.files import AREAS, corridor, write
from poc_pipeline_tests.support import poc

CASE_3 = ["S1,gna,G2,S1,200,", "S3,advance,G2,S3,200,"]
CASE_4 = ["S1,advance,G2,S1,200,", "S3,advance,G2,S3,100,"]
CASE_4_EXIGENCY = ["S1,exigency,G2,S1,200,2023-10-01 09:00", "S3,exigency,G2,S3,100,2023-10-01 09:05"]
ONE_LIMIT = "area,parent,import_ttc_mw,export_ttc_mw,trm_mw\nIn,,110,,10\nOut,,,,\n"


def accepted(outcome):
    return outcome.table()["accepted_mw"].tolist()


@pytest.mark.parametrize(
    ("rows", "expected_mw", "limits"),
    [
        (["S1,gna,G2,S1,100,"], [100], [""]),
        (["S1,gna,G2,S1,350,"], [150], ["S1 import"]),
        (CASE_3, [150, 0], ["S1 import", "R1 import"]),
        (CASE_4, [400 / 3, 50], ["R1 import", "S3 import"]),
        (CASE_4_EXIGENCY, [150, 0], ["S1 import", "R1 import"]),
        (["S2,advance,G1,S2,500,"], [200], ["R1 export"]),
    ],
)
def test_the_published_cases(tmp_path, rows, expected_mw, limits):
    table = corridor(tmp_path, rows).table()
    assert list(table.columns[:3]) == ["id", "accepted_mw", "limited_by"]
    assert table["accepted_mw"].tolist() == pytest.approx(expected_mw)
    assert table["limited_by"].astype("str").fillna("").tolist() == limits


@pytest.mark.parametrize("rows", [CASE_3, CASE_4, CASE_4_EXIGENCY])
def test_reoffer_gives_out_the_stranded_margin(tmp_path, rows):
    outcome = corridor(tmp_path, rows, "--reoffer")
    assert accepted(outcome) == [150, 50]
    assert outcome.err == ""


def test_stranded_margin_is_reported(tmp_path):
    outcome = corridor(tmp_path, CASE_3, "--margins", tmp_path / "margins.csv")
    margins = pd.read_csv(tmp_path / "margins.csv").set_index(["area", "direction"])
    assert margins.loc["R1", "import"][["atc_mw", "scheduled_mw", "stranded_mw"]].tolist() == [200, 150, 50]
    assert margins.loc["S3", "import"][["free_mw", "stranded_mw"]].tolist() == [50, 0]
    assert "R1 import 50.00" in outcome.err
    assert outcome.table()["reason"].tolist() == ["shared_by_grant", "no_margin"]


def test_a_grant_weighs_and_caps_and_its_unused_share_goes_to_the_others(tmp_path):
    rows = ["a,gna,Out,In,10,,300", "b,gna,Out,In,100,,200", "c,gna,Out,In,500,,100", "d,gna,In,Out,9,,4"]
    table = corridor(tmp_path, rows, areas=ONE_LIMIT, extra=",granted_mw").table()
    assert table["accepted_mw"].tolist() == [10, 60, 30, 4]
    assert table["reason"].fillna("").tolist() == ["", "shared_by_grant", "shared_by_grant", "above_grant"]


def test_t_gna_that_is_not_scheduled_is_released(tmp_path):
    rows, margins = ["a,advance,Out,In,30,,100", "b,day_ahead,Out,In,100,,"], tmp_path / "margins.csv"
    outcome = corridor(tmp_path, rows, "--margins", margins, areas=ONE_LIMIT, extra=",granted_mw")
    assert accepted(outcome) == [30, 70]
    assert pd.read_csv(margins)["released_mw"].tolist() == [70]


def test_an_exchange_keeps_its_share_when_one_of_its_requests_was_cut_earlier(tmp_path):
    rows = ["a,day_ahead,Thin,In,100,,IEX", "b,day_ahead,Out,In,100,,iex", "c,day_ahead,Out,In,200,,PXIL"]
    outcome = corridor(tmp_path, rows, areas=ONE_LIMIT + "Thin,,,10,\n", extra=",exchange")
    assert accepted(outcome) == [10, 40, 50]


def test_equal_times_of_receipt_share_and_a_time_of_day_is_enough(tmp_path):
    rows = ["a,exigency,Out,In,90,10:00", "b,exigency,Out,In,30,10:00", "c,exigency,Out,In,60,9:30"]
    assert accepted(corridor(tmp_path, rows, areas=ONE_LIMIT)) == [30, 10, 60]


@pytest.mark.parametrize(("received", "expected_mw"), [("14:00", [80, 20, 0]), ("16:00", [10, 40, 50])])
def test_gna_that_comes_after_closing_goes_by_time_of_receipt(tmp_path, received, expected_mw):
    rows = [
        f"a,gna,Out,In,80,2023-10-01 {received},2023-10-02",
        "b,day_ahead,Out,In,40,2023-10-01 12:00,2023-10-02",
        "c,exigency,Out,In,50,2023-10-01 15:00,2023-10-02",
    ]
    assert accepted(corridor(tmp_path, rows, areas=ONE_LIMIT, extra=",date")) == expected_mw


@pytest.mark.parametrize(
    ("setting", "expected_mw"),
    [("0", [100, 0]), ("advance.import=50", [120, 0]), ("export=50", [100, 0]), ("50%", [120, 10])],
)
def test_counterflow_counts_only_what_earlier_categories_finally_have(tmp_path, setting, expected_mw):
    areas = ONE_LIMIT + "Narrow,,40,,\n"
    rows = ["g,gna,In,Narrow,90,", "e,advance,In,Out,20,", "a,advance,Out,In,500,", "r,real_time,Out,In,500,"]
    assert accepted(corridor(tmp_path, rows, "--counterflow", setting, areas=areas)) == [40, 20, *expected_mw]


def test_the_narrowest_row_of_limits_wins_on_each_day_and_block(tmp_path):
    areas = (
        "area,parent,import_ttc_mw,export_ttc_mw,date,first_block,last_block\n"
        "In,,5,,2023-10-02,2,2\nIn,,100,,,,\nIn,,20,,2023-10-02,,\nOut,,,,,,\n"
    )
    rows = ["a,gna,Out,In,50,,2023-10-01,2023-10-02,1-2"]
    table = corridor(tmp_path, rows, areas=areas, extra=",date,end_date,block").table()
    assert table[["date", "block", "accepted_mw"]].to_numpy().tolist() == [
        ["2023-10-01", 1, 50],
        ["2023-10-01", 2, 50],
        ["2023-10-02", 1, 20],
        ["2023-10-02", 2, 5],
    ]


def test_times_of_day_name_blocks(tmp_path):
    table = corridor(tmp_path, ["a,gna,G2,S1,5,,23:30,24:00"], extra=",start_time,end_time").table()
    assert table["block"].tolist() == [95, 96]


def test_a_margin_above_the_capability_leaves_nothing(tmp_path):
    assert accepted(corridor(tmp_path, ["a,gna,Out,In,5,"], areas=ONE_LIMIT.replace("110", "4"))) == [0]


@pytest.mark.parametrize("suffix", [".xlsx", ".parquet"])
def test_times_of_receipt_may_be_typed_cells(tmp_path, suffix):
    received = pd.to_datetime(["2023-10-01 09:05", "2023-10-01 09:00"])
    rows = {"id": [1, 2], "category": "exigency", "from_area": "Out", "to_area": "In", "mw": 70}
    write_table(pd.DataFrame(rows).assign(received_at=received, block=7), tmp_path / f"requests{suffix}")
    outcome = poc("corridor", write(tmp_path, "areas.csv", ONE_LIMIT), tmp_path / f"requests{suffix}")
    assert outcome.table()[["block", "accepted_mw"]].to_numpy().tolist() == [[7, 30], [7, 70]]


def test_no_requests_give_no_rows(tmp_path):
    assert corridor(tmp_path, []).table().empty


DEEP = "area,parent,import_ttc_mw,export_ttc_mw\nA0,,,\n" + "".join(f"A{n + 1},A{n},,\n" for n in range(5000))


@pytest.mark.parametrize(
    ("areas", "rows", "message"),
    [
        (AREAS, ["a,gna,G2,S1,1,", "b,gna,G2,S9,1,"], 'requests.csv, row 3: Area "S9" is not in areas.csv'),
        (AREAS, ["a,gna,G2,S1,-1,"], 'requests.csv, row 2, column "mw": "-1" is below 0'),
        (AREAS, ["a,gna,G2,S1,1,", "A,gna,G2,S1,1,"], 'row 3: id "A" is also in row 2'),
        (AREAS, ["a,exigency,G2,S1,1,"], "row 2: received_at is blank"),
        (AREAS, ["a,gna,G2,S1,1,soon"], 'row 2, column "received_at": "soon" is not a date'),
        (AREAS, ["a,urgent,G2,S1,1,"], 'row 2, column "category"'),
        (AREAS.replace("R1,,200", "R1,G1,200"), [], "areas.csv, row 2: the parents form a loop: R1, G1, R1"),
        (AREAS.replace("R1,,200", "R1,R1,200"), [], "areas.csv, row 2: the parents form a loop: R1, R1"),
        (AREAS.replace("S3,R1", "S3,R7"), [], 'areas.csv, row 6: Area "R7" is not in'),
        (AREAS.replace("S3,R1,50", "S3,R1,-50"), [], 'areas.csv, row 6, column "import_ttc_mw"'),
        (AREAS + "S3,R2,1,1,0\n", [], "row 9: an earlier row gives area"),
        (AREAS + "S3,R1,1,1,0\n", [], 'row 9: area "S3" has limits for the same time in row 6'),
        (AREAS.replace("import_ttc_mw", "inward"), [], 'column "import_ttc_mw" is missing'),
        (AREAS.splitlines()[0], [], "areas.csv: there are 0 areas"),
        pytest.param(DEEP, [], "row 34: areas are nested over 32 deep", id="deep"),
        (
            "area,parent,import_ttc_mw,export_ttc_mw,block\nA,,1,1,1-48\nB,,,,\n",
            ["a,gna,A,B,1,"],
            'row 2: the request crosses area "A", which has no row for block 49',
        ),
    ],
)
def test_bad_input_is_refused_by_row(tmp_path, areas, rows, message):
    outcome = corridor(tmp_path, rows, areas=areas)
    assert (outcome.status, outcome.out) == (1, "")
    assert message in outcome.err


@pytest.mark.parametrize(
    ("extra", "cells", "message"),
    [
        (",block", "97", "is not a block from 1 to 96"),
        (",block", "90-4", "passes midnight"),
        (",block,first_block", "1,1", "given twice"),
        (",start_time", "10:10", "quarter of an hour"),
        (",date,end_date", "2023-10-01,2099-01-01", "over 3,660 days"),
    ],
)
def test_bad_spans_are_refused(tmp_path, extra, cells, message):
    outcome = corridor(tmp_path, [f"a,gna,G2,S1,1,,{cells}"], extra=extra)
    assert outcome.status == 1
    assert "row 2" in outcome.err and message in outcome.err


def test_a_result_beyond_the_limit_is_refused_before_it_is_made(tmp_path):
    rows = [f"r{n},gna,G2,S1,1,,2023-01-01,2030-01-01,1-96" for n in range(100)]
    assert "The limits are 20,000,000 rows" in corridor(tmp_path, rows, extra=",date,end_date,block").err


@pytest.mark.parametrize("setting", ["101", "nan", "gna=5", "advance="])
def test_a_bad_counterflow_is_bad_usage(tmp_path, setting):
    assert corridor(tmp_path, [], "--counterflow", setting).status == 2
