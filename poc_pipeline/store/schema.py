"""A table's columns. One definition gives the pandera check, the Parquet types and the data dictionary."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from enum import StrEnum
from functools import cache, cached_property
from itertools import chain
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from poc_pipeline.errors import PocError
from poc_pipeline.periods import TIMEZONE

if TYPE_CHECKING:
    import pandera.pandas as pandera


class Type(StrEnum):
    TEXT = "text"
    LABEL = "label"  # text with few distinct values, for tables of millions of rows
    NUMBER = "number"
    INTEGER = "integer"
    FLAG = "flag"
    DATE = "date"
    TIME = "time"


_DTYPES: dict[Type, tuple[Any, pa.DataType]] = {
    Type.TEXT: ("str", pa.string()),
    Type.LABEL: ("category", pa.dictionary(pa.int32(), pa.string())),
    Type.NUMBER: ("float64", pa.float64()),
    Type.INTEGER: ("int64", pa.int64()),
    Type.FLAG: ("bool", pa.bool_()),
    Type.DATE: ("datetime64[s]", pa.date32()),
    Type.TIME: (pd.DatetimeTZDtype("us", TIMEZONE), pa.timestamp("us", TIMEZONE)),
}
_PAGE_ROWS = 2**18
_MOST_ROWS_WITHOUT_THREADS = 30_000
_MOST_ROWS_PACKED_SLOWLY = 500_000


class SchemaError(PocError):
    """A table broke its schema, and so was not published."""


_ALWAYS_STORED = object()


@dataclass(frozen=True)
class Field:
    """A column. One that a table gained has a `default`, which is its value in older revisions."""

    name: str
    type: Type
    description: str
    unit: str = ""
    nullable: bool = False
    minimum: float | None = None
    maximum: float | None = None
    choices: Sequence[str] = ()
    default: Any = _ALWAYS_STORED

    @property
    def has_default(self) -> bool:
        return self.default is not _ALWAYS_STORED

    @property
    def dtype(self) -> Any:
        return "Int64" if self.type is Type.INTEGER and self.nullable else _DTYPES[self.type][0]


@dataclass(frozen=True, eq=False)
class Table:
    name: str
    description: str
    fields: Sequence[Field]
    key: Sequence[str] = ()
    # Gives the columns that are rounded from its own fractions. Another processor might round them the other
    # way, so they are verified against the stored fractions, exactly.
    rounded_columns: Callable[[pd.DataFrame], Mapping[str, pd.Series]] | None = None

    @property
    def columns(self) -> list[str]:
        return [field.name for field in self.fields]

    def empty(self, columns: Sequence[str] | None = None) -> pd.DataFrame:
        return self._empty[list(columns)] if columns else self._empty.copy(deep=False)

    @cached_property
    def _empty(self) -> pd.DataFrame:
        return pd.DataFrame({field.name: _no_values(field.dtype) for field in self.fields}, copy=False)

    @cached_property
    def arrow_schema(self) -> pa.Schema:
        return pa.schema([(field.name, _DTYPES[field.type][1]) for field in self.fields])

    def pandera_schema(self) -> "pandera.DataFrameSchema":
        import pandera.pandas as pandera  # takes a second, which readers need not pay

        def checks_of(field: Field) -> Iterator[pandera.Check]:
            # Looking for blanks again at each check takes as long as the checks do.
            if field.minimum is not None:
                yield pandera.Check.ge(field.minimum, ignore_na=field.nullable)
            if field.maximum is not None:
                yield pandera.Check.le(field.maximum, ignore_na=field.nullable)
            if field.choices:
                yield pandera.Check.isin(list(field.choices), ignore_na=field.nullable)

        # Types, blanks and infinities are left to `typed`, which looks at every column in any case.
        columns = {
            field.name: pandera.Column(checks=checks, nullable=True)
            for field in self.fields
            if (checks := list(checks_of(field)))
        }
        return pandera.DataFrameSchema(columns, unique=list(self.key) or None, name=self.name)

    def typed(self, frame: pd.DataFrame, **constants: np.datetime64) -> pd.DataFrame:
        """This table's columns of a frame, in their types. `constants` are columns with one value."""
        if frame.empty:
            return self.empty()
        columns = {
            field.name: np.full(len(frame), constants[field.name])
            if field.name in constants
            else self._typed(frame, field).array
            for field in self.fields
        }
        return pd.DataFrame(columns, copy=False)

    def validated(self, frame: pd.DataFrame, **constants: np.datetime64) -> pd.DataFrame:
        """As `typed`, if every row passes."""
        from pandera.errors import SchemaErrors

        typed = self.typed(frame, **constants)
        if typed.empty:
            return typed
        try:
            return _pandera_schema_of(self).validate(typed, lazy=True, inplace=True)
        except SchemaErrors as errors:
            first = errors.failure_cases.iloc[0]
            position = None if pd.isna(first["index"]) else int(first["index"])
            raise self._failure(typed, position, *first[["column", "failure_case", "check"]]) from None

    def to_parquet(self, validated: pd.DataFrame) -> bytes:
        return self.parts_to_parquet([validated])

    def parts_to_parquet(self, validated: Iterable[pd.DataFrame]) -> bytes:
        """One file from one or more frames."""
        tables = map(self._arrow_table, validated)
        table = next(tables)
        sink = pa.BufferOutputStream()
        with pq.ParquetWriter(sink, table.schema, **_parquet_options(table)) as writer:
            if len(table) <= _MOST_ROWS_WITHOUT_THREADS:
                for part in chain([table], tables):
                    writer.write_table(part)
            else:
                _write_in_background(writer, chain([table], tables))
        return sink.getvalue().to_pybytes()

    def _arrow_table(self, validated: pd.DataFrame) -> pa.Table:
        schema = self.arrow_schema
        if validated.empty:
            return schema.empty_table()
        # One chunk and no pandas metadata, so that the bytes depend on the values alone.
        arrays = [_arrow_array(validated[field.name], field.type) for field in schema]
        return pa.table(arrays, schema=schema).combine_chunks()

    def from_parquet(
        self, data: bytes, columns: Sequence[str] | None = None, filters: Any = None
    ) -> pd.DataFrame:
        """Today's columns, by name, whichever release wrote the file."""
        names = list(columns or self.columns)
        file = pq.ParquetFile(pa.BufferReader(data))
        # For most tables, handing columns to threads costs more than reading them.
        is_large = file.metadata.num_rows > _PAGE_ROWS
        if not set(self.columns) <= set(file.schema_arrow.names):
            stored = self._with_defaults(file.read())
            if filters is not None:
                stored = stored.filter(pq.filters_to_expression(filters))
            stored = stored.select(names)
        elif filters is None:
            stored = file.read(names, use_threads=is_large)
        else:
            stored = pq.read_table(pa.BufferReader(data), columns=names, filters=filters)
        for place, column in enumerate(stored.schema):
            if column.type == pa.date32():
                stored = stored.set_column(place, column.name, stored[place].cast(pa.timestamp("s")))
        frame = stored.to_pandas(use_threads=is_large)
        wanted = {field.name: field.dtype for field in self.fields}
        recast = {
            name: frame[name].astype(wanted[name])
            for name, has in frame.dtypes.items()
            if has != wanted[name]
        }
        return frame.assign(**recast) if recast else frame

    def _with_defaults(self, stored: pa.Table) -> pa.Table:
        for field in self.fields:
            if field.name in stored.column_names:
                continue
            if not field.has_default:
                raise PocError(f"A stored revision of the table {self.name} has no column {field.name}.")
            value = pa.scalar(field.default, _DTYPES[field.type][1])
            stored = stored.append_column(field.name, pa.repeat(value, len(stored)))
        return stored

    def _typed(self, frame: pd.DataFrame, field: Field) -> pd.Series:
        if field.name not in frame:
            raise self._error(f"it has no column {field.name}.")
        values = frame[field.name]
        if values.dtype != field.dtype:
            # A plain cast would cut 1.5 paise to 1 and read a blank as true.
            if field.type is Type.INTEGER and values.dtype.kind == "f" and (values.dropna() % 1 != 0).any():
                raise self._error(f"{field.name} holds a fraction.")
            if field.type is Type.FLAG:
                self._refuse(frame, values, values.array.isna(), "is not blank")
            try:
                values = values.astype(field.dtype)
            except (TypeError, ValueError, OverflowError) as error:
                raise self._error(f"{field.name} is not all of type {field.type}: {error}.") from None
        if not field.nullable:
            self._refuse(frame, values, values.array.isna(), "is not blank")
        if field.type is Type.NUMBER:
            self._refuse(frame, values, np.isinf(values.to_numpy()), "is finite")
        return values

    def _refuse(self, frame: pd.DataFrame, values: pd.Series, faulty: np.ndarray, check: str) -> None:
        if faulty.any():
            position = int(faulty.argmax())
            raise self._failure(frame, position, str(values.name), values.iloc[position], check)

    def _failure(
        self, frame: pd.DataFrame, position: int | None, column: str, value: object, check: str
    ) -> SchemaError:
        row = "" if position is None else f" The row is {_row_text(frame, position)}."
        return self._error(f'{column} = {value} fails "{check}".{row}')

    def _error(self, problem: str) -> SchemaError:
        return SchemaError(f"The table {self.name} failed its check and was not published: {problem}")


