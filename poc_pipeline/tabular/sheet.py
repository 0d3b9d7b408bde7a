"""Rows of text as a file holds them, before we know where its table is."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

MAX_CELLS = 200_000_000
MAX_COLUMNS = 200_000
HEAD_ROWS = 100
TEXT = pa.large_string()

_PADDING = " \t\n\r\x0b\x0c\xa0\u2002\u2003\u2007\u2009\u200b\u200e\u200f\u202f\u2060\u3000\ufeff"


def trimmed(texts: pa.Array) -> pa.Array:
    return pc.utf8_trim(texts, _PADDING)


def as_mask(truths: pa.Array) -> np.ndarray:
    return truths.to_numpy(zero_copy_only=False)


@dataclass(frozen=True)
class Sheet:
    """The rows that are not empty. They may differ in length, so each is a span of one array of cells."""

    name: str
    separator: str
    cells: pa.Array
    starts: np.ndarray
    lengths: np.ndarray
    filled_counts: np.ndarray
    row_numbers: np.ndarray

    @classmethod
    def of(cls, rows: pa.Array, row_numbers: Sequence[int] | None, name: str, separator: str) -> "Sheet":
        cells = trimmed(rows.flatten().cast(TEXT))
        offsets = rows.offsets.to_numpy()
        filled_before = np.zeros(len(cells) + 1, np.int32)
        np.cumsum(as_mask(pc.not_equal(cells, "")), out=filled_before[1:])
        counts = np.diff(filled_before[offsets])
        kept = np.flatnonzero(counts)
        numbers = kept + 1 if row_numbers is None else np.asarray(row_numbers, np.int64)[kept]
        return cls(name, separator, cells, offsets[kept], np.diff(offsets)[kept], counts[kept], numbers)

    def __len__(self) -> int:
        return len(self.starts)

    def row(self, index: int) -> list[str]:
        return self.cells.slice(self.starts[index], self.lengths[index]).to_pylist()

    def column(self, index: int, rows: np.ndarray) -> pa.Array:
        """Blank where a row is too short to reach the column."""
        places = pa.array(self.starts[rows] + index, mask=self.lengths[rows] <= index)
        return self.cells.take(places).fill_null("")

    def rows_holding(self, pattern: str) -> np.ndarray:
        """The rows in which some cell matches, in any case."""
        found = np.flatnonzero(as_mask(pc.match_substring_regex(self.cells, pattern, ignore_case=True)))
        return np.unique(np.searchsorted(self.starts, found, side="right") - 1)
