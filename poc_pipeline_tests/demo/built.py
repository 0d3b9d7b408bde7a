"""Demos that are built once in a test run, however many workers share it."""

import fcntl
import json
import os
import shutil
from dataclasses import asdict
from pathlib import Path
from typing import NamedTuple

from poc_pipeline.demo.root import Options, demo_periods, write_demo
from poc_pipeline.pipeline.root import DataRoot
from poc_pipeline.sources import read_sources
from poc_pipeline_tests.steps import run_steps
from poc_pipeline_tests.support import Outcome, matpower_case, poc


class BuiltDemo(NamedTuple):
    root: Path
    outcome: Outcome


def built_demo(tmp_path_factory):
    """`poc demo`, with no options."""
    return _built_once(tmp_path_factory, "default", lambda root: poc("demo", "--data", root))


def billed_demo(tmp_path_factory, rules):
    """The path of a demo around a user's case, with all that its bills need."""

    def build(root):
        # Only the command writes the documents, and the 2020 rules have their own.
        if rules == "2020":
            return poc("demo", "--data", root, "--rules", rules, "--case", matpower_case("case39"))
        write_demo(root, Options(tuple(read_sources(matpower_case("case39"))), None, rules, None))
        opened = DataRoot.open(root)
        run_steps(opened, demo_periods(opened), leave_out=["meter_findings", "reactive_account"])
        return Outcome(0, "", "")

    return _built_once(tmp_path_factory, rules, build).root


def _built_once(tmp_path_factory, name, build):
    """The first worker to ask for a name builds it, and the others wait."""
    shared = tmp_path_factory.getbasetemp()
    shared = shared.parent if "PYTEST_XDIST_WORKER" in os.environ else shared
    root, record = shared / f"demo-{name}", shared / f"demo-{name}.json"
    with (shared / f"demo-{name}.lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not record.exists():
            record.write_text(json.dumps(asdict(build(root))))
    outcome = Outcome(**json.loads(record.read_text()))
    assert outcome.status == 0, outcome.err
    return BuiltDemo(root, outcome)


def copy_root(root, destination):
    """Real copies, not links, so that a test may damage any file."""
    return shutil.copytree(root, destination)
