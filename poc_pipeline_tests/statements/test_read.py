import csv

import pandas as pd
import pytest

import poc_pipeline
from poc_pipeline_tests.statements import samples
from poc_pipeline_tests.statements.samples import month, published_cells, workbook, write_csv, write_workbook
from poc_pipeline_tests.support import poc

MONTHS = [month(label) for label in ("2023-05", "2025-01", "2025-02")]


def assert_reads_as(expected, *files):
    read = poc("statement", "read", *files).table()
    pd.testing.assert_frame_equal(read, pd.concat(expected, ignore_index=True))


@pytest.fixture
def saved(tmp_path):
    def save(sheets):
        (tmp_path / "book.xlsx").write_bytes(workbook(sheets))
        return tmp_path / "book.xlsx"

    return save


@pytest.mark.parametrize("as_text", [False, True])
def test_the_published_layout_with_its_oddities(tmp_path, as_text):
    book = write_workbook(tmp_path / "book.xlsx", *MONTHS, as_text=as_text)
    assert_reads_as(MONTHS, book)
    checked = poc("statement", "check", book)
    assert (checked.status, "Warning" in checked.err) == (0, False)


def test_sixty_real_months_come_back_from_a_workbook(tmp_path):
    months = [rows for _, rows in samples.real_months().groupby("billing_month")]
    book = write_workbook(tmp_path / "book.xlsx", *months, as_text=True)
    assert_reads_as(months, book)
    findings = poc_pipeline.check_statements(book)
    assert findings[["billing_month", "dic", "component"]].values.tolist() == [["2021-04", "Punjab", "rc"]]


@pytest.mark.parametrize("name", ["Sheet1", "Annexure 12", "45000", "Nov'24"])
def test_a_lone_sheet_goes_by_its_title(saved, name):
    assert_reads_as([month()], saved({name: published_cells(month())}))


def test_a_sheet_with_no_title_goes_by_its_name(saved):
    assert_reads_as([month()], saved({"Jan_25": published_cells(month(), title="")}))


def test_a_sheet_of_notes_is_named_and_passed_over(saved):
    book = saved({"Notes": [["See the order of 3 May"]], "Jan'25": published_cells(month())})
    assert_reads_as([month()], book)
    assert 'sheet "Notes": not read' in poc("statement", "read", book).err


def test_a_sheet_saved_as_csv_with_its_header_repeated(tmp_path):
    cells = published_cells(month(), as_text=True)
    with (tmp_path / "sheet.csv").open("w", encoding="utf-16", newline="") as file:
        csv.writer(file).writerows([*cells[:8], *cells[2:4], *cells[8:]])
    assert_reads_as([month()], tmp_path / "sheet.csv")


def test_a_word_for_no_value_is_none_with_a_warning(saved):
    cells = published_cells(month())
    cells[4][10] = "n/a"
    assert_reads_as([month()], book := saved({"Sheet1": cells}))
    assert '"n/a" is read as none' in poc("statement", "read", book).err


def test_totals_that_were_never_calculated_do_not_stop_the_check(tmp_path):
    cells = published_cells(month())
    cells[4][11] = cells[16][5] = "#UNCALCULATED!"
    (tmp_path / "a.xlsx").write_bytes(workbook({"Sheet1": cells}))
    outcome = poc("statement", "check", tmp_path / "a.xlsx")
    assert (outcome.status, "are not checked" in outcome.err) == (0, True)


def test_columns_in_another_order(saved):
    cells = published_cells(month())
    cells[2:17] = [row[::-1] for row in cells[2:17]]
    assert_reads_as([month()], saved({"Jan'25": [[], *cells]}))


def test_a_plain_table_in_a_workbook(saved):
    rows = month()
    assert_reads_as([rows], saved({"Data": [list(rows.columns), *rows.values.tolist()]}))


def test_a_month_may_come_twice_only_with_the_same_figures(tmp_path):
    book = write_workbook(tmp_path / "a.xlsx", *MONTHS[1:])
    assert_reads_as(MONTHS, book, write_csv(tmp_path / "b.csv", *MONTHS[:2]))
    refused = poc("statement", "read", book, write_csv(tmp_path / "b.csv", month(pools=1.01)))
    assert refused.status == 1
    assert "2025-01 is also in" in refused.err


@pytest.mark.parametrize(
    ("row", "column", "value", "message"),
    [
        (5, 5, "12,3x4", 'row 6, column "AC-BC": "12,3x4" is not a number'),
        (5, 5, "#REF!", "spreadsheet error"),
        (5, 5, 10**15, "too large"),
        (5, 3, -4, "is not from 0 to"),
        (5, 1, "", "row 6: the row names no DIC"),
        (5, 2, "", "has MW but no region"),
        (3, 6, "Other", "no column is headed NC-RE"),
        (3, 6, "AC-BC", "head the same column"),
        (2, 5, "Balance (₹ lakh)", "is not in rupees"),
        (0, 0, "(Rs in crore)", "a unit other than rupees"),
        (
            1,
            0,
            "For the billing month of March, 2025",
            "the title says 2025-03, but the sheet's name says 2025-01",
        ),
        (9, 0, "Total", "row 11: this looks like a DIC's row, but is below the TOTAL row"),
    ],
)
def test_a_fault_is_refused_by_its_place(saved, row, column, value, message):
    cells = published_cells(month())
    cells[row][column] = value
    outcome = poc("statement", "read", saved({"Jan'25": cells, "Feb'25": published_cells(MONTHS[2])}))
    assert (outcome.status, outcome.out) == (1, "")
    assert 'book.xlsx, sheet "Jan\'25"' in outcome.err
    assert message in outcome.err


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"%PDF-1.7\n\0\xff", "Use the workbook"),
        (b"", "the file is empty"),
        (b"a,b\n1,2\n", "no header was found"),
        (month().to_csv(index=False, sep=";").replace(";9000;", ";9.000;").encode(), "a thousands mark"),
        (month()[:0].to_csv(index=False).encode(), "no rows"),
        (month("2019-04").to_csv(index=False).encode(), "no billing month of the 2020 rules"),
        (month().iloc[[0, 1, 0]].to_csv(index=False).encode(), "row 4: the row repeats row 2"),
        (workbook({"Sheet1": published_cells(month(), title="Charges")}), "the billing month is not given"),
        (workbook({"Jan'25": published_cells(month())})[:900], "damaged or cut short"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_file_that_is_no_statement(tmp_path, content, message):
    (tmp_path / "file").write_bytes(content)
    outcome = poc("statement", "read", tmp_path / "file")
    assert outcome.status == 1
    assert message in outcome.err


def test_the_python_functions_give_what_the_commands_print(tmp_path):
    rows = month()
    rows.loc[2, "rc_rs"] += 100
    file = write_csv(tmp_path / "a.csv", rows)
    (tmp_path / "dics.csv").write_text("dic,aliases\nCapital City,Capital\n")
    pd.testing.assert_frame_equal(poc_pipeline.read_statements(file), rows, check_dtype=False)
    findings = poc_pipeline.check_statements(file, dics=tmp_path / "dics.csv")
    assert findings[["dic", "published_rs"]].values.tolist() == [["Capital City", rows.at[2, "rc_rs"]]]
