"""Reads lists of jobs as lines of JSON, and forks a `poc run week` of the toy pipeline for each.

A job can be killed at its nth point. A point is any act on a file of the data root, or any write to
Dagster's databases.
"""

import gc
import itertools
import json
import os
import resource
import signal
import sys
import tempfile
from pathlib import Path

import sqlalchemy

from poc_pipeline.pipeline import catalog as step_catalog
from poc_pipeline.publications import catalog as publication_catalog
from poc_pipeline_tests.orchestration import toy
from poc_pipeline_tests.orchestration.toy_root import FIRST, ToyRoot
from poc_pipeline_tests.support import poc

_ACTS = {"os.rename", "os.link", "os.remove", "os.chmod"}


def _child(job, report):
    points = itertools.count()

    def point():
        if next(points) == job.get("kill_at"):
            os.kill(os.getpid(), job.get("signal", signal.SIGKILL))

    def on_file(event, arguments):
        writes = event == "open" and arguments[2] & (os.O_WRONLY | os.O_RDWR)
        if (writes or event in _ACTS) and str(arguments[0]).startswith(job["root"]):
            point()

    def sync(descriptor, sync=os.fsync):
        point()
        sync(descriptor)

    if most_bytes := job.get("most_file_bytes"):
        resource.setrlimit(resource.RLIMIT_FSIZE, (most_bytes, most_bytes))
    sys.addaudithook(on_file)
    os.fsync = sync
    sqlalchemy.event.listen(sqlalchemy.Engine, "commit", lambda connection: point())
    outcome = poc("run", "week", job["week"], "--data", job["root"])
    os.write(report, json.dumps({"points": next(points), "err": outcome.err[:20_000]}).encode())
    return outcome.status


def _start(job):
    reader, writer = os.pipe()
    if pid := os.fork():
        os.close(writer)
        return pid, reader
    status = 70
    try:
        status = _child(job, writer)
    except BaseException:
        sys.excepthook(*sys.exc_info())
    os._exit(status)


def _wait(pid, reader):
    with os.fdopen(reader) as report:
        told = json.loads(report.read() or "{}")
    return told | {"status": os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1])}


if __name__ == "__main__":
    step_catalog.steps = publication_catalog.publications = toy
    signal.signal(signal.SIGINT, signal.default_int_handler)
    with tempfile.TemporaryDirectory() as folder:
        ToyRoot(Path(folder)).build().poc("run", "week", FIRST.key)
    gc.freeze()
    for line in sys.stdin:
        started = [_start(job) for job in json.loads(line)]
        print(json.dumps([_wait(*child) for child in started]), flush=True)
