"""`poc sql`."""

import sys
from datetime import timedelta
from typing import TYPE_CHECKING, Annotated

import typer

from poc_pipeline.cli.options import DataOption
from poc_pipeline.cli.terminal import MAX_TERMINAL_ROWS, note, print_table

if TYPE_CHECKING:
    import pandas as pd
    import pyarrow as pa

app = typer.Typer()


@app.command()
def sql(
    query: Annotated[str, typer.Argument(help='One DuckDB query. "SHOW TABLES" lists the tables.')],
    data: DataOption = None,
) -> None:
    """Query the current revision of every table. Nothing can be changed."""
    from poc_pipeline.outputs.tables import csv_chunks
    from poc_pipeline.pipeline import sql as engine
    from poc_pipeline.pipeline.root import DataRoot

    batches = engine.query(DataRoot.open(data).store, query)
    if sys.stdout.isatty():
        first = next(batches)
        print_table(_frame(first.slice(0, MAX_TERMINAL_ROWS)))
        if len(first) > MAX_TERMINAL_ROWS:
            note(f"These are the first {MAX_TERMINAL_ROWS:,} rows. Pipe it to get them all.")
        return
    for number, batch in enumerate(batches):
        chunks = csv_chunks(_frame(batch))
        if number:
            next(chunks)  # the header
        sys.stdout.writelines(chunks)
    sys.stdout.flush()


def _frame(batch: "pa.RecordBatch") -> "pd.DataFrame":
    import pandas as pd

    frame = pd.DataFrame(dict(enumerate(map(_column, batch.columns))))
    return frame.set_axis(batch.schema.names, axis="columns")


def _column(values: "pa.Array") -> "pd.Series":
    """Whole numbers stay whole: neither a blank nor a sum, which DuckDB widens, turns paise into floats."""
    import pandas as pd
    import pyarrow as pa

    if pa.types.is_integer(values.type):
        return pd.Series(values, dtype=pd.ArrowDtype(values.type))
    if pa.types.is_interval(values.type):
        return pd.Series([span and _interval_text(*span) for span in values.to_pylist()], dtype="str")
    if pa.types.is_nested(values.type):
        return pd.Series([None if value is None else str(value) for value in values.to_pylist()], dtype="str")
    return values.to_pandas()


def _interval_text(months: int, days: int, nanoseconds: int) -> str:
    rest = str(timedelta(days=days, microseconds=nanoseconds // 1000))
    return f"{months} months, {rest}" if months else rest
