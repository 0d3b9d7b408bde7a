"""Works out a formula of a working. One may come in someone else's bundle, so it is never run as code."""

import ast
import operator
from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import Any

import numpy as np

from poc_pipeline.errors import PocError

MAX_FORMULA_LENGTH = 400
_OPERATORS: dict[type, Callable[[Any, Any], Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
}
_FUNCTIONS: dict[str, Callable[[Any, Any], Any]] = {"min": np.minimum, "round": np.round}


def evaluate(formula: str, values: Mapping[str, Any]) -> Any:
    """Sums, products, `min` and `round` of named values, which may be fractions or whole columns."""

    def value_of(node: ast.expr) -> Any:
        match node:
            case ast.Constant(value=int() | float() as number):
                return number
            case ast.Name(id=name):
                return values[name]
            case ast.BinOp(left=left, op=sign, right=right):
                return _OPERATORS[type(sign)](value_of(left), value_of(right))
            case ast.Call(func=ast.Name(id=name), args=[first, second]):
                return _FUNCTIONS[name](value_of(first), value_of(second))
        raise ValueError(formula)

    try:
        return value_of(_parsed(formula))
    except (KeyError, SyntaxError, TypeError, ValueError, ArithmeticError):
        raise PocError(
            f'The stored formula "{formula[:80]}" cannot be worked out. Run `poc verify`.'
        ) from None


@lru_cache(maxsize=256)
def _parsed(formula: str) -> ast.expr:
    if len(formula) > MAX_FORMULA_LENGTH:
        raise ValueError(formula)
    return ast.parse(formula, mode="eval").body
