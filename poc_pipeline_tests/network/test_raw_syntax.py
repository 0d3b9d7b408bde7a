import pandas as pd
import pytest

from poc_pipeline.errors import InputError
from poc_pipeline.network.read import read_case
from poc_pipeline.sources import Source
from poc_pipeline_tests.network.grids import read_text
from poc_pipeline_tests.network.raw_files import BUSES, raw_text, read_raw

CLEAN = raw_text()


def assert_same_case(first, second):
    for name, table in first.tables.items():
        pd.testing.assert_frame_equal(table, second.tables[name])


@pytest.mark.parametrize(
    "text",
    [
        pytest.param(CLEAN.replace(",", "  "), id="blanks"),
        pytest.param(CLEAN.replace(",", "\t, "), id="commas and tabs"),
        pytest.param(CLEAN.replace("'", '"'), id="double quotes"),
        pytest.param(CLEAN.replace("'1',", "1,"), id="bare ids"),
        pytest.param(CLEAN.replace("400,1,1,1,1,1.0,0", "400,,, ,,,"), id="defaults"),
        pytest.param(CLEAN.replace("0.02\n", "0.02/ it's 1, 2\n@! I, J\n\n / alone\n"), id="comments"),
        pytest.param("@!IC,SBASE\n" + CLEAN, id="heading comment"),
        pytest.param(CLEAN.replace("\n0\n", "\n '0' / end\n"), id="quoted section ends"),
        pytest.param(CLEAN.replace("0, 100, 33, 0, 1, 50.0", "0 100"), id="short first line"),
        pytest.param(CLEAN.replace("title\n\n", "0 / it's Q\nQ\n"), id="titles like data"),
        pytest.param(CLEAN.replace("1,2,'1',0.01,0.1", "1,-2,'1',1.0D-2,.1E0"), id="metered end, Fortran"),
        pytest.param(CLEAN.replace("Q\n", ""), id="no Q"),
        pytest.param(CLEAN[: CLEAN.index("0.02\n")] + "0.02\n0\n0\n", id="sections missing"),
        pytest.param(CLEAN[: CLEAN.index("0.02\n")] + "0.02\nQ\nanything", id="early Q"),
        pytest.param(CLEAN.replace("\n", "\r\n") + "\x1a", id="DOS"),
    ],
)
def test_other_spellings_give_the_same_case(text):
    assert_same_case(read_text("grid.txt", text), read_raw())


@pytest.mark.parametrize(
    "name", ["A, B", "400/220", "ST JOHN'S", "JONES' FARM", "TAPS'", 'THE "Y"', "0", "CAFÉ"]
)
@pytest.mark.parametrize("encoding", ["cp1252", "utf-16"])
def test_a_quoted_name_may_hold_anything(name, encoding):
    case = read_case([Source("grid.RAW", CLEAN.replace("TWO", name).encode(encoding))])
    assert list(case.buses.loc[1, ["name", "base_kv"]]) == [name, 400]


def test_an_old_file_with_no_version_is_known_by_its_buses():
    buses = ["1,'ONE',400,3,0,0,1,1,1.0,0,1", "2,'TWO',400,1,0,25,7,8,1.0,0,9"]
    case = read_text("old.raw", raw_text(30, bus=buses).replace("0, 100, 30, 0, 1, 50.0", "0, 100"))
    assert list(case.buses.loc[1, ["shunt_mvar", "area", "zone", "owner"]]) == [25, "7", "8", "9"]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("0.01,0.1,", "0.01,O.1,", 'line 12: X of this branch record is "O.1"'),
        ("0.01,0.1,0.02", "0.01", "line 12: X of this branch record is blank"),
        ("100,20", "nan,20", 'line 7: PL of this load record is "nan"'),
        ("'TWO'", "'TWO", "line 5: NAME .* closing quote"),
        ("1,2,'1'", "1,9,'1'", "line 12: .*bus 9"),
        ("2,'1',1,1", "2,'1',5,1", "line 7: STAT is 5"),
        ("400,1,1", "400,9,1", "line 5: IDE is 9"),
        (BUSES[1], f"{BUSES[1]}\n{BUSES[1]}", "line 6: bus 2 is defined twice"),
        ("100,20\n0\n0", "100,20\n0 / END OF FIXED SHUNT DATA", "line 8: this ends the fixed shunt data"),
        (" 33,", " 26,", "line 1: this is version 26"),
        ("'TWO'", "'TWO'" + " " * 6000, "line 5: the line is over"),
        ("'TWO'", "'T\0\0'", "line 5: the file is binary, or damaged"),
    ],
)
def test_damage_names_the_line(old, new, message):
    assert old in CLEAN
    with pytest.raises(InputError, match=message):
        read_text("grid.raw", CLEAN.replace(old, new, 1))


def test_a_comment_that_holds_the_letters_end_does_not_end_a_transformer():
    windings = ["1,2,0,'T',1,1,1,0,0,2,' ',1", "0,0.02,100 / from the vendor's sheet", "1,0,0", "1,0"]
    assert read_raw(transformer=windings).branches["x_pu"].tolist() == [0.1, 0.02]


@pytest.mark.parametrize(
    "shunt",
    ["2,1,1.05,0.95,0,'  ',-250,5,-50", "2,1,1.05,0.95,0,-250,5,-50", "2,1,1.05,0.95,0,100,'  ',-250,5,-50"],
)
def test_a_file_with_no_version_may_have_the_switched_shunts_of_29_or_30(shunt):
    buses = ["1,'ONE',400,3,0,0,1,1,1.0,0,1", "2,'TWO',400,1,0,0,1,1,1.0,0,1"]
    text = raw_text(30, bus=buses, switched=[shunt]).replace("0, 100, 30, 0, 1, 50.0 / header", "0, 100")
    assert read_text("grid.raw", text).buses["shunt_mvar"].tolist() == [0, -250]


def test_a_load_that_is_given_twice_is_named():
    case = read_raw(load=["2,'1',1,1,1,40,0", "2,'1',1,1,1,45,0"])
    assert 'Given more than once, and added together: load "1" at bus 2.' in case.notes


def test_a_large_unit_at_a_load_bus_is_left_out_if_the_voltages_balance_without_it():
    # 100 MW over 0.1 pu between equal voltages is 5.7392 degrees, and each end gives 5.01 MVAr.
    solved = {
        "bus": [BUSES[0], "2,'TWO',400,1,1,1,1,1.0,-5.7392"],
        "load": ["2,'1',1,1,1,100,-5.01"],
        "branch": ["1,2,'1',0,0.1,0"],
        "generator": ["1,'1',100,5.01,999,-999,1.0", "2,'1',300,0,999,-999,1.0"],
    }
    assert read_raw(**solved).generators["bus"].tolist() == ["1"]
    assert any("(type 1) are left out" in note for note in read_raw(**solved | {"bus": BUSES}).notes)
