"""Read-only SQL over every table's current revision."""

import glob
import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import reduce
from itertools import chain
from typing import Any

import duckdb
import pyarrow as pa

from poc_pipeline.errors import PocError, UsageError
from poc_pipeline.periods import TIMEZONE
from poc_pipeline.pipeline.catalog import Catalog, catalog
from poc_pipeline.pipeline.step import Step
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
_LISTS_TABLES = re.compile(
    r"\b(show|describe|information_schema|duckdb_|sqlite_|pg_|pragma)|^\W*desc", re.IGNORECASE
)


def _current_files(store: Store, step: Step, table: str) -> list[list[str]]:
    """A table's files, grouped by the version of the step that made them."""
    files: dict[int, list[str]] = defaultdict(list)
    for day in store.periods(step.name):
        if (manifest := store.current(step.name, day)) and table in manifest.tables:
            files[manifest.step_version].append(str(store.table_path(table, manifest.tables[table].sha256)))
    return list(files.values())


def connect(
    store: Store, tables: Collection[str], steps: Catalog | None = None, *, with_the_rest: bool = False
) -> duckdb.DuckDBPyConnection:
    """A database in memory, with a view of each of these tables as it is now. It can reach no other file."""
    steps = steps or catalog()
    connection = duckdb.connect(config=_SEALED)
    connection.execute(f"SET TimeZone = '{TIMEZONE}'; SET enable_progress_bar = false")
    paths: list[str] = []
    for name in steps.maker_of if with_the_rest else tables:
        versions = _current_files(store, steps.maker_of[name], name)
        paths += chain.from_iterable(versions)
        try:
            _view(connection, steps.table(name), versions).create_view(name)
        except duckdb.Error as error:
            # One damaged table need not keep people from the others.
            if name in tables:
                raise PocError(
                    f"{name} cannot be read. {error}. `poc verify` lists all the damage."
                ) from None
    connection.execute("SET allowed_paths = ?", [sorted({*paths, *map(glob.escape, paths)})])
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
    steps = steps or catalog()
    named = set(re.findall(r"\w+", sql.lower())) & set(steps.maker_of)
    with _plain_errors():
        # A view takes time that grows with the years, so most queries get only those that they name.
        # One that finds a table missing is tried with all, which also lets DuckDB suggest a spelling.
        if not _LISTS_TABLES.search(sql):
            with suppress(duckdb.CatalogException), connect(store, named, steps) as connection:
                yield from _batches(connection, sql)
                return
        with connect(store, named, steps, with_the_rest=True) as connection:
            yield from _batches(connection, sql)


def _batches(connection: duckdb.DuckDBPyConnection, sql: str) -> Iterator[pa.RecordBatch]:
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
