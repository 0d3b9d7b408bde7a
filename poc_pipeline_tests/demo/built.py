"""Demos that are built once in a test run, however many workers share it."""

import fcntl
import json
import os
import shutil
from dataclasses import asdict
from pathlib import Path
from typing import NamedTuple

from poc_pipeline_tests.support import Outcome, poc


class BuiltDemo(NamedTuple):
    root: Path
    outcome: Outcome


def built_demo(tmp_path_factory, name="default", *options):
    """`poc demo` with these options. The first worker to ask for a name builds it, and the others wait."""
    shared = tmp_path_factory.getbasetemp()
    shared = shared.parent if "PYTEST_XDIST_WORKER" in os.environ else shared
    root, record = shared / f"demo-{name}", shared / f"demo-{name}.json"
    with (shared / f"demo-{name}.lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not record.exists():
            record.write_text(json.dumps(asdict(poc("demo", "--data", root, *options))))
    outcome = Outcome(**json.loads(record.read_text()))
    assert outcome.status == 0, outcome.err
    return BuiltDemo(root, outcome)


def copy_root(root, destination):
    """Real copies, not links, so that a test may damage any file."""
    return shutil.copytree(root, destination)
