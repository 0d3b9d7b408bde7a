import csv
import html

import pytest
from python_calamine import CalamineWorkbook

from poc_pipeline.periods import Cadence, Period
from poc_pipeline.pipeline import finality
from poc_pipeline_tests.billing.small_root import STEPS, SmallRoot
from poc_pipeline_tests.support import poc

HOSTILE = {"Hill": "=1+1", "Plains": "<b>x</b>", "Coast": "../x"}


def publish(root, cadence="month"):
    assert poc("publish", cadence, "2019-04-01", "--data", root.path).status == 0
    folder = root.path / "reports" / f"{cadence}s" / Period.parse(Cadence(cadence), "2019-04-01").label
    return {path.relative_to(folder).as_posix(): path for path in folder.rglob("*.*")}


def test_an_invoice_shows_its_lines_in_indian_grouping(april_copy):
    (page,) = (path.read_text() for name, path in publish(april_copy).items() if "invoices/coast" in name)
    assert "150.000 MW × ₹2,81,143" in page
    assert "₹5,20,86,100.00" in page
    assert "Rupees five crore twenty lakh eighty-six thousand one hundred only" in page
    assert "Draft" in page


def test_issued_documents_never_change(april_copy, monkeypatch):
    monkeypatch.setattr(finality, "catalog", lambda: STEPS)
    assert poc("issue", "2019-04", "--data", april_copy.path).status == 0
    files = publish(april_copy)
    issued = {
        name: path.read_bytes() for name, path in files.items() if name.startswith(("invoices", "bill"))
    }
    assert not any(b"Draft" in content for content in issued.values())
    april_copy.edit("assets", "240000000", "250000000")
    april_copy.edit("levels", "-290", "-299")
    (april_copy.path / "poc.toml").write_text(
        'title = "Renamed"\n' + (april_copy.path / "poc.toml").read_text()
    )
    files = publish(april_copy.run())
    assert {name: files[name].read_bytes() for name in issued} == issued


def test_the_draft_of_a_dic_that_has_no_bill_any_more_is_removed(april_copy):
    assert any("hill" in name for name in publish(april_copy))
    april_copy.edit("contracts", "Hill,,North", "Hill,Coast,")
    assert not any("hill" in name for name in publish(april_copy.run()))


def test_a_filled_workbook_may_lie_beside_the_blank_form(april_copy):
    folder = april_copy.path / "inputs/registers"
    (folder / "zones.csv").rename(folder / "Zones.txt")
    april_copy.write("zones", "zone,region,billed_with\n")
    assert len(april_copy.run().table("bills")) == 3


@pytest.fixture(scope="module")
def hostile(tmp_path_factory):
    root = SmallRoot(tmp_path_factory.mktemp("hostile") / "root")
    for path in (root.path / "inputs/registers").iterdir():
        for name, other in HOSTILE.items():
            path.write_text(path.read_text().replace(name, other))
    root.run()
    return root, publish(root) | publish(root, "quarter")


def test_hostile_names_stay_inside_the_folder_and_stay_text_in_pages(hostile):
    root, files = hostile
    pages = [path.read_text() for name, path in files.items() if name.endswith(".html")]
    assert len(pages) == len(list(root.path.parent.rglob("*.html"))) == 8
    assert not any("<b>x" in page for page in pages)
    assert all(any(html.escape(name) in page for page in pages) for name in HOSTILE.values())


@pytest.mark.parametrize(
    ("file", "sheet"), [("bills.xlsx", "Lines"), ("payments.xlsx", "DICs"), ("rates.xlsx", "PoC rates")]
)
def test_hostile_names_stay_text_in_workbooks(hostile, file, sheet):
    rows = CalamineWorkbook.from_path(hostile[1][file]).get_sheet_by_name(sheet).to_python()
    assert {row[1] for row in rows[1:]} == set(HOSTILE.values())


def test_a_formula_is_disarmed_in_csv(hostile):
    names = {row["dic"] for row in csv.DictReader(hostile[1]["bill_lines.csv"].read_text().splitlines())}
    assert names == {"'=1+1", "<b>x</b>", "../x"}
