"""Long columns of text, handled by Arrow. pandas would make a Python string of every cell."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from poc_pipeline.tabular.cells import ARROW_STR


def _arrow(names: pd.Series | pd.Index) -> pa.Array:
    return pa.array(names.array if names.dtype == ARROW_STR else names.astype(ARROW_STR).array)


def rows_among(names: pd.Series | pd.Index, known: pd.Series | pd.Index) -> np.ndarray:
    """The first position of each name among the known ones, or −1."""
    return pc.index_in(_arrow(names), _arrow(known)).fill_null(-1).to_numpy().astype(np.int64)


def among(names: pd.Series | pd.Index, known: pd.Series | pd.Index) -> np.ndarray:
    """Whether each name is one of the known ones."""
    return rows_among(names, known) >= 0


def whole_number_texts(numbers: pd.Series) -> pd.Series:
    return pd.Series(
        pd.array(pa.array(numbers.to_numpy(np.int64)).cast(pa.large_string()), ARROW_STR), numbers.index
    )


def repeated_text(text: str | None, count: int) -> pd.api.extensions.ExtensionArray:
    return pd.array(pa.repeat(pa.scalar(text, pa.large_string()), count), ARROW_STR)
