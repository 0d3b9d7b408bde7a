import contextlib

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from poc_pipeline.errors import InputError
from poc_pipeline.meters.checks.buses import opened_out
from poc_pipeline.meters.expressions import Series, parse_expression
from poc_pipeline.meters.flags import Flag
from poc_pipeline.meters.formulas import read_formulas
from poc_pipeline.meters.master import read_master
from poc_pipeline.meters.pairs import pairs_by_description
from poc_pipeline_tests.meters.samples import source

MASTER = "LOC_ID\tMETER NO. CTR PTR PLACE\n\nGN-01\tNP-0001-A  2000 \t3636.3636  400 KV TIE-1 (MAIN)\n"
VALUES = {"A-1": 6.0, "B-2": 3.0, "KO-AD": 2.0, "Z-0": 0.0}


def master(text, name="master.dat"):
    return read_master(source(text, name))


def formulas(body):
    return read_formulas(source(f"FSTART\n{body}\nEND\n-----\n", "FICTMTRS.CFG"))


def evaluate(text):
    expression = parse_expression("f", [("line 1", text)])
    return expression.evaluate(lambda name: Series(np.array([VALUES[name]]), np.zeros(1, np.uint16)), 1)


def test_the_other_layout_has_rules_and_a_type():
    rule = "-" * 40
    rows = "gn-01 np-0001-a 2000 3636.3636 m 400 KV TIE\nGN-02 NP-0002-A 1 2 C"
    text = f"MASTER OF 01-04-2019\n{rule}\n{rows}\n{rule}\n"
    first, second = master(text).installations
    assert (first.location, first.meter, first.description) == ("GN-01", "NP-0001-A", "400 KV TIE")
    assert (first.mwh_per_wh, second.description) == (pytest.approx(7.2727272), "")


def test_placeholders_may_repeat_and_are_no_meters():
    rows = master(MASTER + "GN-02 NP-XXXX-A 1 1 A\nGN-03 NP-XXXX-A 1 1 B\nVA-01 NP-0000-A 0000 0000.0000 C")
    assert [row.is_placeholder for row in rows.installations] == [False, True, True, True]
    assert not rows.warnings


@pytest.mark.parametrize(
    "row",
    [
        "GN-02 NP-0002-A 2OOO 3636.3636 X",
        "GN-02 NP-0002-A 2000",
        "GN-02 NP-0002-A 2,000 36.36 X",
        "GN-01 NP-0002-A 1 1 X",
    ],
)
def test_a_damaged_or_repeated_master_row_is_refused(row):
    with pytest.raises(InputError, match=r"master\.dat, line 4"):
        master(MASTER + row)


@pytest.mark.parametrize(
    ("end", "message"),
    [("03-04-2019 10:30", "GN-01 is also at row 2"), ("03-04-2019 10:07", "inside a block")],
)
def test_the_register_forms_times_must_be_whole_blocks_that_do_not_overlap(end, message):
    text = f"location,meter,ctr,ptr,start,end\nGN-01,A,1,1,,{end}\nGN-01,B,1,1,03-04-2019 10:15,\n"
    with pytest.raises(InputError, match=message):
        master(text, "master.csv")


def test_a_check_meter_is_known_by_its_description():
    others = "GN-02 NP-0002-A 1 1 400 KV TIE -1(CHK MTR)\nGN-03 NP-0003-A 1 1 400 KV TIE-2 (CHECK)"
    assert [(pair.location, pair.partner) for pair in pairs_by_description(master(MASTER + others))] == [
        ("GN-01", "GN-02")
    ]


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("+(A-1) -( b-2 )", 3),
        ("(A-1)-(B-2)-(KO-AD)", 1),
        ("(A-1)/(B-2)/(KO-AD)", 1),
        ("-((A-1)+(B-2))*(0.5)", -4.5),
        ("(1-(KO-AD))*-(B-2)", 3),
        ("(A-1)*10000/9602", 60000 / 9602),
        ("(A-1) (B-2)*2", 12),
        ("(3-1)", 2),
        ("0", 0),
    ],
)
def test_arithmetic(text, value):
    assert evaluate(text).mwh[0] == value


@pytest.mark.parametrize("divisor", ["(Z-0)", "(0.1+0.2-0.3)"])
def test_division_by_zero_is_zero_and_flagged(divisor):
    mwh, flags = evaluate(f"(A-1)/{divisor} + 1")
    assert (mwh[0], flags[0]) == (1, Flag.DIVIDED_BY_ZERO)


