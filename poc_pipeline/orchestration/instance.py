"""The only module that reaches into Dagster's private code. If it cannot be imported, stock Dagster is used.

As shipped, Dagster makes a database for each run, and for each event opens, flushes and closes it. That takes
longer than most of our steps, and no setting changes it. docs/performance.md has the measured gain.
"""

import sqlite3
from contextlib import AbstractContextManager
from functools import cached_property
from pathlib import Path
from typing import Any, ClassVar

import dagster as dg
import sqlalchemy
from dagster._core.instance import InstanceRef
from dagster._core.storage.event_log import ConsolidatedSqliteEventLogStorage, SqlPollingEventWatcher
from dagster._core.storage.noop_compute_log_manager import NoOpComputeLogManager
from dagster._core.storage.runs import SqliteRunStorage
from dagster._core.storage.schedules import SqliteScheduleStorage
from dagster._core.storage.sqlite import create_db_conn_string

_SECONDS_A_CONNECTION_LIVES = 60
_SECONDS_TO_WAIT_FOR_A_WRITER = 60

# What is overridden below. Were one renamed, our version would be passed over in silence.
_OVERRIDDEN = [
    (ConsolidatedSqliteEventLogStorage, "_connect"),
    (SqliteRunStorage, "connect"),
    (SqliteScheduleStorage, "connect"),
    (dg.DagsterInstance, "handle_new_event"),
    (dg.DagsterInstance, "optimize_for_webserver"),
    (InstanceRef, "config_defaults"),
]
if not all(hasattr(parent, method) for parent, method in _OVERRIDDEN):
    raise ImportError("This release of Dagster keeps its history in another way.")


def tuned_settings(databases: Path | None) -> dict[str, Any]:
    """Entries for dagster.yaml. Without a folder for SQLite's databases, the storage is left as it is."""
    settings = {
        "instance_class": _named(Instance),
        # Steps print nothing, and capturing that would start two processes for each run.
        "compute_logs": _named(NoOpComputeLogManager),
    }
    if databases:
        for key, storage in [
            ("run_storage", Runs),
            ("event_log_storage", EventLog),
            ("schedule_storage", Schedules),
        ]:
            settings[key] = _named(storage) | {"config": {"base_dir": str(databases)}}
    return settings


def _named(plugin: type) -> dict[str, Any]:
    return {"module": plugin.__module__, "class": plugin.__name__}


class Instance(dg.DagsterInstance):
    """`dagster.yaml` names this class, so every process that works on the data root uses it."""

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        # Despite its name, this only keeps PostgreSQL connections open. Otherwise each event makes one.
        self.optimize_for_webserver(
            statement_timeout=0, pool_recycle=_SECONDS_A_CONNECTION_LIVES, max_overflow=-1
        )

    @classmethod
    def config_schema(cls) -> dict[str, dg.Field]:
        return {}

    @staticmethod
    def config_defaults(base_dir: str) -> Any:
        return InstanceRef.config_defaults(base_dir)

    def handle_new_event(self, event: dg.EventLogEntry, **kwargs: Any) -> None:
        if event.dagster_event:
            event = event._replace(dagster_event=_without_traceback(event.dagster_event))
        super().handle_new_event(event, **kwargs)


def _without_traceback(event: dg.DagsterEvent) -> dg.DagsterEvent:
    """A failure that we raised on purpose is about the data, and where our code stood would only distract."""
    data: Any = event.event_specific_data
    if event.is_step_failure and data.user_failure_data and data.error:
        message = data.user_failure_data.description or data.error.message
        error = data.error._replace(message=message, stack=[], cause=None, context=None)
        return event._replace(event_specific_data=data._replace(error=error))
    if event.is_job_failure and data and data.first_step_failure_event:
        first = _without_traceback(data.first_step_failure_event)
        data = data._replace(first_step_failure_event=first, error=first.step_failure_data.error)
        return event._replace(event_specific_data=data)
    return event


def _engine(url: str) -> sqlalchemy.Engine:
    engine = sqlalchemy.create_engine(
        url, connect_args={"timeout": _SECONDS_TO_WAIT_FOR_A_WRITER}, max_overflow=-1
    )

    @sqlalchemy.event.listens_for(engine, "connect")
    def flush_at_checkpoints(connection: sqlite3.Connection, _: object) -> None:
        # With a write-ahead log, a power cut can then lose the last events but cannot damage the rest.
        connection.execute("PRAGMA synchronous = NORMAL")

    return engine


class EventLog(ConsolidatedSqliteEventLogStorage):
    @cached_property
    def _engine(self) -> sqlalchemy.Engine:
        return _engine(self._conn_string)

    @cached_property
    def _tables(self) -> list[str]:
        return sqlalchemy.inspect(self._engine).get_table_names()

    @cached_property
    def _watcher(self) -> SqlPollingEventWatcher:
        # The inherited watcher waits for the database file to change, and now only its log does.
        return SqlPollingEventWatcher(self)

    def _connect(self) -> AbstractContextManager[sqlalchemy.Connection]:  # type: ignore[override]
        return self._engine.begin()

    def has_table(self, table_name: str) -> bool:
        return table_name in self._tables

    def watch(self, run_id: str, cursor: str | None, callback: Any) -> None:
        self._watcher.watch_run(run_id, cursor, callback)

    def end_watch(self, run_id: str, handler: Any) -> None:
        self._watcher.unwatch_run(run_id, handler)

    def dispose(self) -> None:
        self._watcher.close()
        self._engine.dispose()


class _KeptOpen:
    """A database of runs or of schedules."""

    database: ClassVar[str]
    _conn_string: str

    @classmethod
    def from_config_value(cls: Any, inst_data: Any, config_value: Any) -> Any:
        folder = config_value["base_dir"]
        if not Path(folder, f"{cls.database}.db").exists():
            # This compiles every migration that Dagster has had, which each sensor's tick would pay for.
            cls.from_local(folder).dispose()
        return cls(create_db_conn_string(folder, cls.database), inst_data)

    @cached_property
    def _engine(self) -> sqlalchemy.Engine:
        return _engine(self._conn_string)

    def connect(self) -> AbstractContextManager[sqlalchemy.Connection]:
        return self._engine.begin()

    def dispose(self) -> None:
        self._engine.dispose()


class Runs(_KeptOpen, SqliteRunStorage):  # type: ignore[misc]
    database = "runs"


class Schedules(_KeptOpen, SqliteScheduleStorage):  # type: ignore[misc]
    database = "schedules"
