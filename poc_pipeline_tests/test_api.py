import subprocess
import sys

import pandas as pd
import pytest

import poc_pipeline
from poc_pipeline.tabular.cells import ARROW_STR
from poc_pipeline_tests.support import matpower_case, poc


def test_importing_the_package_or_asking_for_help_loads_nothing_heavy():
    program = "import sys; from poc_pipeline.cli.main import build_app; build_app(); print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", program], capture_output=True, text=True, check=True
    ).stdout
    assert not {"pandas", "dagster", "numba", "pypsa"} & set(loaded.split())


def test_study_gives_what_the_command_writes(tmp_path):
    assert poc("study", matpower_case("case14"), "--out", tmp_path).status == 0
    nodes = poc_pipeline.study(matpower_case("case14"))
    written = pd.read_csv(tmp_path / "nodes.csv", dtype={"bus": ARROW_STR})
    pd.testing.assert_frame_equal(nodes, written[nodes.columns])


def test_query_reads_a_data_root(demo_root):
    months = poc_pipeline.query(
        "SELECT month, due_paise - billed_paise - carried_paise AS gap FROM recovery", demo_root
    )
    assert (list(months["month"].dt.month), set(months["gap"])) == ([4, 5, 6, 7], {0})


def test_errors_are_ours(tmp_path):
    with pytest.raises(poc_pipeline.InputError, match="no such file"):
        poc_pipeline.study(tmp_path / "absent.raw")
    with pytest.raises(poc_pipeline.PocError, match="not a data root"):
        poc_pipeline.query("SELECT 1", tmp_path)
