import io
import random
from dataclasses import replace

import pandas as pd
import pytest

from poc_pipeline.sources import Source
from poc_pipeline.statements.check import findings_in
from poc_pipeline.statements.reader import read_statements
from poc_pipeline_tests.statements import samples
from poc_pipeline_tests.statements.samples import (
    PAYERS,
    SHARED,
    as_statements,
    month,
    published_cells,
    workbook,
)
from poc_pipeline_tests.support import poc


def planted(statement, index, component, rupees):
    rows = list(statement.rows)
    paise = rows[index].paise
    rows[index] = replace(rows[index], paise={**paise, component: paise[component] + 100 * rupees})
    return replace(statement, rows=tuple(rows))


def assert_blames_only(statement, index, component, rupees):
    row = statement.rows[index]
    (finding,) = findings_in(planted(statement, index, component, rupees))
    assert (finding.source_row, finding.component) == (row.source_row, component)
    assert finding.expected_paise == pytest.approx(row.paise[component], abs=1_500)


def blamed(cells):
    (statement,) = read_statements([Source("a.xlsx", workbook({"Sheet1": cells}))])
    return [
        (each.dic, each.component, (each.published_paise - each.expected_paise) // 100)
        for each in findings_in(statement)
    ]


def test_sixty_real_months_have_one_odd_figure():
    outcome = poc("statement", "check", samples.real_file())
    (finding,) = pd.read_csv(io.StringIO(outcome.out)).itertuples()
    assert outcome.status == 1
    assert finding[1:5] == ("2021-04", "Punjab", "rc", 0)
    # Delhi's RC, times Punjab's AC-BC over Delhi's.
    assert finding.expected_rs == pytest.approx(202136754 * 693050254 / 838558828, abs=2)


def test_rs_100_planted_in_real_months():
    chance = random.Random(12)
    for statement in as_statements(samples.real_months().query("billing_month != '2021-04'")):
        for component in SHARED:
            index = chance.randrange(len(statement.rows))
            assert_blames_only(statement, index, component, chance.choice([100, -100, 12_345_678]))


@pytest.mark.parametrize("component", SHARED)
@pytest.mark.parametrize("rupees", [100, -100, 10**9])
def test_an_error_in_any_row_is_blamed_on_that_row(component, rupees):
    (statement,) = as_statements(month())
    for index in range(len(statement.rows)):
        assert_blames_only(statement, index, component, rupees)


def test_several_errors_at_once():
    (statement,) = as_statements(month())
    errors = [(0, "ac_bc", 100), (0, "rc", -5000), (5, "nc_re", 100), (10, "rc", 300)]
    for error in errors:
        statement = planted(statement, *error)
    found = {(each.source_row - 2, each.component) for each in findings_in(statement)}
    assert found == {error[:2] for error in errors}


def test_figures_cut_short_instead_of_rounded_are_sound():
    rows = month()
    rows.loc[rows["mw"] % 2 == 1, ["nc_re_rs", "nc_hvdc_rs", "rc_rs"]] -= 1
    assert findings_in(as_statements(rows)[0]) == []


def test_a_component_that_nobody_pays_is_sound():
    (statement,) = as_statements(month().assign(nc_re_rs=0))
    assert findings_in(statement) == []
    assert_blames_only(statement, 0, "nc_re", 100)


def test_a_region_of_two_cannot_say_which_is_odd_unless_a_total_does():
    rows = month(payers=PAYERS[:-1])
    cells = published_cells(rows)
    cells[4 + 10][8] += 100
    assert [each[:2] for each in blamed(cells)] == [("Delta", "rc")]
    findings = findings_in(planted(as_statements(rows)[0], 10, "rc", 100))
    assert [each.dic for each in findings] == ["Plateau", "Delta"]
    assert all("too few rows" in each.reason for each in findings)


@pytest.mark.parametrize("component", SHARED[:3])
def test_a_row_alone_in_its_region_is_judged_by_the_nation(component):
    assert_blames_only(as_statements(month(payers=PAYERS[:-2]))[0], 9, component, 100)


def test_a_row_charged_for_other_mw_than_it_shows():
    rows = month()
    rows.loc[2, "mw"] = 4700
    (finding,) = findings_in(as_statements(rows)[0])
    assert (finding.dic, finding.component) == ("Capital", "mw")
    assert finding.expected_paise / finding.published_paise == pytest.approx(4700 / 4800)


@pytest.mark.parametrize(
    ("changed", "expected"),
    [
        ([(6, 6)], [("Capital", "nc_re", 500)]),
        ([(6, 6), (6, 11)], [("Capital", "nc_re", 500)]),
        ([(6, 4)], [("Capital", "ac_ubc", 500)]),
        ([(6, 11)], [("Capital", "total", 500)]),
        ([(6, 11), (16, 11)], [("Capital", "total", 500)]),
        ([(16, 5)], [("TOTAL", "ac_bc", 500)]),
    ],
)
def test_printed_totals(changed, expected):
    cells = published_cells(month())
    for row, column in changed:
        cells[row][column] += 500
    assert blamed(cells) == expected


def test_a_missing_row_shows_in_the_total_row():
    cells = published_cells(month())
    del cells[7]
    assert {each[:2] for each in blamed(cells)} == {("TOTAL", name) for name in ("ac_ubc", *SHARED, "total")}
