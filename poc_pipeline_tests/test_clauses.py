"""The page of clauses names only modules and tests that exist, and leaves out no numbered clause."""

import re
from functools import cache

import pytest

from poc_pipeline_tests.support import PROJECT, shared

LINES = (PROJECT / "docs/clauses.md").read_text(encoding="utf-8").splitlines()
CELLS = [[cell.strip() for cell in line.split("|")[1:-1]] for line in LINES if line.startswith("| ")]
ROWS = [row for row in CELLS if row[0] != "Clause"]


@cache
def functions_in(path):
    text = (PROJECT / "poc_pipeline_tests" / path).read_text(encoding="utf-8")
    return re.findall(r"^def (test_\w+)\(", text, re.MULTILINE)


@pytest.mark.parametrize("row", ROWS, ids=lambda row: row[0])
def test_a_clause_has_a_module_and_a_test_or_else_a_reason(row):
    _, _, module, test = row
    if module.startswith("None: "):
        assert module.endswith(".") and not test
    else:
        assert (PROJECT / "poc_pipeline" / module.strip("`")).is_file()
        path, name = test.strip("`").split("::")
        assert name in functions_in(path)


def listed_clauses():
    return {clause for row in ROWS for clause in row[0].split(", ")}


def test_every_numbered_clause_of_the_loss_procedure_is_listed():
    text = shared("sources/nldc-loss-procedure-2011.txt").read_text(encoding="utf-8")
    numbers = set(re.findall(r"^[-# ]*([1-6]\.[1-9]\d?(?:\.\d)?) ", text, re.MULTILINE))
    assert len(numbers) > 40
    # These two only head their sub-clauses.
    assert numbers - listed_clauses() == {"6.2", "6.3"}


def test_every_numbered_clause_of_the_stamps_proposal_is_listed():
    numbers = {*(f"A-{number}" for number in range(1, 6)), *(f"A-6.{number}" for number in range(1, 18))}
    assert numbers <= listed_clauses()
