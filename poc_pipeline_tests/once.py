"""What is built once in a test run, however many workers share it."""

import fcntl
import functools
import inspect
import os
import pickle

import pytest


def built_once(tmp_path_factory, name, build):
    """`build` is given a path that is not there yet. The first worker to ask builds, and the others wait."""
    shared = tmp_path_factory.getbasetemp()
    folder = (shared.parent if "PYTEST_XDIST_WORKER" in os.environ else shared) / "once" / name
    folder.mkdir(parents=True, exist_ok=True)
    with (folder / "lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not (folder / "result").exists():
            (folder / "result").write_bytes(pickle.dumps(build(folder / "root")))
    return pickle.loads((folder / "result").read_bytes())


def shared_root(build):
    """A fixture of a function that takes a path, and then any other shared roots. Tests only read it."""
    _, *others = inspect.signature(build).parameters

    @pytest.fixture(scope="session", name=build.__name__)
    def fixture(request, tmp_path_factory):
        roots = {name: request.getfixturevalue(name) for name in others}
        return built_once(tmp_path_factory, build.__name__, functools.partial(build, **roots))

    return fixture
