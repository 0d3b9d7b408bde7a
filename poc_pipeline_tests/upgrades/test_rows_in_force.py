"""A result goes stale for every row that could alter it, and for no row of another period."""

import os
import random
import shutil
from datetime import date, timedelta

import pytest

from poc_pipeline.errors import InputError, PocError
from poc_pipeline.periods import Cadence
from poc_pipeline.pipeline.catalog import catalog
from poc_pipeline.pipeline.inputs import LiveInputs
from poc_pipeline.pipeline.root import DataRoot
from poc_pipeline.pipeline.status import survey
from poc_pipeline_tests.releases import histories
from poc_pipeline_tests.steps import run_step
from poc_pipeline_tests.support import poc

ROUNDS = int(os.environ.get("POC_EDIT_ROUNDS", "2"))
# They have the dates that the release's own registers lack.
HEADERS = {
    "master": ",start,end",
    "accounts": ",valid_from,valid_to",
    "assets": ",in_service_from",
    "receipts": ",for_month",
}
MORE = {"meter_pairs": "main,check", "meter_repairs": "location,start,end,reason,formula"}


def write_root(path, rules):
    histories.write_inputs(path, rules, 1)
    for name, columns in HEADERS.items():
        header, *rows = lines_of(path, name)
        write(path, name, [header + columns, *(row + "," * columns.count(",") for row in rows)])
    for name, header in MORE.items():
        write(path, name, [header])
    return path


def lines_of(path, register):
    return (path / f"inputs/registers/{register}.csv").read_text().splitlines()


def write(path, register, lines):
    (path / f"inputs/registers/{register}.csv").write_text("\n".join(lines) + "\n")


def add(path, register, *rows):
    write(path, register, [*lines_of(path, register), *rows])


def rebuilt(path):
    """The tables of all that reads a register on the way to the bills, or the first refusal."""
    root = DataRoot.open(path)
    tables = {}
    for cadence in (Cadence.WEEK, Cadence.QUARTER, Cadence.MONTH):
        for period in root.periods(cadence):
            for step in catalog().of_cadence(cadence):
                if step.group not in ("meters", "study", "rates", "billing"):
                    continue
                standing = LiveInputs(root, catalog()).standing(step, period)
                try:
                    manifest = (
                        standing.manifest
                        if standing.state == "built"
                        else run_step(root, step, period).manifest
                    )
                except PocError as error:
                    return str(error)
                tables[step.name, period.key] = manifest.tables
    return tables


def stale(path):
    results = survey(DataRoot.open(path), catalog())
    return {(result.asset, result.period.key) for result in results if result.state == "stale"}


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    path = write_root(tmp_path_factory.mktemp("rows"), "2015")
    assert isinstance(rebuilt(path), dict)
    return path


@pytest.fixture
def root(built, tmp_path):
    return shutil.copytree(built, tmp_path / "root")


def test_rows_for_next_year_make_nothing_stale_and_the_results_still_verify(root):
    header, first, *others = lines_of(root, "master")
    write(root, "master", [header, f"{first}2020-06-01", *others])
    add(root, "master", "GN-01,NP-0008-A,500,4000,2020-06-01,", "GN-09,NP-0009-A,500,4000,2020-06-01,")
    add(root, "meter_pairs", "GN-02,GN-09")
    add(root, "meter_repairs", "GN-09,2020-06-02 09:00,2020-06-02 10:00,A fuse,(GN-02)")
    add(root, "accounts", "North,Mill,GN-09,-1,2020-06-01,")
    add(root, "contracts", "A1,lta,Hill,Coast,,40,2020-06-01,,")
    add(root, "short_term", "S0,bilateral,Hill,Coast,30,2020-06-08,2020-06-10")
    add(root, "receipts", "2020-06-08,short_term,Hill,1000,", "2020-06-09,bill,Coast,1000,")
    add(root, "assets", "Bay 2,First Grid,dedicated,12000000,,,,,,,Hill,,2020-06-01")
    add(root, "ytc_revisions", "Bay,2020-07-10,2020-06-01,36000000")
    assert stale(root) == set()
    assert poc("verify", "--strict", "--month", "2019-06", "--data", root).status == 0


