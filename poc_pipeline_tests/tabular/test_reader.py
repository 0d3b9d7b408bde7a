import contextlib
import io
import pickle

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from poc_pipeline.errors import InputError
from poc_pipeline.sources import Source
from poc_pipeline.tabular import delimited
from poc_pipeline.tabular.grid import read_grid
from poc_pipeline.tabular.model import Column, Kind, Register
from poc_pipeline.tabular.numbers import parse_numbers
from poc_pipeline.tabular.reader import blank_register_csv, empty_register
from poc_pipeline.tabular.rows import row_error
from poc_pipeline_tests.tabular.support import CONTRACTS, column_csv, one_column, read, refusal

HEADER = "buyer,lta_mw,ytc_rs\n"
GOA = "Goa,100.5,20000000\n"
ENERGIES = "Total Énergies Ltd,200,5000000\n"
CLEAN = HEADER + GOA + ENERGIES
EXPECTED = [["Goa", 100.5, 2 * 10**9, 30], ["Total Énergies Ltd", 200, 5 * 10**8, 30]]
IN_CRORE = "Goa,100.5,2\nTotal Énergies Ltd,200,0.5\n"
EVERY_KIND = Register("all", "", tuple(Column(f"{kind}_cell", kind, required=False) for kind in Kind))

SAVED_AS = {
    "plain": CLEAN,
    "marked utf-8": CLEAN.encode("utf-8-sig"),
    "utf-16 with tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "windows": CLEAN.replace("\n", "\r\n").encode("cp1252"),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "declared separator": "sep=~\n" + CLEAN.replace(",", "~"),
    "aligned": CLEAN.replace(",", "    "),
    "padded quotes": HEADER + ' "Goa" , "100.5" , "2,00,00,000" \n' + ENERGIES,
    "title": "Contracts; April, 2019\n\nBuyer\n" + CLEAN,
    "empty rows and columns": ",,,\n" + "".join(f",{line},,\n\n" for line in CLEAN.splitlines()),
    "pages": "Contracts\n" + HEADER + GOA + "Page 1 of 2\nContracts\n" + HEADER.upper() + ENERGIES,
    "rule and note": HEADER + "---,---,---\n" + GOA + ENERGIES + "Note: provisional\n",
    "totals": HEADER + GOA + "Goa Total,100.5,20000000\n" + ENERGIES + "GRAND TOTAL:,300.5,\n",
    "other headers": "Drawer, LTA (MW) ,YTC (Rs. crore)\n" + IN_CRORE,
    "wordy headers": "Name of the buyer,LTA in MW,YTC (Rs crore p.a.)\n" + IN_CRORE,
    "joined headers": "Buyer,LtaMW,ytcRsCrore\n" + IN_CRORE,
    "unit above": "(Rs. in crore)\nBuyer,LTA,YTC\n" + IN_CRORE,
    "units on a row below": "buyer,lta,ytc\n,MW,(Rs crore)\n" + IN_CRORE,
    "merged header": "Buyer,Granted,Charges (Rs crore)\n,LTA,YTC\n" + IN_CRORE,
    "hindi unit above": "(₹ करोड़ में)\nBuyer,LTA,YTC\n" + IN_CRORE,
    "hindi unit, composed": "(राशि करो\u095c रुपये में)\nBuyer,LTA,YTC\n" + IN_CRORE,
    "hindi unit in the header": "Buyer,LTA (मेगावाट),YTC (लाख रु.)\nGoa,100.5,200\nTotal Énergies Ltd,200,50\n",
    "hindi unit in cells": HEADER + "Goa,100.5,2 करोड़\nTotal Énergies Ltd,200,रु. 5000 हज़ार\n",
    "extra columns": "No,buyer,lta,ytc,Buyer address\n1,Goa,100.5,2e7,x\n2,Total Énergies Ltd,200,5e6,\n",
}


@pytest.mark.parametrize("way", SAVED_AS)
def test_however_it_is_saved(way, caplog):
    assert read(SAVED_AS[way]).iloc[:, :4].to_numpy().tolist() == EXPECTED
    assert not caplog.text or way == "extra columns"


