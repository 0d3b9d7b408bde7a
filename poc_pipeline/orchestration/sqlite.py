"""Dagster's SQLite storage, on connections that stay open.

As shipped, it makes a database for each run, and for each event opens, flushes and closes it. That takes
longer than most of our steps. Dagster has no setting for this, so these classes extend its own.
"""

import sqlite3
from contextlib import AbstractContextManager
from functools import cached_property
from typing import Any

import sqlalchemy
from dagster._core.storage.event_log import ConsolidatedSqliteEventLogStorage, SqlPollingEventWatcher
from dagster._core.storage.runs import SqliteRunStorage

_SECONDS_TO_WAIT_FOR_A_WRITER = 60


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


class Runs(SqliteRunStorage):
    @classmethod
    def from_config_value(cls, inst_data: Any, config_value: Any) -> "Runs":
        return cls.from_local(inst_data=inst_data, **config_value)

    @cached_property
    def _engine(self) -> sqlalchemy.Engine:
        return _engine(self._conn_string)

    def connect(self) -> AbstractContextManager[sqlalchemy.Connection]:  # type: ignore[override]
        return self._engine.begin()

    def dispose(self) -> None:
        self._engine.dispose()
