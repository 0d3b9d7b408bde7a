import contextlib
from datetime import date
from pathlib import Path

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from poc_pipeline.errors import InputError
from poc_pipeline.tabular import zipped as zipped_module
from poc_pipeline.tabular.model import Column, Kind, Register
from poc_pipeline_tests.tabular.support import one_column, read, refusal, unzipped, workbook, zipped

HEADER = ["Buyer", "LTA (MW)", "YTC (Rs lakh)", "Share", "Start"]
TABLE = [["Contracts"], [], HEADER, [101.0, 0.1 + 0.2, 1.1, 5, date(2019, 4, 1)], ["Goa", 2, 3, None, 43557]]
# Written by xlwt: a sheet of notes, then a title, percentages, dates, and an error under "Broken".
LEGACY = (Path(__file__).parent / "legacy.xls").read_bytes()


def edited(edit):
    return workbook({"Data": TABLE}, edit)


def ods(rows):
    spaces = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
        for name in ("office", "table", "text")
    )
    table = "".join(f"<table:table-row{repeat}>{cells}</table:table-row>" for repeat, cells in rows)
    return zipped(
        {
            "mimetype": "application/vnd.oasis.opendocument.spreadsheet",
            "META-INF/manifest.xml": "<manifest/>",
            "content.xml": f"<office:document-content {spaces}><office:body><office:spreadsheet>"
            f'<table:table table:name="A">{table}</table:table>'
            "</office:spreadsheet></office:body></office:document-content>",
        }
    )


def ods_cell(text, attributes='office:value-type="string"'):
    return f"<table:table-cell {attributes}><text:p>{text}</text:p></table:table-cell>"


def test_cells_read_as_the_sheet_shows_them():
    frame = read(workbook({"Notes": [["Buyer", "see next sheet"]], "Data": TABLE}), name="c.xlsx")
    assert frame.iloc[0, :5].tolist() == ["101", 0.3, 11 * 10**6, 5, pd.Timestamp(2019, 4, 1)]
    assert frame.start[1] == pd.Timestamp(2019, 4, 2)
    assert frame.source_row.tolist() == [4, 5]
    assert frame.source_file[0] == 'c.xlsx, sheet "Data"'


def test_two_sheets_with_the_table_are_refused_unless_one_is_hidden():
    assert 'sheets "A", "B" each hold' in refusal(workbook({"A": TABLE, "B": TABLE}))
    assert len(read(workbook({"A": TABLE[:4], "B": TABLE}, lambda _, sheet: sheet.hide()))) == 1


@pytest.mark.parametrize(("number_format", "share"), [("0%", 7), ("0.000%", 7), ('0.00"%"', 0.07)])
def test_percent_cells(number_format, share):
    data = edited(lambda book, sheet: sheet.write(4, 3, 0.07, book.add_format({"num_format": number_format})))
    assert read(data).share_pct.tolist() == [5, share]


@pytest.mark.parametrize(
    ("result", "cause"), [("#DIV/0!", "error #DIV/0!"), ("", "no saved result"), (0, "no saved result")]
)
def test_a_formula_without_a_value_is_not_taken_as_blank(result, cause):
    message = refusal(edited(lambda _, sheet: sheet.write_formula(4, 3, "=A1/B1", None, result)))
    assert 'row 5, column "Share"' in message
    assert cause in message


def test_a_saved_result_is_read_and_an_error_elsewhere_is_harmless():
    def edit(_, sheet):
        sheet.write_formula(4, 3, "=6*2", None, 12)
        sheet.write_formula(4, 7, "=1/0", None, "#DIV/0!")

    assert read(edited(edit)).share_pct.tolist() == [5, 12]


def test_a_merged_date_holds_for_each_row_but_a_merged_number_is_doubtful():
    assert read(edited(lambda _, sheet: sheet.merge_range(3, 4, 4, 4, "1-5-2019"))).start.nunique(False) == 1
    assert "merged" in refusal(edited(lambda _, sheet: sheet.merge_range(3, 3, 4, 3, 50)))


def test_xls():
    columns = (Column("share_pct", Kind.NUMBER), Column("start", Kind.DATE), Column("bus", Kind.TEXT))
    assert read(LEGACY, Register("r", "", columns)).iloc[:, :3].to_numpy().tolist() == [
        [30, pd.Timestamp(2019, 4, 1), "101"],
        [12.5, pd.Timestamp(2019, 5, 23), "102"],
    ]
    broken = Register("r", "", (Column("broken", Kind.NUMBER, required=False),))
    assert 'row 5, column "Broken": the cell holds the spreadsheet error' in refusal(LEGACY, broken)


def test_ods():
    register = one_column(Kind.NUMBER, "share_pct")
    header = ("", ods_cell("id") + ods_cell("share"))
    percent = ods_cell("a") + ods_cell("7%", 'office:value-type="percentage" office:value="0.07"')
    padding = (
        ' table:number-rows-repeated="1048000"',
        '<table:table-cell table:number-columns-repeated="999"/>',
    )
    assert read(ods([header, ("", percent), padding]), register).share_pct.tolist() == [7]
    error = ods_cell("#N/A", 'office:value-type="string" office:string-value="" calcext:value-type="error"')
    assert "spreadsheet error" in refusal(ods([header, ("", ods_cell("a") + error)]), register)


def test_a_small_file_that_spans_a_huge_sheet_is_refused():
    assert "past the limit" in refusal(edited(lambda _, sheet: sheet.write(1_048_575, 16_383, "x")))
    cell = ods_cell("x", 'office:value-type="string" table:number-columns-repeated="16000"')
    assert "past the limit" in refusal(ods([(' table:number-rows-repeated="1000000"', cell)]))


def test_a_workbook_that_expands_hugely_is_refused(monkeypatch):
    monkeypatch.setattr(zipped_module, "MAX_EXPANDED_BYTES", 100_000)
    assert "expands past" in refusal(zipped(unzipped(workbook({"A": TABLE})) | {"pad": " " * 100_000}))
    assert "expands past" in refusal(workbook({"A": [["x" * 30_000] * 4]}))


def test_a_download_that_was_cut_short():
    assert "damaged or cut short" in refusal(workbook({"A": TABLE})[:-200])
    assert "damaged or cut short" in refusal(LEGACY[:2000])


PARTS = unzipped(workbook({"A": TABLE}))


@given(
    st.sampled_from(["xl/worksheets/sheet1.xml", "xl/styles.xml"]),
    st.integers(0, 1200),
    st.binary(max_size=3),
)
def test_any_damage_is_read_or_refused(part, start, patch):
    damaged = PARTS[part][:start] + patch + PARTS[part][start + 1 :]
    with contextlib.suppress(InputError):
        assert len(read(zipped(PARTS | {part: damaged}))) <= 2
