"""How a bus or circuit typed in a register is compared with one in a case."""

import pandas as pd

from poc_pipeline.tabular.cells import ARROW_STR


def name_keys(names: pd.Series) -> pd.Series:
    """Text without regard to case or spacing, and whole numbers however a spreadsheet wrote them."""
    keys = names.astype(ARROW_STR).fillna("").str.strip().str.lower().str.replace(r"\s+", " ", regex=True)
    return keys.str.replace(r"^0*(\d+)(?:\.0*)?$", r"\1", regex=True)
