import shutil

import pytest

from poc_pipeline.errors import InputError
from poc_pipeline.periods import Cadence, Period
from poc_pipeline.pipeline.catalog import catalog
from poc_pipeline.pipeline.root import DataRoot
from poc_pipeline_tests.steps import run_step
from poc_pipeline_tests.support import PROJECT, poc

SAVED = PROJECT / "poc_pipeline_tests/meters/saved_tables"


@pytest.fixture
def root(tmp_path):
    shutil.copytree(PROJECT / "data/inputs", tmp_path / "inputs")
    shutil.copy(PROJECT / "data/poc.toml", tmp_path)
    return tmp_path


def edit(root, file, old, new):
    path = root / "inputs" / file
    assert old.encode() in path.read_bytes()
    path.write_bytes(path.read_bytes().replace(old.encode(), new.encode(), 1))


def test_check_says_how_each_table_was_understood_and_runs_nothing(root):
    shutil.copy(SAVED / "assets-crore-in-hindi.csv", root / "inputs/registers/assets.csv")
    (root / "inputs/registers/ytc_revisions.csv").unlink()
    shutil.copy(SAVED / "merged-header-for-each-meter.xlsx", root / "inputs/meters/merged.xlsx")
    table = poc("check", "--data", root).table()
    rows = table.to_numpy().tolist()
    assert ["inputs/registers/assets.csv", "row 2", 8, "ytc", "ytc_rs, in crore rs"] in rows
    merged = ["NP-1002-A / Import (Wh)", "NP-1002-A import energy, in Wh"]
    assert ["inputs/meters/merged.xlsx", "rows 1 to 2", 96, *merged] in rows
    tables = {f"inputs/registers/{path.name}" for path in (root / "inputs/registers").glob("*.[cd][sa][vt]")}
    assert tables - set(table.file) == {"inputs/registers/missing_weeks.csv"}, (
        "only the blank form is left out"
    )
    assert not (root / "store").exists()


def test_check_lists_the_faults_of_every_file(root):
    shutil.copy(SAVED / "areas-dash.csv", root / "inputs/registers/corridor_areas.csv")
    (root / "inputs/registers/receipts.csv").write_text("dic,remarks\nGoa,none\n")
    edit(root, "registers/FICTMTRS.CFG", "+(", "+$(")
    edit(root, "meters/2019-04-08.npc", "\n04 ", "\n05 ")
    edit(root, "registers/assets.csv", ",ac_line,", ",dedicated,")
    outcome = poc("check", "--data", root)
    assert outcome.status == 1
    for words in (
        'corridor_areas.csv, row 3, column "import_ttc_mw"',
        'receipts.csv, row 1: column "amount_rs" is missing',
        "FICTMTRS.CFG, line",
        "2019-04-08.npc, line",
        "assets.csv, row 2: billed_to is blank",
    ):
        assert words in outcome.err


def test_crore_in_hindi_gives_the_clean_rates_and_crore_left_unsaid_stops_the_run(root):
    def rates(title):
        rows = (SAVED / "assets-crore-in-hindi.csv").read_text("utf-8").splitlines()[1:]
        (root / "inputs/registers/assets.csv").write_text("\n".join([title, *rows]), "utf-8")
        return poc("run", "quarter", "2019-Q2", "--upto", "rate_slabs", "--data", root)

    assert rates("(₹ करोड़ में)").status == 0
    slabs = poc("sql", "FROM rate_slabs", "--data", root).table()
    assert set(slabs.rate_rs_per_mw_month) == {160_256, 187_255, 79_261}
    outcome = rates("")
    assert outcome.status == 1
    assert "a line's YTC is implausibly small: Rs 120.00 in row 3" in outcome.err
    assert "every rate rounds to 0" in outcome.err + outcome.out


def test_a_run_that_meets_one_bad_register_lists_the_others_too(root):
    (root / "inputs/registers/master.dat").unlink()
    shutil.copy(SAVED / "master-three-bad-rows.csv", root / "inputs/registers/master.csv")
    (root / "inputs/registers/accounts.csv").write_text("region,entity,location,sign\nER,A,GN-01,plus\n")
    with pytest.raises(InputError) as caught:
        run_step(
            DataRoot.open(root), catalog().steps["meter_readings"], Period.parse(Cadence.WEEK, "2019-04-01")
        )
    assert [fault.file.rpartition("/")[2] for fault in caught.value.faults] == [
        *["master.csv"] * 3,
        "accounts.csv",
    ]


def test_forms_that_are_left_blank_are_no_fault_and_are_not_listed(tmp_path):
    assert poc("init", tmp_path / "new").status == 0
    (tmp_path / "new/inputs/registers/zones.csv").write_text("zone,region\nPunjab,NR\n")
    assert set(poc("check", "--data", tmp_path / "new").table()["file"]) == {"inputs/registers/zones.csv"}


def test_a_row_with_no_header_is_not_taken_for_a_blank_form(tmp_path):
    assert poc("init", tmp_path / "new").status == 0
    (tmp_path / "new/inputs/registers/waivers.csv").write_text("Punjab,10\n")
    outcome = poc("check", "--data", tmp_path / "new")
    assert outcome.status == 1 and "waivers.csv" in outcome.err
