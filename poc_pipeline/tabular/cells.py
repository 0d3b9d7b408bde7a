"""One column of a user's table, and reading it as text or as yes and no."""

import unicodedata
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from poc_pipeline.errors import InputError
from poc_pipeline.outputs.plain import unguard_formulas
from poc_pipeline.tabular.marks import FAULT_PATTERN, fault_problem
from poc_pipeline.tabular.rows import quoted
from poc_pipeline.tabular.sheet import TEXT, as_mask, trimmed

BLANK_WORDS = ("", "-", "--", "–", "—", "na", "n/a", "n.a.", "nan", "nat", "null", "none", "\\n")
_LONGEST_VALUE = 100
_DASHES = str.maketrans("\u2212\u2013\u2010\u2011", "----")
_FLAGS = dict.fromkeys(("yes", "y", "true", "t", "1", "1.0", "✓", "✔"), True) | dict.fromkeys(
    ("no", "n", "false", "f", "0", "0.0"), False
)


def plain_spelling(text: str) -> str:
    """Lower case, with ordinary digits, dashes and spaces, and without Excel's mark for text."""
    # Normalising would turn a footnote's raised digit into one more figure.
    if len(text) > _LONGEST_VALUE or any(unicodedata.category(letter) == "No" for letter in text):
        raise CellError("cannot be read. Write the number or date alone.")
    return " ".join(unicodedata.normalize("NFKC", text).lower().translate(_DASHES).removeprefix("'").split())


class CellError(ValueError):
    """What is wrong with a cell, worded to follow its text: "is not a date"."""


@dataclass(frozen=True)
class Cells:
    """Values are text, except from Parquet, where they keep their type."""

    file: str
    header: str
    values: pa.Array
    row_numbers: np.ndarray
    separator: str = ""
    decimal_marks_in_table: Callable[[], set[str]] = set

    def __len__(self) -> int:
        return len(self.values)

    @cached_property
    def text(self) -> pa.Array:
        if self.values.type == TEXT and not self.values.null_count:
            return self.values
        try:
            return trimmed(self.values.cast(TEXT).fill_null(""))
        except pa.ArrowException:
            problem = f"column {quoted(self.header)} holds {self.values.type}. Save it as text or numbers."
            raise InputError(self.file, None, problem) from None

    def error(self, position: int, problem: str) -> InputError:
        column = f", column {quoted(self.header)}" if self.header else ""
        return InputError(self.file, f"row {self.row_numbers[position]}{column}", problem)

    def refuse(self, faulty: np.ndarray, problem: str) -> None:
        """Raise for the first faulty cell, if there is one. The problem follows the cell's text."""
        if faulty.any():
            position = int(faulty.argmax())
            raise self.error(position, f"{quoted(self.text[position].as_py())} {problem}")

    def distinct(self) -> tuple[pa.Array, np.ndarray]:
        """Each different text, in order of appearance, and each cell's place among them."""
        coded = self.text.dictionary_encode()
        texts, codes = coded.dictionary, coded.indices.to_numpy()
        faulty = as_mask(pc.match_substring_regex(texts, FAULT_PATTERN))
        if faulty.any():
            position = int(faulty[codes].argmax())
            raise self.error(position, fault_problem(self.text[position].as_py()))
        # ="007" is how exports keep a spreadsheet from dropping zeros.
        return unguard_formulas(pc.replace_substring_regex(texts, r'^="([^"]*)"$', r"\1")), codes

    def parse_each(self, parse: Callable[[str], Any], dtype: Any) -> pd.Series:
        """Parse each different text once. Blanks, and the words that stand for them, are missing."""
        texts, codes = self.distinct()
        parsed = []
        for code, text in enumerate(texts.to_pylist()):
            try:
                parsed.append(None if text.lower() in BLANK_WORDS else parse(text))
            except CellError as problem:
                self.refuse(codes == code, str(problem))
        return pd.Series(pd.array(parsed, dtype=dtype).take(codes))


def parse_text(cells: Cells) -> pd.Series:
    """Text with single spaces. A whole number that was saved as 101.0 is "101"."""
    texts, codes = cells.distinct()
    texts = pc.replace_substring_regex(texts, r"[\s\p{Zs}]+", " ")
    texts = pc.replace_substring_regex(texts, r"^(\d+)\.0$", r"\1")
    return pd.Series(pc.utf8_normalize(texts, "NFC").take(codes), dtype="str")


def parse_flags(cells: Cells) -> pd.Series:
    """A nullable boolean."""
    return cells.parse_each(_flag, "boolean")


def _flag(text: str) -> bool:
    if text.lower() not in _FLAGS:
        raise CellError("is not yes or no.")
    return _FLAGS[text.lower()]


def matches(texts: pa.Array, pattern: str) -> np.ndarray:
    return as_mask(pc.match_substring_regex(texts, pattern, ignore_case=True))
