from dataclasses import replace

import pandas as pd
import pytest

from poc_pipeline.pipeline.catalog import catalog
from poc_pipeline.store.schema import Field, Table, Type
from poc_pipeline_tests.upgrades import results


def test_a_steps_results_change_only_with_its_version(tmp_path):
    today, recorded = list(results.todays_lines(tmp_path)), results.recorded_lines()
    changed = results.undeclared(today, recorded)
    assert not changed, results.refusal(changed)
    is_current = results.record_text(today, recorded) == results.RECORD.read_text(encoding="utf-8")
    assert is_current, f"a step or a version is new: run `{results.COMMAND}`"


@pytest.mark.parametrize(
    ("edit", "is_change"),
    [
        ({"mw": [100 + 1e-9, -50.0]}, False),
        ({"mw": [100.001, -50.0]}, True),
        ({"mw": [-50.0, 100.0]}, True),
        ({"mw": [100.0, 50.0]}, True),
        ({"paise": [10**12 + 1, 5]}, True),
    ],
)
def test_last_digits_are_no_change_and_a_new_version_allows_any(edit, is_change):
    table = Table("sample", "", [Field("mw", Type.NUMBER, ""), Field("paise", Type.INTEGER, "")])
    step = replace(catalog().steps["bills"], tables=(table,))
    frame = pd.DataFrame({"mw": [100.0, -50.0], "paise": [10**12, 5]})
    recorded = {"sample": results.line_of(step, "v1", table, [frame])}
    same_version, next_version = (
        [results.line_of(step, version, table, [frame.assign(**edit)])] for version in ("v1", "v2")
    )
    assert bool(results.undeclared(same_version, recorded)) == is_change
    assert not results.undeclared(next_version, recorded)
