import re

import pytest

from poc_pipeline.outputs.display import in_rupees
from poc_pipeline_tests.support import PROJECT

TABLES = ["cost_pool", "line_costs", "zonal_rates", "rate_slabs", "bill_lines", "ledger", "recovery"]


def documented_tables():
    page = (PROJECT / "docs/worked-example.md").read_text(encoding="utf-8")
    for block in re.findall(r"(?:^\|.*\n)+", page, re.MULTILINE):
        header, _, *rows = ([cell.strip() for cell in line.split("|")[1:-1]] for line in block.splitlines())
        yield [dict(zip(header, row, strict=True)) for row in rows]


@pytest.mark.parametrize(
    ("name", "expected"), list(zip(TABLES, documented_tables(), strict=True)), ids=TABLES
)
def test_the_product_gives_the_table_in_the_docs(april, name, expected):
    rows = in_rupees(april.table(name)).to_dict("records")
    assert len(rows) == len(expected)
    for row, written in zip(rows, expected, strict=True):
        for column, text in written.items():
            is_text = isinstance(row[column], str)
            assert row[column] == (
                text if is_text else pytest.approx(float(text.replace(",", "")), abs=0.004)
            )
