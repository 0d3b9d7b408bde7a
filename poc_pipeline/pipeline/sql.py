"""Read-only SQL over every table's current revision."""

import glob
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import reduce
from typing import Any

import duckdb
import pyarrow as pa

from poc_pipeline.errors import PocError, UsageError
from poc_pipeline.periods import TIMEZONE
from poc_pipeline.pipeline.catalog import Catalog, catalog
from poc_pipeline.store.schema import Table
from poc_pipeline.store.store import Store

BATCH_ROWS = 100_000
_SEALED: dict[str, Any] = {
    "autoinstall_known_extensions": False,
    "autoload_known_extensions": False,
    "allow_community_extensions": False,
    "python_enable_replacements": False,
    # The default is a folder in the working directory, which a query could then read.
    "temp_directory": "",
}
_BAD_QUERY = (duckdb.ProgrammingError, duckdb.DataError, duckdb.NotSupportedError)


def current_files(store: Store, steps: Catalog) -> dict[str, dict[int, list[str]]]:
    """Each table's files, by the version of the step that made them."""
    files: dict[str, dict[int, list[str]]] = {name: {} for name in steps.maker_of}
    for step in steps.steps.values():
        for manifest in filter(None, (store.current(step.name, day) for day in store.periods(step.name))):
            for name, table in manifest.tables.items():
                paths = files.setdefault(name, {}).setdefault(manifest.step_version, [])
                paths.append(str(store.table_path(name, table.sha256)))
    return files


def connect(store: Store, steps: Catalog | None = None, *, for_query: str = "") -> duckdb.DuckDBPyConnection:
    """A database in memory, with a view for each table as it is now. It can reach no other file."""
    steps = steps or catalog()
    files = current_files(store, steps)
    connection = duckdb.connect(config=_SEALED)
    connection.execute(f"SET TimeZone = '{TIMEZONE}'; SET enable_progress_bar = false")
    for name in steps.maker_of:
        try:
            _view(connection, steps.table(name), files[name].values()).create_view(name)
        except duckdb.Error as error:
            # One damaged table need not keep people from the others.
            if not for_query or re.search(rf"\b{name}\b", for_query, re.IGNORECASE):
                raise PocError(
                    f"{name} cannot be read. {error}. `poc verify` lists all the damage."
                ) from None
    paths = [path for versions in files.values() for own in versions.values() for path in own]
    allowed = {*paths, *map(glob.escape, paths)}
    connection.execute("SET allowed_paths = ?", [sorted(allowed)])
    connection.execute("SET enable_external_access = false; SET lock_configuration = true")
    return connection


def _view(
    connection: duckdb.DuckDBPyConnection, table: Table, versions: Iterable[list[str]]
) -> duckdb.DuckDBPyRelation:
    empty = connection.from_arrow(table.arrow_schema.empty_table())
    parts = []
    for paths in versions:
        # DuckDB takes a path as a pattern, and a folder may well be called "data [2019]".
        patterns = list(map(glob.escape, paths))
        stored = connection.read_parquet(patterns, hive_partitioning=False, union_by_name=True)
        columns = [
            duckdb.ConstantExpression(field.default).cast(kind).alias(field.name)
            if field.has_default and field.name not in stored.columns
            else duckdb.ColumnExpression(field.name)
            for field, kind in zip(table.fields, empty.types, strict=True)
        ]
        parts.append(stored.select(*columns))
    return reduce(duckdb.DuckDBPyRelation.union, parts) if parts else empty


def query(store: Store, sql: str, steps: Catalog | None = None) -> Iterator[pa.RecordBatch]:
    """The result in pieces, of which there is at least one."""
    with _plain_errors(), connect(store, steps, for_query=sql) as connection:
        reader = connection.sql(_one_reading_statement(connection, sql)).to_arrow_reader(BATCH_ROWS)
        yield next(reader, None) or pa.RecordBatch.from_pylist([], reader.schema)
        yield from reader


def _one_reading_statement(connection: duckdb.DuckDBPyConnection, sql: str) -> str:
    statements = connection.extract_statements(sql)
    if len(statements) != 1:
        raise UsageError('Give one query, such as "SELECT * FROM weekly_losses" or "SHOW TABLES".')
    if statements[0].type.name == "MULTI":
        # A PIVOT is several statements inside DuckDB. Only one that reads can stand as a subquery.
        return f"FROM ({statements[0].query.rstrip().rstrip(';')}\n)"
    if statements[0].type != duckdb.StatementType.SELECT:
        raise UsageError("The store is read-only. Use SELECT, FROM, PIVOT, SHOW, DESCRIBE or SUMMARIZE.")
    return sql


@contextmanager
def _plain_errors() -> Iterator[None]:
    try:
        yield
    except duckdb.PermissionException:
        raise UsageError('A query can read only the tables that "SHOW TABLES" lists.') from None
    except _BAD_QUERY as error:
        raise UsageError(f"The query cannot run. {error}") from None
    except (duckdb.Error, pa.ArrowException, OSError) as error:
        raise PocError(f"The query failed. {error}") from None
