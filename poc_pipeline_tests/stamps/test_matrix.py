import re

import pandas as pd
import pytest

from poc_pipeline_tests.scheduling.files import write
from poc_pipeline_tests.support import poc, shared

# Shortfalls are 1, 36, 0; 9, 0, 0; and 20, 16, 2. So each stamp is half its shortfall.
MATRIX = "zone,N,S,E\nN,99,64,130\nS,91,100,101\nE,80,84,98\n"


def stamps(folder, text, *options):
    return poc("stamps", write(folder, "matrix.csv", text), "--out", folder / "out", *options)


def result(folder, name):
    return pd.read_csv(folder / "out" / f"{name}.csv", index_col=0)


def test_the_ceas_first_matrix_gives_its_other_four(tmp_path):
    text = shared("sources/cea-zonal-stamps-proposal.txt").read_text()
    rows = re.findall(r"\t([A-L])((?:\t[\d.]+){12,13})\s*$", text, re.MULTILINE)
    figures = [[float(cell) for cell in cells.split()] for _, cells in rows]
    assert len(figures) == 60
    lines = [f"{zone},{','.join(cells.split())}" for zone, cells in rows[:12]]
    assert stamps(tmp_path, "\n".join(["zone," + ",".join("ABCDEFGHIJKL"), *lines])).status == 0
    for number, name in enumerate(["shortfall", "scaled_stamps", "charge_stamps", "loss_stamps"], 1):
        assert result(tmp_path, name).to_numpy().tolist() == figures[12 * number : 12 * number + 12]
    assert list(result(tmp_path, "charge_stamps").reset_index()) == ["zone", *"ABCDEFGHIJKLM"]


def test_floors_and_means(tmp_path):
    stamps(tmp_path, MATRIX)
    assert result(tmp_path, "loss_stamps").to_numpy().tolist() == [[1, 18, 0, 6], [5, 0, 0, 2], [10, 8, 1, 6]]
    assert result(tmp_path, "charge_stamps").to_numpy().tolist() == [
        [4, 18, 4, 9],
        [5, 4, 4, 4],
        [10, 8, 4, 7],
    ]


def test_a_half_that_binary_arithmetic_misses_rounds_up(tmp_path):
    assert (100 - 99.9) / (100 - 96.4) * 18 < 0.5
    stamps(tmp_path, "zone,A,B\nA,99.9,100\nB,96.4,99.7\n")
    assert result(tmp_path, "loss_stamps").to_numpy().tolist() == [[1, 0, 1], [18, 2, 10]]


def test_a_grid_that_loses_nothing_has_the_least_stamps(tmp_path):
    stamps(tmp_path, "zone,A\nA,100\n")
    assert result(tmp_path, "charge_stamps").to_numpy().tolist() == [[4, 4]]


@pytest.mark.parametrize(
    "text",
    [
        "States,Zone,e,n,s\nUp,N,130,99,64\nDown,S,101,91,100\nRight,E,98,80,84\n",
        "Load met,MW\n" + MATRIX.replace("zone", ""),
        MATRIX.replace(",", ";").replace("99", "99,0"),
    ],
)
def test_other_layouts_give_the_same_stamps(tmp_path, text):
    stamps(tmp_path, text)
    assert result(tmp_path, "loss_stamps").loc["N"].to_dict() == {"N": 1, "S": 18, "E": 0, "M": 6}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (MATRIX.replace("64", ""), 'row 2, column "S"'),
        (MATRIX.replace("64", "6x4"), 'row 2, column "S"'),
        (MATRIX.replace("64", "-64"), "is below 0"),
        (MATRIX.replace("\nE,", "\nS,"), "has two rows"),
        (MATRIX.replace("\nE,80,84,98", ""), 'zone "E" has no row'),
        (MATRIX + "W,1,2,3\n", "has a row but no column"),
        (MATRIX.replace("E", "M"), "stands for the whole grid"),
        ("zone,A\nA,0.989\n", "no figure is above 2"),
        ("zone,A\n", "0 rows"),
    ],
)
def test_a_bad_matrix_is_refused_and_nothing_is_written(tmp_path, text, message):
    outcome = stamps(tmp_path, text)
    assert outcome.status == 1
    assert message in outcome.err
    assert not (tmp_path / "out").exists()


def test_charges_weigh_peak_and_off_peak_stamps_by_their_hours(tmp_path):
    write(tmp_path, "year/Summer peak.csv", MATRIX)
    write(tmp_path, "year/summer_other_than_peak.csv", MATRIX.replace("N,99,64", "N,64,99"))
    allocations = write(tmp_path, "allocations.csv", "id,from_zone,to_zone,mw\na,N,S,100\nb,E,,50\n")
    options = "--out", tmp_path / "out", "--allocations", allocations, "--cost-rs", 1000, "--month"
    table = poc("stamps", tmp_path / "year", *options, "2019-04").table()
    assert table["stamp_hours"].tolist() == [(18 * 8 + 4 * 16) * 30, 7 * 24 * 30]
    assert table["charge_rs"].tolist() == [712.33, 287.67]
    assert "no winter-peak stamps" in poc("stamps", tmp_path / "year", *options, "2019-12").err


DISPATCHES = """id,hour,kind,from_zone,to_zone,mwh
long,2019-04-01 08:00,long_term,E,N,10
short,2019-04-01 08:00,short_term,E,N,10
sale,2019-04-01 08:00,exchange,E,N,10
stray,2019-04-01 08:00,unscheduled,S,,10
long,2019-04-01 09:00,long_term,S,E,10
short,2019-04-01 09:00,short_term,S,E,10
"""


def shared_losses(folder, losses):
    files = (
        write(folder, "dispatches.csv", DISPATCHES),
        write(folder, "losses.csv", "hour,loss_mwh\n" + losses),
    )
    return stamps(folder, MATRIX, "--dispatches", files[0], "--losses", files[1])


def test_incremental_energy_bears_twice_the_loss(tmp_path):
    shared_losses(tmp_path, "2019-04-01 08:00,4\n2019-04-01 09:00,3\n")
    assert result(tmp_path, "losses")["loss_mwh"].tolist() == pytest.approx([1, 2, 0.6, 0.4, 1, 2])


def test_every_hour_needs_its_loss(tmp_path):
    assert "dispatches.csv, row 6: no loss is given" in shared_losses(tmp_path, "2019-04-01 08:00,4\n").err
