"""One column of a user's table, and reading it as text or as yes and no."""

import unicodedata
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from poc_pipeline.errors import MOST_FAULTS_LISTED, Faults, InputError, ManyInputError
from poc_pipeline.outputs.plain import unguard_formulas
from poc_pipeline.tabular.marks import FAULT_PATTERN, fault_problem
from poc_pipeline.tabular.rows import quoted
from poc_pipeline.tabular.sheet import TEXT, as_mask, trimmed

# pandas' `str`, held by Arrow whatever pandas' options say. It is quicker in long columns, and its rules of
# letter case and its patterns differ a little from Python's, so names that users typed are compared in it.
ARROW_STR = pd.StringDtype("pyarrow", na_value=np.nan)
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


class BadCellsError(ManyInputError):
    """The cells of one column that fail a test, with a mask of them."""

    def __init__(self, faults: list[InputError], faulty: np.ndarray) -> None:
        super().__init__(faults)
        self.args = (faults, faulty)
        self.faulty = faulty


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

    def only(self, kept: np.ndarray) -> "Cells":
        return replace(self, values=self.values.filter(kept), row_numbers=self.row_numbers[kept])

    def blanked(self, emptied: np.ndarray) -> "Cells":
        return replace(self, values=pc.if_else(emptied, "", self.text))

    def refuse(self, faulty: np.ndarray, problem: str) -> None:
        """Raise for the faulty cells, if there are any. The problem follows each cell's text."""
        self.refuse_each(faulty, lambda text: f"{quoted(text)} {problem}")

    def refuse_each(self, faulty: np.ndarray, problem_with: Callable[[str], str]) -> None:
        """As `refuse`, where the whole problem is worded from each cell's text."""
        if faulty.any():
            positions = np.flatnonzero(faulty)[: MOST_FAULTS_LISTED + 1].tolist()
            errors = [self.error(each, problem_with(self.text[each].as_py())) for each in positions]
            raise BadCellsError(errors, faulty)

    def read_or_list_faults(self, read: Callable[["Cells"], pd.Series], faults: Faults) -> pd.Series | None:
        """The column as `read` gives it, or else None, with every bad cell added to `faults`.

        A reading stops at its first failed test, so it is tried again without the cells that failed.
        """
        cells = self
        while True:
            try:
                values = read(cells)
            except BadCellsError as error:
                faults.add(error)
                if faults.is_full:
                    return None
                cells = cells.only(~error.faulty)
            else:
                return values if cells is self else None

    def distinct(self) -> tuple[pa.Array, np.ndarray]:
        """Each different text, in order of appearance, and each cell's place among them."""
        coded = self.text.dictionary_encode()
        texts = coded.dictionary
        codes = coded.indices.to_numpy()
        faulty = as_mask(pc.match_substring_regex(texts, FAULT_PATTERN))
        if faulty.any():
            self.refuse_each(faulty[codes], fault_problem)
        # ="007" is how exports keep a spreadsheet from dropping zeros.
        return unguard_formulas(pc.replace_substring_regex(texts, r'^="([^"]*)"$', r"\1")), codes

    def parse_each(self, parse: Callable[[str], object], dtype: str) -> pd.Series:
        """Parse each different text once. Blanks, and the words that stand for them, are missing."""
        texts, codes = self.distinct()
        parsed = []
        problems: dict[int, str] = {}
        for code, text in enumerate(texts.to_pylist()):
            try:
                parsed.append(None if text.lower() in BLANK_WORDS else parse(text))
            except CellError as problem:
                problems[code] = str(problem)
                if len(problems) > MOST_FAULTS_LISTED:
                    break
        if problems:
            faulty = np.isin(codes, list(problems))
            written = self.text.dictionary_encode().dictionary
            by_text = {written[code].as_py(): problem for code, problem in problems.items()}
            self.refuse_each(faulty, lambda text: f"{quoted(text)} {by_text[text]}")
        return pd.Series(pd.array(parsed, dtype=dtype).take(codes))


def parse_text(cells: Cells) -> pd.Series:
    """Text with single spaces. A whole number that was saved as 101.0 is "101"."""
    texts, codes = cells.distinct()
    texts = pc.replace_substring_regex(texts, r"[\s\p{Zs}]+", " ")
    texts = pc.replace_substring_regex(texts, r"^(\d+)\.0$", r"\1")
    return pd.Series(pc.utf8_normalize(texts, "NFC").take(codes), dtype=ARROW_STR)


def parse_flags(cells: Cells) -> pd.Series:
    """A nullable boolean."""
    return cells.parse_each(_flag, "boolean")


def _flag(text: str) -> bool:
    if text.lower() not in _FLAGS:
        raise CellError("is not yes or no.")
    return _FLAGS[text.lower()]


def matches(texts: pa.Array, pattern: str) -> np.ndarray:
    """A mask of the texts in which the pattern is found, in any case."""
    return as_mask(pc.match_substring_regex(texts, pattern, ignore_case=True))
