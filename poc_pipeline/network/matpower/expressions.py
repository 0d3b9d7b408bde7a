"""The arithmetic that case files use. It is interpreted here, and nothing in a file is ever run."""

import ast
import re
from typing import Any

import numpy as np

MAX_EXPRESSION_CHARACTERS = 500

_OPERATORS: dict[type, Any] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: np.power,
}
_FUNCTIONS = {
    name: getattr(np, name) for name in ("sqrt", "sin", "cos", "tan", "acos", "asin", "atan", "abs")
}
_CONSTANTS = {"pi": np.pi, "Inf": np.inf, "inf": np.inf, "NaN": np.nan, "true": 1.0, "false": 0.0}


class NotUnderstoodError(Exception):
    """MATLAB beyond plain arithmetic on numbers and table columns."""


def parse(text: str) -> ast.expr:
    """MATLAB's expression as a Python tree, with `...` for a colon."""
    if len(text) > MAX_EXPRESSION_CHARACTERS or not re.fullmatch(r"[\w\s.,:+\-*/^()\[\]]*", text, re.ASCII):
        raise NotUnderstoodError
    # Python would warn of a number run into a word, and groups a chain of powers the other way.
    if re.search(r"(?<!\w)[\d.]*\d\.?(?![eE][-+]?\d)[A-Za-z_]|\*\*|\^[\s\w.+-]*\^", text):
        raise NotUnderstoodError
    text = re.sub(r"\[([\w\s,]*)\]", lambda row: f"[{','.join(row[1].replace(',', ' ').split())}]", text)
    text = re.sub(r"\.([*/^])", r"\1", text).replace("^", "**").replace(":", "...")
    try:
        return ast.parse(text.strip(), mode="eval").body
    except (SyntaxError, MemoryError, RecursionError):
        raise NotUnderstoodError from None


def evaluate(node: ast.expr, names: dict[str, Any]) -> Any:
    """A number or an array. Fields of the case are named with a leading dot."""
    match node:
        case ast.Constant(value=int() | float() as number):
            return np.float64(str(number))
        case ast.Name(id=name) if name in names or name in _CONSTANTS:
            return names.get(name, _CONSTANTS.get(name))
        case ast.Attribute(value=ast.Name(), attr="baseMVA") if ".baseMVA" in names:
            return names[".baseMVA"]
        case ast.UnaryOp(op=ast.USub() | ast.UAdd() as sign, operand=operand):
            return evaluate(operand, names) * (-1 if isinstance(sign, ast.USub) else 1)
        case ast.BinOp(left=left, op=operator, right=right) if type(operator) in _OPERATORS:
            first = evaluate(left, names)
            second = evaluate(right, names)
            if np.size(first) > 1 and np.size(second) > 1 and np.shape(first) != np.shape(second):
                raise NotUnderstoodError
            with np.errstate(all="ignore"):
                return _OPERATORS[type(operator)](first, second)
        case ast.Call(func=ast.Name(id=name), args=[argument]) if name in _FUNCTIONS:
            with np.errstate(all="ignore"):
                return _FUNCTIONS[name](evaluate(argument, names))
    table, cells = select(node, names)
    return table[cells]


def select(node: ast.expr, names: dict[str, Any]) -> tuple[np.ndarray, Any]:
    """The table and the cells that `mpc.table(rows, columns)` means."""
    match node:
        case ast.Call(func=ast.Attribute(value=ast.Name(), attr=field), args=[rows, columns]):
            table = names.get(f".{field}")
            if isinstance(table, np.ndarray) and table.ndim == 2:
                return table, np.ix_(
                    _indices(rows, len(table), names), _indices(columns, table.shape[1], names)
                )
    raise NotUnderstoodError


def _indices(node: ast.expr, size: int, names: dict[str, Any]) -> np.ndarray:
    if isinstance(node, ast.Constant) and node.value is ...:
        return np.arange(size)
    found = np.array([scalar(item, names) for item in (node.elts if isinstance(node, ast.List) else [node])])
    if not np.isin(found, np.arange(1, size + 1)).all():
        raise NotUnderstoodError
    return found.astype(int) - 1


def scalar(node: ast.expr, names: dict[str, Any]) -> float:
    """The value of an expression that must come to one number."""
    value = np.asarray(evaluate(node, names))
    if value.size != 1:
        raise NotUnderstoodError
    return float(value.item())