@pytest.mark.parametrize(
    "title",
    [
        "(Rs. in hundreds)",
        "Figures in tonnes",
        "All values x 1000",
        "(రూ. లక్షలలో)",
        "Rs per month",
        "(? ????? ???)",
    ],
)
def test_a_title_that_could_change_the_figures_is_named_in_a_warning(title, caplog):
    assert read(f"{title}\nbuyer,lta,ytc\n{GOA}").ytc_paise.tolist() == [2 * 10**9]
    assert f'"{title}" is not applied' in caplog.text


@pytest.mark.parametrize("title", ["Plants above 500 kW", "Contracts in force in 2019", "2 x 1000 MW units"])
def test_an_ordinary_title_passes_in_silence(title, caplog):
    assert read(f"{title}\nbuyer,lta,ytc\n{GOA}").lta_mw.tolist() == [100.5]
    assert not caplog.text


def test_figures_with_no_header_and_a_dash_for_an_amount_get_warnings(caplog):
    read("buyer,,lta,ytc\nGoa,5,1,2\n")
    assert "column 2, which has figures but no header" in caplog.text
    assert read("id,own_mw\na,-\n", one_column(Kind.NUMBER, "own_mw")).own_mw.isna().all()
    assert 'row 2, column "own_mw": a dash is read as blank' in caplog.text


def test_one_error_lists_every_fault_in_the_order_of_the_rows():
    rows = ["Goa,1O,,", "Bihar,-1,31-04-2019,", "Assam,,,soon", "Kerala,1", "GOA,#REF!,,later", "Delhi,x,,"]
    lines = refusal("\n".join(["buyer,lta_mw,start,kind", *rows])).splitlines()
    expected = [
        'row 1: column "ytc_rs" is missing',
        'row 2, column "lta_mw": "1O" is not a number',
        'row 3, column "lta_mw": "-1" is below 0',
        'row 3, column "start": "31-04-2019" is not a date',
        'row 4, column "lta_mw": the cell has no value',
        'row 4, column "kind": "soon" is not one of',
        "row 5: the header has 4 columns",
        'row 6, column "lta_mw": the cell holds the spreadsheet error',
        'row 6, column "kind": "later" is not one of',
        'row 6: buyer "GOA" is also in row 2',
        'row 7, column "lta_mw": "x" is not a number',
    ]
    for line, words in zip(lines, expected, strict=True):
        assert line.startswith(f"contracts.csv, {words}")


def test_the_list_of_faults_has_a_cap_and_crosses_processes():
    with pytest.raises(InputError) as caught:
        read(HEADER + "".join(f"B{row},x{row},1\n" for row in range(5_000)))
    lines = str(pickle.loads(pickle.dumps(caught.value))).splitlines()
    assert len(lines) == 101
    assert lines[-1].startswith("These are the first 100 faults")


def test_a_first_row_of_text_is_not_taken_for_a_level_of_the_header():
    names = Register("r", "", tuple(Column(name, Kind.TEXT, required=False) for name in ("a", "b", "c")))
    assert read("a,b,c\nx,,\ny,z,z\n", names).a.tolist() == ["x", "y"]


