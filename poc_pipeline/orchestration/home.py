"""Dagster's home inside a data root. It holds history only, and can be deleted."""

import json
import shutil
import tempfile
from pathlib import Path
from typing import Any

import dagster as dg

from poc_pipeline.outputs.atomic import write_file
from poc_pipeline.pipeline.root import DataRoot

RUNS_AT_ONCE = 2
_HEADER = "# Written by poc from poc.toml. Changes made here are lost.\n"


def open_instance(root: DataRoot) -> dg.DagsterInstance:
    return dg.DagsterInstance.from_config(str(prepare_home(root)))


def prepare_home(root: DataRoot) -> Path:
    home = root.dagster_home
    _create_databases(home / "history")
    _write_settings(home, _sqlite(home / "history"))
    return home


def _plugin(module: str, name: str, **config: Any) -> dict[str, Any]:
    return {"module": module, "class": name, "config": config}


def _sqlite(folder: Path) -> dict[str, Any]:
    ours, base_dir = "poc_pipeline.orchestration.sqlite", str(folder)
    return {
        "run_storage": _plugin(ours, "Runs", base_dir=base_dir),
        "event_log_storage": _plugin(ours, "EventLog", base_dir=base_dir),
        "schedule_storage": _plugin(
            "dagster._core.storage.schedules", "SqliteScheduleStorage", base_dir=base_dir
        ),
    }


def _write_settings(home: Path, storage: dict[str, Any]) -> None:
    settings = storage | {
        "telemetry": {"enabled": False},
        "nux": {"enabled": False},
        # Steps print nothing, and capturing that would start two processes for each run.
        "compute_logs": _plugin("dagster._core.storage.noop_compute_log_manager", "NoOpComputeLogManager"),
    }
    text = _HEADER + json.dumps(settings, indent=2, ensure_ascii=False) + "\n"
    path = home / "dagster.yaml"
    if not path.exists() or path.read_bytes() != text.encode():
        write_file(path, text)


def _create_databases(folder: Path) -> None:
    """Whole or not at all: Dagster cannot open a database that a killed or rival run has half made."""
    if folder.exists():
        return
    folder.parent.mkdir(exist_ok=True)
    draft = Path(tempfile.mkdtemp(prefix=".", dir=folder.parent))
    try:
        _write_settings(draft, _sqlite(draft / folder.name))
        with dg.DagsterInstance.from_config(str(draft)) as instance:
            instance.all_instigator_state()
        (draft / folder.name).rename(folder)
    except OSError:
        if not folder.exists():
            raise
    finally:
        shutil.rmtree(draft, ignore_errors=True)
