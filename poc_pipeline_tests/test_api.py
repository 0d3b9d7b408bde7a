import pickle
import subprocess
import sys

import pandas as pd
import pytest

import poc_pipeline
from poc_pipeline.tabular.cells import ARROW_STR
from poc_pipeline_tests.statements.samples import month, write_csv
from poc_pipeline_tests.support import PROJECT, matpower_case, poc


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


NOTEBOOK = """
import pickle, sys
import pandas as pd
import poc_pipeline

calls = pickle.load(sys.stdin.buffer)
frames = {name: getattr(poc_pipeline, name)(*arguments) for name, arguments in calls.items()}
pickle.dump((frames, pd.Series(["text"]).dtype.storage), sys.stdout.buffer)
"""


def test_a_notebook_keeps_its_own_pandas_options_and_gets_the_same_results(demo_root, tmp_path):
    rows = month()
    rows.loc[2, "rc_rs"] += 100
    statement = write_csv(tmp_path / "a.csv", rows)
    calls = {
        "check_statements": [statement],
        "explain": ["delhi", "2019-07", demo_root],
        "query": ["FROM bill_lines ORDER BY ALL", demo_root],
        "read_meters": [PROJECT / "data/inputs/meters"],
        "read_statements": [statement],
        "study": [matpower_case("case14")],
    }
    assert {*calls, "InputError", "PocError"} == set(poc_pipeline.__all__)

    notebook = subprocess.run(
        [sys.executable, "-c", NOTEBOOK], input=pickle.dumps(calls), capture_output=True, check=True
    )
    frames, storage = pickle.loads(notebook.stdout)
    assert (storage, pd.Series(["text"]).dtype.storage) == ("pyarrow", "python")
    for name, arguments in calls.items():
        tuned = getattr(poc_pipeline, name)(*arguments)
        assert not tuned.empty
        assert (frames[name].to_csv(), frames[name].attrs) == (tuned.to_csv(), tuned.attrs), name


def test_errors_are_ours(tmp_path):
    with pytest.raises(poc_pipeline.InputError, match="no such file"):
        poc_pipeline.study(tmp_path / "absent.raw")
    with pytest.raises(poc_pipeline.PocError, match="not a data root"):
        poc_pipeline.query("SELECT 1", tmp_path)
