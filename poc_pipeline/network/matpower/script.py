"""A case file as MATLAB would leave it: its tables, after any code that rescales them."""

import re
from collections.abc import Iterator
from functools import lru_cache
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from poc_pipeline.errors import InputError
from poc_pipeline.network.matpower.expressions import NotUnderstoodError, evaluate, parse, scalar, select
from poc_pipeline.sources import Source

# The leading columns of each table, by MATPOWER's names. A file may have more.
TABLE_COLUMNS = {
    "bus": "BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE",
    "gen": "GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN",
    "branch": "F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS",
    "dcline": "F_BUS T_BUS BR_STATUS PF PT QF QT VF VT PMIN PMAX QMINF QMAXF QMINT QMAXT LOSS0 LOSS1",
}
_COLUMN_NUMBERS = {
    name: float(number)
    for names in (f"{TABLE_COLUMNS['bus']} VMAX VMIN", TABLE_COLUMNS["gen"], TABLE_COLUMNS["branch"])
    for number, name in enumerate(names.split(), start=1)
}
MAX_STATEMENTS_ON_A_LINE = 1000
_LABELS = ("bus_name", "genfuel")
_QUOTED = r"""'(?:[^']|'')*'|"[^"]*\""""
_CODE = re.compile(rf"""(?:[^%#'"]+|{_QUOTED}|['"])*""")
_BLOCK_START = re.compile(r"\w+\.([\w.]+)\s*=\s*([\[{])")
_STATEMENT = re.compile(rf"""(?:{_QUOTED}|[^;])*""")
_HARMLESS = re.compile(r"function\b.*|define_constants|\[[\w\s,~]*\]\s*=\s*idx_\w+|end(function|if)?|")
_FIELD = re.compile(r"\w+\.(\w+)")

Line = tuple[int, str]


class Script:
    """`names` holds variables, and the case's fields with a leading dot. `lines` holds each row's line.

    `filled_fields` are the fields that were given a value, whether they are read or not.
    """

    def __init__(self, source: Source) -> None:
        self.file = source.name
        self.names: dict[str, Any] = dict(_COLUMN_NUMBERS)
        self.labels: dict[str, list[str]] = {}
        self.lines: dict[str, np.ndarray] = {}
        self.rescaling_lines: list[int] = []
        self.filled_fields: dict[str, None] = {}
        self._code = _code_lines(source.text())
        for number, text in self._code:
            statements = 0
            while text := text.strip().lstrip("; \t"):
                if text.rstrip(";") == "return":
                    return
                statements += 1
                if statements > MAX_STATEMENTS_ON_A_LINE:
                    problem = f"the line has over {MAX_STATEMENTS_ON_A_LINE:,} statements. Split it."
                    raise InputError(self.file, f"line {number}", problem)
                number, text = self._take_statement(number, text)

    def _take_statement(self, number: int, text: str) -> Line:
        """Act on the statement that starts this text, and return what follows it."""
        if start := _BLOCK_START.match(text):
            return self._take_block(start[1], "]" if start[2] == "[" else "}", number, text[start.end() :])
        statement = _leading(_STATEMENT, text)
        try:
            self._run(number, statement.strip())
        except NotUnderstoodError:
            problem = (
                f'"{statement[:60]}" is not a table or plain arithmetic on one. If the file is whole, '
                "load it in MATPOWER and write it out again with savecase."
            )
            raise InputError(self.file, f"line {number}", problem) from None
        return number, text[len(statement) + 1 :]

    def _take_block(self, field: str, closer: str, first: int, text: str) -> Line:
        rows = []
        number = first
        while closer not in text or (end := _blank_quotes(text).find(closer)) < 0:
            rows.append((number, text))
            following = next(self._code, None)
            if following is None or ("=" in following[1] and _BLOCK_START.match(following[1].strip())):
                problem = (
                    f"the table {field} that starts on line {first} has no end. The file may be cut off."
                )
                raise InputError(self.file, f"line {number}", problem)
            number, text = following
        rows.append((number, text[:end]))
        if any(row.strip("; \t") for _, row in rows):
            self.filled_fields[field.partition(".")[0]] = None
        if field in TABLE_COLUMNS:
            self._read_matrix(field, rows)
        elif field in _LABELS:
            quoted = re.findall(_QUOTED, "\n".join(row for _, row in rows))
            self.labels[field] = [label[1:-1].replace("''", "'").strip() for label in quoted]
        elif field == "baseMVA":
            return number, f"mpc.baseMVA = {text[:end]}{text[end + 1 :]}"
        return number, text[end + 1 :]

    def _read_matrix(self, field: str, lines: list[Line]) -> None:
        numbers, texts = zip(*lines, strict=True)
        rows, text_of_row, plain = _split_rows(texts)
        row_lines = np.array(numbers)[text_of_row]
        needed = len(TABLE_COLUMNS[field].split())
        if not len(rows):
            matrix = np.empty((0, needed))
        elif plain is not None:
            matrix = plain.copy()
        else:
            width = len(rows[0].as_py().split())
            each_row = zip(row_lines, rows.to_pylist(), strict=True)
            matrix = np.array([self._read_row(field, width, *row) for row in each_row])
        if matrix.shape[1] < needed:
            problem = f"a row of {field} needs {needed} values, and this has {matrix.shape[1]}."
            raise InputError(self.file, f"line {row_lines[0]}", problem)
        self.names[f".{field}"] = matrix
        self.lines[field] = row_lines

    def _read_row(self, field: str, width: int, number: int, row: str) -> list[float]:
        cells = row.split()
        if len(cells) != width:
            problem = (
                f"this row of {field} has {len(cells)} values, and the first has {width}. Make them agree."
            )
            raise InputError(self.file, f"line {number}", problem)
        return [self._read_cell(number, cell) for cell in cells]

    def _read_cell(self, number: int, cell: str) -> float:
        try:
            return float(cell) if re.fullmatch(r"-?\d+\.?\d*", cell) else scalar(parse(cell), self.names)
        except NotUnderstoodError:
            raise InputError(self.file, f"line {number}", f'"{cell[:40]}" is not a number.') from None

    def _run(self, number: int, statement: str) -> None:
        if _HARMLESS.fullmatch(statement):
            return
        if condition := re.fullmatch(r"if\b(.*)", statement):
            if not scalar(parse(condition[1]), self.names):
                self._skip_to_end()
            return
        target, equals, value = (part.strip() for part in statement.partition("="))
        field = _FIELD.match(target)
        if not equals:
            raise NotUnderstoodError
        if target.isidentifier():
            self.names[target] = evaluate(parse(value), self.names)
        elif not field:
            raise NotUnderstoodError
        elif field[1] == "baseMVA":
            self.names[".baseMVA"] = scalar(parse(value), self.names)
        elif field[1] in TABLE_COLUMNS:
            table, cells = select(parse(target), self.names)
            result = evaluate(parse(value), self.names)
            if np.size(result) != 1 and np.shape(result) != table[cells].shape:
                raise NotUnderstoodError
            table[cells] = result
            self.rescaling_lines.append(number)
        else:
            self.filled_fields[field[1]] = None

    def _skip_to_end(self) -> None:
        for _, text in self._code:
            if re.fullmatch(r"\s*end(if)?\s*;?\s*", text):
                return
            if re.match(r"\s*(if|else|elseif|for|while|switch|try)\b", text):
                break
        raise NotUnderstoodError


