import errno
import io
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from poc_pipeline.errors import UsageError
from poc_pipeline.outputs import tables
from poc_pipeline.outputs.atomic import replacing, write_file, write_files
from poc_pipeline.outputs.names import safe_file_name
from poc_pipeline.outputs.tables import check_table_paths, csv_text, write_table
from poc_pipeline.outputs.workbook import workbook_bytes
from poc_pipeline.tabular.model import Column, Kind, Register
from poc_pipeline_tests.tabular.support import read, unzipped

AWKWARD = [
    "=1+1",
    "+x",
    "@x",
    "-x",
    "'x",
    "<b>x</b>",
    "../x",
    "{=1}",
    "<r>x</r>",
    "http://x",
    'a,"b"',
    "a;=1",
]


def contents(folder):
    return {
        path.relative_to(folder).as_posix(): path.read_text() for path in folder.rglob("*") if path.is_file()
    }


def test_a_failed_write_leaves_the_old_file(tmp_path):
    write_file(tmp_path / "a", "old")
    with pytest.raises(OSError) as caught, replacing(tmp_path / "a") as stream:
        stream.write(b"half")
        raise OSError(errno.ENOSPC, "No space left on device")
    assert caught.value.filename == str(tmp_path / "a")
    assert contents(tmp_path) == {"a": "old"}


def test_permissions_are_ordinary_and_are_kept(tmp_path):
    (tmp_path / "plain").touch()
    write_file(tmp_path / "a", "")
    assert (tmp_path / "a").stat().st_mode == (tmp_path / "plain").stat().st_mode
    (tmp_path / "a").chmod(0o600)
    write_file(tmp_path / "a", "new")
    assert (tmp_path / "a").stat().st_mode & 0o777 == 0o600


def test_a_set_of_files_is_undone_when_one_is_locked(tmp_path, monkeypatch):
    write_files(tmp_path, {"a": "old", "locked": "old", "other": "old"})
    new = {"a": "new", "sub/b": "new", "locked": "new"}
    replace = Path.replace

    def replace_unless_locked(path, target):
        if path.name == "locked":
            raise PermissionError
        return replace(path, target)

    with monkeypatch.context() as patch, pytest.raises(PermissionError):
        patch.setattr(Path, "replace", replace_unless_locked)
        write_files(tmp_path, new)
    assert contents(tmp_path) == {"a": "old", "locked": "old", "other": "old"}
    write_files(tmp_path, new)
    assert contents(tmp_path) == new | {"other": "old"}


def test_a_set_of_files_stays_in_its_folder(tmp_path):
    with pytest.raises(ValueError, match="leaves the folder"):
        write_files(tmp_path / "out", {"../x": ""})


@given(st.lists(st.text() | st.sampled_from([*AWKWARD, "CON", "con", "..", "x" * 300]), unique=True))
def test_file_names_are_plain_and_distinct(texts):
    names = [safe_file_name(text) for text in texts]
    assert len(set(names)) == len(texts)
    assert all(re.fullmatch(r"[a-z0-9][a-z0-9-]{0,60}-[0-9a-f]{10}", name) for name in names)


def test_file_names_are_readable():
    assert safe_file_name("Tamil Nadu (Énergie)").startswith("tamil-nadu-energie-")


def test_csv_spelling(monkeypatch):
    monkeypatch.setattr(tables, "_CHUNK_ROWS", 1)
    frame = pd.DataFrame(
        {
            "=dic": ["=1+1", None],
            "amount_rs": [-1.5, 12345678901.25],
            "count": pd.array([None, -3], "Int64"),
            "day": pd.to_datetime(["2019-04-01", None]),
            "at": pd.to_datetime(["2019-04-01 00:00", "2019-04-01 00:15"]),
            "mixed": [-2.5e-7, "a,b"],
        }
    )
    assert csv_text(frame).splitlines() == [
        "'=dic,amount_rs,count,day,at,mixed",
        "'=1+1,-1.5,,2019-04-01,2019-04-01T00:00:00+05:30,-2.5e-07",
        ',12345678901.25,-3,,2019-04-01T00:15:00+05:30,"a,b"',
    ]


@given(st.lists(st.floats(allow_nan=False), min_size=1))
def test_floats_survive_csv(numbers):
    assert [float(line) for line in csv_text(pd.DataFrame({"x": numbers})).split()[1:]] == numbers


@pytest.mark.parametrize("suffix", [".csv", ".parquet", ".XLSX"])
def test_our_reader_gets_back_what_was_written(tmp_path, suffix):
    times = pd.date_range("2019-04-01", periods=len(AWKWARD), freq="15min", tz="Asia/Kolkata", unit="s")
    frame = pd.DataFrame({"dic": AWKWARD, "at": times, "day": np.datetime64("2019-04-02", "s"), "mw": -1.25})
    write_table(frame, tmp_path / f"t{suffix}")
    kinds = (Kind.TEXT, Kind.TIME, Kind.DATE, Kind.NUMBER)
    register = Register("t", "", tuple(map(Column, frame.columns, kinds)))
    pd.testing.assert_frame_equal(read((tmp_path / f"t{suffix}").read_bytes(), register).iloc[:, :4], frame)


def test_a_bad_suffix_or_too_many_rows_writes_nothing(tmp_path):
    with pytest.raises(UsageError, match="ends in"):
        check_table_paths(tmp_path / "t.txt")
    with pytest.raises(UsageError, match="1,048,576 rows"):
        write_table(pd.DataFrame({"x": np.zeros(1_048_576)}), tmp_path / "t.xlsx")
    assert contents(tmp_path) == {}


def test_a_workbook_has_no_formula_or_link_and_no_clock():
    sheets = {
        name: pd.DataFrame({"=dic": AWKWARD, "amount_rs": -12345678.9}) for name in ("../x", "..\\X", "")
    }
    data = workbook_bytes(sheets)
    parts = unzipped(data)
    assert not re.search(rb"<f[ >]|hyperlink", parts["xl/worksheets/sheet1.xml"])
    assert rb"##\,##\,##\,##0.00" in parts["xl/styles.xml"]
    assert set(re.findall(rb">(\d{4})-", parts["docProps/core.xml"])) == {b"2000"}
    assert data == workbook_bytes(sheets)
    back = pd.read_excel(io.BytesIO(data), sheet_name=None, engine="calamine")
    assert list(back) == [".. x", ".. X (2)", "Sheet"]
    assert back["Sheet"]["=dic"].tolist() == AWKWARD