REFUSED = {
    "": "the file is empty",
    "a,b\n1,2\n": "no header was found. It needs a row that names buyer, lta_mw, ytc_rs",
    "byer,lta_mw,ytc_rs\n": 'row 1: column "buyer" is missing',
    "buyer,LTA (kW),ytc_rs\n": 'the unit in "LTA (kW)"',
    "buyer,lta_mw,YTC (Rs/month)\n": 'the unit in "YTC (Rs/month)"',
    "buyer,lta_mw,ytc_rs,Share (fraction)\n": 'the unit in "Share (fraction)"',
    "buyer,lta_mw,ytc_rs,strat\n": 'Did you mean "start"?',
    "buyer,lta_mw,ytc_rs,National share (%)\n": 'Did you mean "share_pct"?',
    "buyer,lta_mw,ytc_rs,Shares (%)\n": 'Did you mean "share_pct"?',
    "buyer,drawer,lta_mw,ytc_rs\n": '"buyer" and "drawer" could each be',
    "Charges in lakh for 2019\nbuyer,lta,ytc\n": "names a unit",
    "(Rs lakh)\nbuyer,lta,ytc_rs\n": "names a unit",
    CLEAN + "Bihar,10": "row 4: the header has 3 columns, but this row has 2",
    CLEAN + "Bihar,1,200,5\n": "row 4: the header has 3 columns, but this row has 4",
    "buyer,lta_mw,ytc_rs,note\nGoa,1,2,\nBihar,1,200,5,\n": "row 3: the header has 4 columns",
    HEADER + '"Goa,1,2\n' + ENERGIES: "row 2: a quotation mark",
    CLEAN + "Bihar,1O,5\n": 'row 4, column "lta_mw": "1O" is not a number',
    CLEAN + "Bihar,,5\n": 'row 4, column "lta_mw": the cell has no value',
    "(in kW)\nbuyer,lta,ytc\n": '"(in kW)" names a unit that "lta" does not',
    "Contracts,,(Rs crore),\n,buyer,lta,ytc\n,Goa,1,2\n": "names a unit",
    "Charges in USD\nbuyer,lta,ytc\n": "names a unit",
    "(₹ लाख में)\nbuyer,lta,ytc_rs\n": "names a unit",
    HEADER + "\n,MW,(Rs crore)\n" + GOA: "a unit on a row of its own",
    CLEAN + "Bihar,N/A,5\n": '"N/A" stands for no value',
    GOA + HEADER + ENERGIES: "row 1: this row looks like data, but is above the header",
    "buyer\tlta_mw\tytc_rs\nGoa\t1.250\t7,5\n": '"1.250" could have a decimal mark or a thousands mark',
    CLEAN + "Bihar,-1,5\n": '"-1" is below 0',
    CLEAN + "#REF!,1,5\n": "spreadsheet error #REF!",
    CLEAN + "GOA ,1,5\n": 'row 4: buyer "GOA" is also in row 2',
    CLEAN + "Total West,300.5,25000000\n": 'row 4: "Total West" may be a total',
    CLEAN + "West Total,7,8\n": 'row 4: "West Total" may be a total',
    "buyer,lta_mw,ytc_rs,note\nA,1,2,\nB,1,2,\nTotal,2,4,checked\n": 'row 4: "Total" may be a total',
    "buyer,lta_mw,ytc_rs,share\nGoa,1,2,-\n": "could mean 0 or the default",
    "buyer,lta_mw,ytc_rs,kind\nGoa,1,2,long trem\n": 'Did you mean "long_term"?',
    CLEAN + "\0\0": "row 4: there are zero bytes",
    "<html><table>": "this is a web page",
    "PAR1 cut short PAR1": "damaged",
}


@pytest.mark.parametrize("content", REFUSED)
def test_a_refusal_names_its_cause(content):
    message = refusal(content)
    assert message.startswith("contracts.csv")
    assert REFUSED[content] in message


@pytest.mark.parametrize("name", ["Total Energies", "Total Gas", "TotalEren", "Sum Power"])
def test_a_name_like_a_total_is_kept_even_when_it_equals_the_row_above(name):
    assert read(f"{HEADER}Goa,1,2\n{name},1,2\n").buyer.tolist() == ["Goa", name]


def test_rows_are_numbered_as_an_editor_shows_them():
    frame = read("sep=,\nTitle\n\n" + HEADER + '"Goa\nState",1,2\n\n' + ENERGIES)
    assert frame.source_row.tolist() == [5, 8]
    assert str(row_error(next(frame.itertuples()), "no.")) == "contracts.csv, row 5: no."
    assert str(row_error(frame.iloc[1], "no.")) == "contracts.csv, row 8: no."


def test_a_header_with_its_unit_goes_before_a_bare_one():
    assert read("buyer,LTA,LTA (MW),ytc_rs\nGoa,granted,5,1\n").lta_mw.tolist() == [5]
    assert 'mean "circuit_km"?' in refusal("id,Circuit\na,2\n", one_column(Kind.NUMBER, "circuit_km"))