def test_a_row_makes_stale_only_the_periods_that_it_is_for(root):
    add(root, "meter_repairs", "GN-03,2019-06-12 09:00,2019-06-12 10:00,A fuse,(GN-02)")
    assert {period for _, period in stale(root)} == {"2019-06-10", "2019-06-01"}
    assert ("meter_readings", "2019-06-10") not in stale(root)


@pytest.mark.parametrize(
    ("register", "row", "problem"),
    [
        ("contracts", "A1,lta,Hill,Cost,,40,2020-06-01,,", "contracts.csv, row 11"),
        ("master", "GN-01,NP-0008-A,500,4000,2020-06-01,", "master.csv, row 6"),
        ("receipts", "2020-06-09,bill,,1000,", "receipts.csv, row 5"),
    ],
)
def test_a_bad_row_of_any_period_is_reported(root, register, row, problem):
    add(root, register, row)
    step, period = next(
        (catalog().steps[result.asset], result.period)
        for result in survey(DataRoot.open(root), catalog())
        if result.state == "stale" and "through" not in result.reason
    )
    with pytest.raises(InputError, match=problem):
        run_step(DataRoot.open(root), step, period)


def edit_at_random(path, chance, first_day):
    """Adds a row anywhere in a register, or drops, moves or changes one. Many fall on a period's edge."""
    edge = chance.choice([-1, 0, 1, 8, 9, 29, 30, 31, 35, 36])
    day = first_day + timedelta(days=chance.choice([edge, chance.randrange(-80, 120)]))
    later = day + timedelta(days=chance.choice([1, 7, 40]))
    tag = chance.randrange(1000, 10000)
    term = chance.choice(["lta", "mtoa"])
    paid = chance.choice(["bill", "short_term"])
    rows = {
        "master": f"GX-{tag},NP-{chance.choice([tag, '0004'])}-A,500,4000,{day},{chance.choice(['', later])}",
        "accounts": f"South,Far {tag},GN-0{chance.randint(1, 4)},1,{day},{later}",
        "meter_repairs": f"GN-03,{day} 00:00,{day} 02:00,A fuse,(GN-02)",
        "contracts": f"{tag},{term},Hill,Coast,,7,{day},{chance.choice([day, later])},",
        "short_term": f"{tag},bilateral,Hill,Plains,9,{day},{later}",
        "receipts": f"{day},{paid},Hill,{tag},{chance.choice(['', f'{first_day:%Y-%m}'])}",
        "assets": f"Bay {tag},First Grid,dedicated,1200000,,,,,,,Hill,,{day}",
        "ytc_revisions": f"Reactor,{later},{day},{tag}000",
    }
    register = chance.choice(sorted(rows))
    header, *old = lines_of(path, register)
    action = chance.choice(["append"] * 4 + ["insert", "drop", "move", "postpone"]) if old else "append"
    place = chance.randrange(len(old) or 1)
    if action in ("append", "insert"):
        old.insert(len(old) if action == "append" else place, rows[register])
    elif action == "drop" and register not in ("master", "accounts", "assets"):
        del old[place]
    elif action == "move":
        old.append(old.pop(place))
    else:
        old[place] = old[place].replace(f"{first_day:%Y-%m}", f"{later:%Y-%m}")
    write(path, register, [header, *old])
    return register, action, day


@pytest.mark.parametrize("seed", range(ROUNDS))
def test_after_random_edits_a_rebuild_gives_what_a_build_from_nothing_does(root, tmp_path, seed):
    chance = random.Random(seed)
    edits = [edit_at_random(root, chance, date(2019, 6, 1)) for _ in range(3)]
    fresh = shutil.copytree(root, tmp_path / "fresh", ignore=shutil.ignore_patterns("store", ".cache"))
    from_nothing = rebuilt(fresh)
    print(edits, from_nothing if isinstance(from_nothing, str) else f"{len(stale(root))} went stale")
    assert rebuilt(root) == from_nothing