TREES = st.recursive(
    st.sampled_from(["A-1", "B-2", "KO-AD"]).map(lambda name: (f"({name})", VALUES[name]))
    | st.integers(0, 9).map(lambda number: (str(number), number)),
    lambda trees: st.tuples(trees, trees, trees).map(
        lambda three: (
            "({} - {} * -{})".format(*(text for text, _ in three)),
            three[0][1] + three[1][1] * three[2][1],
        )
    ),
    max_leaves=12,
)


@given(TREES)
def test_any_formula_has_its_arithmetic_value(tree):
    assert evaluate(tree[0]).mwh[0] == tree[1]


def test_headers_counts_serials_and_order_are_as_loose_as_in_real_files():
    read = formulas(
        "01 +(TOP-1) M9\n  (LOW-1)\n  +(A-1) (B-2) *\n  5 +(A-1)\n 01 ( low-1 ) DIV\n0\n7 (X-1)\n\t1"
    )
    assert list(read.by_location).index("LOW-1") < list(read.by_location).index("TOP-1")
    assert read.by_location["TOP-1"].expression.text == "(LOW-1) +(A-1) (B-2) * 5 +(A-1)"
    (warning,) = read.warnings
    assert "line 4: two references in TOP-1" in warning


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("1 (A-1)\n (B-1)\n2 (B-1)\n (C-1)\n3 (C-1)\n (A-1)", "line 2: .* cycle: A-1 -> B-1 -> C-1 -> A-1"),
        ("1 (A-1)\n 2*(A-1)", "line 2: .* cycle: A-1 -> A-1"),
        ("1 (A-1)\n " + "(" * 100_000 + "1" + ")" * 100_000, "line 3: brackets are nested past the limit"),
        ("1 (A-1)\n (B-1)\n +(C-1)*0.9B", "line 4: 'B' cannot be in a formula"),
        ("1 (A-1)\n __import__('os')", "line 3: '_' cannot be"),
        ("1 (A-1)\n (B-1) +", "line 3: the formula stops"),
        ("1 (A-1)\n ((B-1)", "line 3: .* never closed"),
        ("1 (A-1)\n 2(B-1)*3", "line 3: an operator is missing"),
        ("1 (A-1)\n2 (B-1)\n 0", "line 2: A-1 has no formula"),
        ("1 (A-1)\n 0\n2 (A-1)\n 1", "line 4: A-1 already has another formula"),
        ("1 (A-1)\n 0\nEND\n2 (B-1)\n 1", "line 5: this formula is not between"),
    ],
    ids=lambda value: value[:30],
)
def test_a_faulty_formula_is_refused_with_its_line(body, message):
    with pytest.raises(InputError, match=f"FICTMTRS.CFG, {message}"):
        formulas(body)


def test_a_formula_file_with_no_end_may_be_cut_off():
    with pytest.raises(InputError, match="line 3: there is no END"):
        read_formulas(source("START\n1 (A-1)\n (B-1)"))


def test_a_long_chain_of_formulas_needs_no_recursion():
    chain = formulas("\n".join(f"1 (A-{number})\n (A-{number + 1})" for number in range(3000)))
    assert opened_out(["A-0"], chain, ())["A-0"] == {"A-3000": 1}


PIECES = [
    "(A-1)",
    "(B-2)",
    "(",
    ")",
    "+",
    "-",
    "*",
    "/",
    "0",
    "1.5",
    ".",
    " ",
    "\n ",
    "\n2 (B-2) M1\n ",
    "\nEND\n",
    "é",
]


@given(st.lists(st.sampled_from(PIECES), max_size=12).map("".join) | st.text(max_size=30))
@settings(max_examples=400)
def test_any_formula_text_is_evaluated_or_gives_our_own_error(text):
    with contextlib.suppress(InputError):
        for formula in formulas(f"1 (X-1)\n {text}").by_location.values():
            assert formula.expression.evaluate(
                lambda _: Series(np.ones(2), np.zeros(2, "H")), 2
            ).mwh.shape == (2,)


@given(st.integers(0, len(MASTER)), st.text(max_size=3))
def test_any_master_text_is_read_or_gives_our_own_error(place, insert):
    with contextlib.suppress(InputError):
        assert master(MASTER[:place] + insert + MASTER[place + 1 :]).installations


def test_a_sum_is_opened_out_and_a_product_stays_whole():
    read = formulas("1 (S-1)\n 2*((A-1) - (T-1)/4) + (P-1)\n2 (T-1)\n (A-1)+(B-2)\n3 (P-1)\n (A-1)*(B-2)")
    assert opened_out(["S-1"], read, ())["S-1"] == {"A-1": 1.5, "B-2": -0.5, "P-1": 1}
