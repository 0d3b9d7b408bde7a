"""Demos that are built once in a test run."""

import os
import shutil
from pathlib import Path
from typing import NamedTuple
from unittest import mock

from poc_pipeline.demo.root import Options, demo_periods, write_demo
from poc_pipeline.periods import Cadence
from poc_pipeline.pipeline.root import DataRoot
from poc_pipeline.sources import read_sources
from poc_pipeline_tests.once import built_once
from poc_pipeline_tests.steps import run_steps
from poc_pipeline_tests.support import Outcome, matpower_case, poc


class BuiltDemo(NamedTuple):
    root: Path
    outcome: Outcome


def built_demo(tmp_path_factory):
    """`poc demo`, with no options."""
    return built_once(tmp_path_factory, "demo", _by_command)


def billed_demo(tmp_path_factory, rules):
    """The path of a demo around a user's case, with all that its bills need."""
    case = matpower_case("case39")

    def build(root):
        write_demo(root, Options(tuple(read_sources(case)), None, rules, None))
        opened = DataRoot.open(root)
        if rules != "2020":
            run_steps(opened, demo_periods(opened), leave_out=["meter_findings", "reactive_account"])
            return root
        # Only the command writes the documents, and the 2020 rules have their own. It finishes the demo.
        last = {opened.periods(cadence)[-1] for cadence in (Cadence.WEEK, Cadence.MONTH)}
        run_steps(opened, set(demo_periods(opened)) - last)
        with mock.patch.object(os, "sched_getaffinity", lambda process: {0}, create=True):
            return _by_command(root, "--rules", rules, "--case", case).root

    return built_once(tmp_path_factory, f"demo-{rules}", build)


def _by_command(root, *options):
    outcome = poc("demo", "--data", root, *options)
    assert outcome.status == 0, outcome.err
    return BuiltDemo(root, outcome)


def copy_root(root, destination):
    """Real copies, not links, so that a test may damage any file."""
    return shutil.copytree(root, destination)
