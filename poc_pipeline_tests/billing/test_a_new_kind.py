"""The test of the design: a new kind of charge is one module."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

from poc_pipeline_tests.audit.roots import assert_adds_up, nodes
from poc_pipeline_tests.support import PROJECT

# In a process of its own, since the kinds of charge are found once, on import.
SCRIPT = """
import json, sys
from pathlib import Path

from poc_pipeline.billing import kinds

kinds.__path__.append(sys.argv[1])

from poc_pipeline_tests.audit.roots import MeteredRoot, COAST

root = MeteredRoot(Path(sys.argv[2]))
root.write("perches", "dic,mw,rate\\nCoast,10,500\\n")
root.run()
root.write("perches", "dic,mw,rate\\nCoast,12,600\\n")
root.run()
assert root.poc("publish", "month", "2019-06").status == 0
ledger = root.table("ledger").groupby("cause")["amount_paise"].sum()
print(json.dumps({
    "billed": root.amounts("pigeon_levy", "2019-06-01")[COAST],
    "ledger": int(ledger["pigeons"]),
    "explain": root.json("explain", COAST, "2019-06"),
    "diff": root.json("diff", COAST, "2019-06"),
}))
"""


@pytest.fixture(scope="module")
def root(tmp_path_factory):
    return tmp_path_factory.mktemp("pigeons") / "root"


@pytest.fixture(scope="module")
def seen(root):
    command = [sys.executable, "-c", SCRIPT, Path(__file__).parent / "made_up", root]
    done = subprocess.run(command, capture_output=True, text=True, cwd=PROJECT)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def test_it_is_billed_and_credited_in_the_ledger(seen):
    assert (seen["billed"], seen["ledger"]) == (12 * 600 * 100, -12 * 600 * 100)


def test_it_is_on_one_invoice(seen, root):
    pages = [path.read_text("utf-8") for path in root.glob("reports/months/2019-06/invoices/*.html")]
    (page,) = (page for page in pages if "Pigeon levy" in page)
    assert "7,200.00" in page


def test_explain_follows_it_to_its_row(seen):
    assert_adds_up(seen["explain"])
    (line,) = (line for line in seen["explain"]["parts"] if line["component"] == "pigeon_levy")
    (quantity,) = nodes(line, "quantity")
    assert (quantity["input"]["file"], quantity["input"]["line"]) == ("inputs/registers/perches.csv", 2)


def test_diff_splits_its_change_by_its_own_factors(seen):
    moved = {effect: paise for effect, paise in seen["diff"]["effects_paise"].items() if paise}
    assert moved == {"own_mw": 2 * 500 * 100, "levy": 12 * 100 * 100}