_pandera_schema_of = cache(Table.pandera_schema)


@cache
def _no_values(dtype: Any) -> pd.Series:
    return pd.Series(dtype=dtype)


def _write_in_background(writer: pq.ParquetWriter, tables: Iterator[pa.Table]) -> None:
    """Each is encoded while the next is made and checked."""
    with ThreadPoolExecutor(1) as encoder:
        encoding = encoder.submit(writer.write_table, next(tables))
        for table in tables:
            encoding.result()
            encoding = encoder.submit(writer.write_table, table)
        encoding.result()


def _arrow_array(values: pd.Series, arrow_type: pa.DataType) -> pa.Array:
    """Each table starts with its period, and casting that date row by row is the slowest of all."""
    if arrow_type == pa.date32() and ((moments := values.to_numpy()) == moments[0]).all():
        return pa.repeat(pa.scalar(moments[0].item().date(), arrow_type), len(values))
    array = pa.array(values.array if arrow_type == pa.string() else values, from_pandas=True)
    return array if array.type == arrow_type else array.cast(arrow_type)


def _parquet_options(table: pa.Table) -> dict[str, Any]:
    """Block tables are most of a store. Their times run in steps, and many of their series repeat another."""
    counting = [
        each.name for each in table.schema if pa.types.is_timestamp(each.type) or each.type == pa.int64()
    ]
    varied = [
        each.name for each in table.schema if each.type == pa.float64() and _is_varied(table[each.name])
    ]
    return {
        "compression": "zstd",
        "compression_level": 6 if len(table) < _MOST_ROWS_PACKED_SLOWLY else 2,
        "use_dictionary": [name for name in table.column_names if name not in (*counting, *varied)],
        "column_encoding": dict.fromkeys(counting, "DELTA_BINARY_PACKED"),
        # A repeat is found only within its page.
        "data_page_size": 8 * _PAGE_ROWS,
        "max_rows_per_page": _PAGE_ROWS,
        # Statistics take a third of the time, and a file holds one period, so they would skip little.
        "write_statistics": False,
    }


def _is_varied(numbers: pa.ChunkedArray) -> bool:
    """Whether there are too many distinct values for a dictionary to pay."""
    sample = numbers[:_PAGE_ROWS]
    return len(sample.unique()) > len(sample) / 8


def stored_columns(data: bytes) -> list[str]:
    return pq.read_schema(pa.BufferReader(data)).names


def same_content(first: bytes, second: bytes) -> bool:
    """Whether two Parquet files hold exactly the same columns and values, however each was written."""
    one = pq.ParquetFile(pa.BufferReader(first))
    other = pq.ParquetFile(pa.BufferReader(second))
    if one.metadata.num_rows != other.metadata.num_rows or one.schema_arrow != other.schema_arrow:
        return False
    return all(_values(one, name).equals(_values(other, name)) for name in one.schema_arrow.names)


def _values(file: pq.ParquetFile, name: str) -> pa.ChunkedArray:
    column = file.read([name]).column(0)
    return column.cast(pa.string()) if pa.types.is_dictionary(column.type) else column


def _row_text(frame: pd.DataFrame, position: int) -> str:
    return ", ".join(f"{name} {value}" for name, value in frame.iloc[position, :6].items())