def test_choices_come_back_as_declared():
    frame = read("buyer,lta_mw,ytc_rs,kind\nA,1,2,Long-Term\nB,1,2,MEDIUM TERM\nC,1,2,\n")
    assert frame.kind.tolist() == ["long_term", "medium_term", ""]
    signs = Register("r", "", (Column("sign", Kind.TEXT, choices=("1", "-1")),))
    assert read("sign\n1\n\u22121\n", signs).sign.tolist() == ["1", "-1"]


def test_blank_absent_and_empty_columns_have_the_same_types():
    empty = empty_register(EVERY_KIND)
    assert empty.empty
    assert empty.dtypes.astype(str).tolist()[:8] == [
        *("str", "float64", "Int64", "Int64", "datetime64[s]", "datetime64[s]"),
        *("datetime64[s, Asia/Kolkata]", "bool"),
    ]
    form = blank_register_csv(EVERY_KIND)
    for content in (form, form + "a,,,,,,,", "text_cell\na", form + "a,1,1,1,1/4/19,1/4/19,1/4/19,y"):
        assert read(content, EVERY_KIND).dtypes.equals(empty.dtypes)


def test_defaults_of_every_kind():
    defaults = {Kind.TEXT: "x", Kind.PAISE: 1.5, Kind.DATE: "2019-04-01", Kind.FLAG: True, Kind.INTEGER: 2}
    columns = [
        Column(f"{kind}_cell", kind, required=False, default=value) for kind, value in defaults.items()
    ]
    frame = read("id\na\n", Register("r", "", (Column("id", Kind.TEXT), *columns)))
    assert frame.iloc[0, 1:6].tolist() == ["x", 150, pd.Timestamp(2019, 4, 1), True, 2]


def test_parquet_keeps_its_types():
    moment = pd.Timestamp("2019-03-31 18:30Z")
    cells = [pd.Categorical(["a"]), [0.1 + 0.2], [7], [1.1], [moment], [moment.date()], [moment], [True]]
    stream = io.BytesIO()
    pd.DataFrame(dict(zip((c.name for c in EVERY_KIND.columns), cells, strict=True))).to_parquet(stream)
    row = read(stream.getvalue(), EVERY_KIND).iloc[0, :8].tolist()
    assert row == ["a", 0.1 + 0.2, 7, 110, pd.Timestamp(2019, 4, 1), pd.Timestamp(2019, 3, 1), moment, True]


def test_a_matrix_keeps_its_blank_corner():
    grid = read_grid(Source("m.csv", b"Stamps\n,,N,S\n,N,1,2\n,S,3,4\n,Total,4,6\n"))
    assert grid.headers == ["", "N", "S"]
    assert parse_numbers(grid.cells(2)).tolist() == [2, 4]


def test_limits(monkeypatch):
    assert "200,000 columns" in refusal("a," * 200_001)
    monkeypatch.setattr(delimited, "MAX_CELLS", 8)
    assert "limit of 8 cells" in refusal(CLEAN)


PIECES = st.sampled_from(
    [*"019,;.-/:()%\"'₹e \t\n\r\0²#", "Apr", "2019", "24:00", "Total", "cr", "9999", "+05:30"]
)


@settings(max_examples=200)
@given(st.sampled_from(Kind), st.lists(st.lists(PIECES, max_size=8).map("".join) | st.text(), max_size=3))
def test_any_cell_is_read_or_refused(kind, texts):
    with contextlib.suppress(InputError):
        frame = read(column_csv(texts), one_column(kind))
        assert frame.dtypes.equals(empty_register(one_column(kind)).dtypes)


@settings(max_examples=200)
@given(
    st.sampled_from(list(SAVED_AS)),
    st.integers(0, 150),
    st.integers(0, 9),
    PIECES.map(str.encode) | st.binary(),
)
def test_any_damage_is_read_or_refused(way, start, length, patch):
    data = SAVED_AS[way] if isinstance(SAVED_AS[way], bytes) else SAVED_AS[way].encode()
    with contextlib.suppress(InputError):
        frame = read(data[:start] + patch + data[start + length :])
        assert frame.dtypes.equals(empty_register(CONTRACTS).dtypes)
        assert (frame.lta_mw >= 0).all()
