"""One table to a CSV, Parquet or Excel file."""

from collections.abc import Iterator
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from poc_pipeline.errors import UsageError
from poc_pipeline.originals import refuse_original
from poc_pipeline.outputs.atomic import replacing
from poc_pipeline.outputs.plain import distinct_texts, guard_formulas, is_numeric, number_texts

TABLE_SUFFIXES = (".csv", ".parquet", ".xlsx")
_CHUNK_ROWS = 250_000


def check_table_paths(*paths: Path | str | None) -> None:
    """Call this before long work, so that a slip in a name costs nothing."""
    taken = set()
    for path in map(Path, filter(None, paths)):
        if path.is_dir() or path.suffix.lower() not in TABLE_SUFFIXES:
            raise UsageError(f"{path}: name a file that ends in .csv, .parquet or .xlsx.")
        if path.resolve() in taken:
            raise UsageError(f"{path} is named for two results. Give each its own file.")
        taken.add(path.resolve())
        refuse_original(path)


def write_table(frame: pd.DataFrame, path: Path | str) -> None:
    """The path's suffix picks the format. The index is not written."""
    check_table_paths(path)
    suffix = Path(path).suffix.lower()
    with replacing(path) as stream:
        if suffix == ".csv":
            stream.writelines(chunk.encode() for chunk in csv_chunks(frame))
        elif suffix == ".parquet":
            frame.to_parquet(stream, index=False, compression="zstd")
        else:
            from poc_pipeline.outputs.workbook import workbook_bytes

            stream.write(workbook_bytes({Path(path).stem: frame}))


def csv_text(frame: pd.DataFrame) -> str:
    return "".join(csv_chunks(frame))


def csv_chunks(frame: pd.DataFrame) -> Iterator[str]:
    """The header, then the rows in pieces that keep memory flat."""
    yield ",".join(_fields(pa.array([str(name) for name in frame.columns], pa.string())).to_pylist()) + "\n"
    columns = [column for _, column in frame.items()]
    # Whole columns are looked at once, so that a column of times is spelled alike in every piece.
    coded = [None if is_numeric(column) else _coded_fields(column) for column in columns]
    for start in range(0, len(frame) if columns else 0, _CHUNK_ROWS):
        rows = slice(start, start + _CHUNK_ROWS)
        fields = [
            number_texts(column.iloc[rows]) if texts is None else texts[rows].dictionary_decode()
            for column, texts in zip(columns, coded, strict=True)
        ]
        lines = pc.binary_join_element_wise(*fields, ",")
        if len(columns) == 1:
            lines = pc.if_else(pc.equal(lines, ""), '""', lines)
        yield pc.binary_join(pa.ListArray.from_arrays([0, len(lines)], lines), "\n")[0].as_py() + "\n"


def _coded_fields(column: pd.Series) -> pa.DictionaryArray:
    texts, codes = distinct_texts(column)
    return pa.DictionaryArray.from_arrays(codes, _fields(texts))


def _fields(texts: pa.Array) -> pa.Array:
    texts = guard_formulas(texts)
    quoted = pc.binary_join_element_wise('"', pc.replace_substring(texts, '"', '""'), '"', "")
    # Some spreadsheets split at semicolons and tabs too, which could start a formula in mid-text.
    return pc.if_else(pc.match_substring_regex(texts, r'[",;\t\r\n]'), quoted, texts)
