"""The walk-throughs that use the example, run as they are written."""

import os
import re
import shlex
import shutil
import subprocess
import sys

import pytest

from poc_pipeline_tests.support import PROJECT, poc


@pytest.fixture(scope="module")
def checkout(tmp_path_factory):
    """Where the guides are followed one after another, under a name that is hard on Windows."""
    folder = tmp_path_factory.mktemp("guides") / "पारेषण शुल्क [2019]"
    shutil.copytree(PROJECT / "data/inputs", folder / "data/inputs")
    shutil.copy(PROJECT / "data/poc.toml", folder / "data")
    return folder


@pytest.mark.parametrize("guide", ["metering", "charges", "auditor"])
def test_a_guides_commands_work(checkout, guide, monkeypatch):
    monkeypatch.chdir(checkout)
    monkeypatch.delenv("POC_DATA", raising=False)
    # Shared drives often have no hard links.
    monkeypatch.delattr(os, "link")
    text = (PROJECT / f"docs/guides/{guide}.md").read_text(encoding="utf-8")
    commands = re.findall(r"^ *poc (.*)", text, re.MULTILINE)
    assert len(commands) > 4
    for command in commands:
        outcome = poc(*shlex.split(command))
        assert outcome.status == 0, f"{command}: {outcome.err}"
    for example in re.findall(r"```python\n(.*?)```", text, re.DOTALL):
        exec(example, {})


def test_output_is_utf8_under_a_windows_code_page(checkout):
    def run(*arguments):
        environment = os.environ | {"PYTHONIOENCODING": "cp1252", "PYTHONUTF8": "0"}
        return subprocess.run(
            [sys.executable, "-m", "poc_pipeline", *arguments], capture_output=True, env=environment
        )

    assert "पारेषण शुल्क [2019] is not a data root" in run("status", "--data", checkout).stderr.decode("utf-8")
    assert "दिल्ली ₹" in run("sql", "SELECT 'दिल्ली ₹' AS name", "--data", checkout / "data").stdout.decode(
        "utf-8"
    )


def test_the_version_is_printed():
    assert re.fullmatch(r"poc-pipeline \d+\.\d+\.\d+\n", poc("--version").out)
