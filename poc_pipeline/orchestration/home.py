"""Dagster's home inside a data root. It holds history only, and can be deleted."""

import glob
import json
import os
import secrets
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import dagster as dg
from filelock import FileLock
from sqlalchemy import make_url
from sqlalchemy.exc import DatabaseError

from poc_pipeline.errors import PocError
from poc_pipeline.orchestration.cluster import POSTGRES_VARIABLE, REDIS_VARIABLE, Cluster
from poc_pipeline.orchestration.dead_runs import fail_dead_runs
from poc_pipeline.outputs.atomic import write_file
from poc_pipeline.pipeline.root import DataRoot

DEFINITIONS_MODULE = "poc_pipeline.definitions"
LOCATION = "poc_pipeline"
RUNS_AT_ONCE = 2
_SETTINGS_FILE = "dagster.yaml"
_HEADER = "# Written by poc from poc.toml. Changes made here are lost.\n"
_DAY_SECONDS = 24 * 60 * 60


def open_instance(root: DataRoot, home: Path | None = None) -> dg.DagsterInstance:
    """The data root's instance, set up as poc.toml now says."""
    home = home or root.dagster_home
    cluster = Cluster.of(root)
    if cluster:
        cluster.check_postgres()
        cluster.export()
    else:
        _refuse_misread_path(home)
    home.mkdir(exist_ok=True)
    # Two processes that find no tables would both make them.
    with FileLock(home / "setup.lock"):
        if not cluster:
            _create_databases(home / "history")
        _write_settings(home, _on_cluster() if cluster else _on_one_machine(home / "history"))
        return _opened(home)


def write_workspace(home: Path) -> Path:
    module = {"module_name": DEFINITIONS_MODULE, "location_name": LOCATION, "working_directory": str(home)}
    return _write_yaml(home / "workspace.yaml", {"load_from": [{"python_module": module}]})


def environment(root: DataRoot, home: Path | None = None) -> dict[str, str]:
    """What one of Dagster's own processes needs in order to work on a data root."""
    return {
        "POC_DATA": str(root.path),
        "DAGSTER_HOME": str(home or root.dagster_home),
        # The web server starts its uploader whatever dagster.yaml says, and only this stops it.
        "DAGSTER_DISABLE_TELEMETRY": "1",
        # After a change, a tick judges every result. Ten years on a slow disk could pass the usual 60.
        "DAGSTER_SENSOR_GRPC_TIMEOUT_SECONDS": "600",
    }


@contextmanager
def writable_home(root: DataRoot) -> Iterator[Path]:
    """SQLite writes even to read, so an auditor who cannot write to the root sees a copy of its history."""
    home = root.dagster_home
    if os.access(home if home.exists() else root.path, os.W_OK):
        yield home
        return
    with tempfile.TemporaryDirectory(prefix="poc-") as folder:
        for database in home.glob("history/*.db*"):
            Path(folder, "history").mkdir(exist_ok=True)
            shutil.copyfile(database, Path(folder, "history", database.name))
        yield Path(folder)


@contextmanager
def plain_history_errors(home: Path) -> Iterator[None]:
    try:
        yield
    except DatabaseError as error:
        raise PocError(
            f"Dagster cannot keep its history: {error.orig}. Check that the disk has room. "
            f"If {home} is damaged, delete it: no result depends on it."
        ) from None


def _refuse_misread_path(home: Path) -> None:
    """Dagster puts the path into a URL as it is, and would keep its history outside the data root."""
    if make_url(f"sqlite:///{home.as_posix()}").database != home.as_posix():
        raise PocError(
            f'Dagster cannot keep its history in {home}, since it misreads a "?" or "%" in a path. '
            "Rename that folder."
        )


def _opened(home: Path) -> dg.DagsterInstance:
    with plain_history_errors(home):
        # Dagster takes this path as a pattern, and goes on without any settings if it matches nothing.
        instance = dg.DagsterInstance.from_config(
            str(home), glob.escape(str(home.absolute() / _SETTINGS_FILE))
        )
        fail_dead_runs(instance)
    return instance


def _tuning(databases: Path | None) -> dict[str, Any]:
    """Our quicker parts, or nothing where this Dagster no longer has what they extend."""
    try:
        from poc_pipeline.orchestration.instance import tuned_settings
    except ImportError:
        return {}
    return tuned_settings(databases)


def _on_one_machine(databases: Path) -> dict[str, Any]:
    storage = _tuning(databases) or {"storage": {"sqlite": {"base_dir": str(databases)}}}
    return storage | {
        "concurrency": {"runs": {"max_concurrent_runs": RUNS_AT_ONCE}},
        # An operator who presses a button would otherwise wait for up to five seconds.
        "run_queue": {"dequeue_interval_seconds": 1},
        "run_monitoring": {"enabled": True},
    }


def _on_cluster() -> dict[str, Any]:
    redis = {"env": REDIS_VARIABLE}
    return _tuning(None) | {
        "storage": {"postgres": {"postgres_url": {"env": POSTGRES_VARIABLE}}},
        "run_launcher": {
            "module": "poc_pipeline.orchestration.launcher",
            "class": "Launcher",
            "config": {"broker": redis, "backend": redis},
        },
        # The workers are the limit, and a run counts as starting while it waits for one.
        "concurrency": {"runs": {"max_concurrent_runs": -1}},
        "run_monitoring": {"enabled": True, "start_timeout_seconds": _DAY_SECONDS},
    }


def _write_settings(home: Path, deployment: dict[str, Any]) -> None:
    settings = {
        "telemetry": {"enabled": False},
        "nux": {"enabled": False},
        "python_logs": {"managed_python_loggers": ["poc_pipeline"]},
        "retention": {"sensor": {"purge_after_days": {"skipped": 2}}},
    }
    _write_yaml(home / _SETTINGS_FILE, settings | deployment)


def _write_yaml(path: Path, content: dict[str, Any]) -> Path:
    data = (_HEADER + json.dumps(content, indent=2, ensure_ascii=False) + "\n").encode()
    if not path.exists() or path.read_bytes() != data:
        write_file(path, data)
    return path


def _create_databases(folder: Path) -> None:
    """Whole or not at all: Dagster cannot open a database that a killed run has half made."""
    if folder.exists():
        return
    draft = folder.with_name(f".{secrets.token_hex(8)}")
    try:
        _write_settings(draft, _on_one_machine(draft / folder.name))
        _opened(draft).dispose()
        (draft / folder.name).rename(folder)
    finally:
        shutil.rmtree(draft, ignore_errors=True)