# Snapshots of one grid mostly repeat their table of branches, which is the longest.
@lru_cache(maxsize=len(TABLE_COLUMNS))
def _split_rows(texts: tuple[str, ...]) -> tuple[pa.Array, np.ndarray, np.ndarray | None]:
    """The rows in some lines, the line that each is in, and their matrix if they are plain numbers."""
    by_line = pc.split_pattern(pc.replace_substring(pa.array(texts, pa.large_string()), ",", " "), ";")
    rows = pc.utf8_trim_whitespace(by_line.flatten())
    filled = pc.not_equal(rows, "")
    rows = rows.filter(filled)
    return rows, by_line.value_parent_indices().filter(filled).to_numpy(), _plain_numbers(rows)


def _plain_numbers(rows: pa.Array) -> np.ndarray | None:
    """The matrix, unless a cell holds arithmetic or the rows differ in length."""
    cells = pc.ascii_split_whitespace(rows)
    if len(cells.value_lengths().unique()) != 1:
        return None
    try:
        return cells.flatten().cast(pa.float64()).to_numpy().reshape(len(rows), -1)
    except pa.ArrowInvalid:
        return None


def _leading(pattern: re.Pattern[str], text: str) -> str:
    match = pattern.match(text)
    return match[0] if match else ""


def _blank_quotes(text: str) -> str:
    return re.sub(_QUOTED, lambda quoted: " " * len(quoted[0]), text)


def _code_lines(text: str) -> Iterator[Line]:
    """Numbered lines without comments, with continued lines joined."""
    carried = ""
    comment_depth = 0
    for number, line in enumerate(text.split("\n"), start=1):
        if "%" in line or "#" in line:
            comment_depth = max(0, comment_depth + {"%{": 1, "%}": -1}.get(line.strip(), 0))
            line = _leading(_CODE, line)
        if comment_depth:
            continue
        if "..." in line and (dots := _blank_quotes(line).find("...")) >= 0:
            carried += line[:dots] + " "
        elif carried or line:
            yield number, carried + line
            carried = ""
