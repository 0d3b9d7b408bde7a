"""What a register holds. One declaration gives the reader, the blank form and the documentation."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import StrEnum

import pandas as pd

from poc_pipeline.tabular.cells import Cells


class Kind(StrEnum):
    TEXT = "text"
    NUMBER = "number"
    INTEGER = "integer"
    PAISE = "paise"
    DATE = "date"
    MONTH = "month"
    TIME = "time"
    FLAG = "flag"


@dataclass(frozen=True)
class Column:
    """A required column has no blank cell. An optional one may be absent or blank, and takes its default.

    Money is named, defaulted and bounded in rupees, as users write it, and is read into paise.
    `blank_means` says what a blank number stands for, where a dash could be taken for either that or 0.
    `parse` reads a column that has spellings of its own.
    """

    name: str
    kind: Kind
    description: str = ""
    required: bool = True
    aliases: tuple[str, ...] = ()
    choices: tuple[str, ...] = ()
    default: object = None
    minimum: float | None = None
    maximum: float | None = None
    blank_means: str = ""
    parse: Callable[[Cells], pd.Series] | None = None

    def __hash__(self) -> int:
        # A default need not be hashable.
        return hash(self.name)

    @property
    def frame_name(self) -> str:
        return f"{self.name.removesuffix('_rs')}_paise" if self.kind is Kind.PAISE else self.name


@dataclass(frozen=True)
class Register:
    """No two rows may agree in all the columns of the key.

    `is_pasted` knows a row that we wrote for users to paste in. Such a row has every column in the
    declared order, whatever the file's own header has.
    """

    name: str
    description: str
    columns: tuple[Column, ...]
    key: tuple[str, ...] = ()
    is_pasted: Callable[[list[str]], bool] | None = None
