"""Infix arithmetic over constants and (ID) references: parsed to postfix, and never given to `eval`."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from poc_pipeline.errors import InputError
from poc_pipeline.meters.flags import Flag

DEEPEST_NESTING = 100
MOST_TOKENS = 200_000
# A smaller divisor is what floating point leaves of terms that cancel.
_ZERO_MWH = 1e-9

ID_PATTERN = r"(?=[\d.-]{0,40}[A-Za-z_])[A-Za-z0-9][A-Za-z0-9_.-]{0,63}"
_TOKEN = re.compile(
    rf"\(\s*(?P<reference>{ID_PATTERN})\s*\)|(?P<number>\d+\.?\d*|\.\d+)|(?P<symbol>[-+*/()])|(?P<stray>\S)",
    re.ASCII,
)
_PLAIN_SYMBOLS = str.maketrans("−–×\xa0", "--* ")
_NEGATE = "negate"
_PRECEDENCE = {"(": 0, "+": 1, "-": 1, "*": 2, "/": 2, _NEGATE: 3}


class Reference(NamedTuple):
    location: str


class Series(NamedTuple):
    """One location's blocks."""

    mwh: np.ndarray
    flags: np.ndarray


@dataclass(frozen=True)
class Expression:
    text: str
    postfix: tuple[float | Reference | str, ...]
    # Where two references had no operator between them.
    implied_additions: tuple[str, ...] = ()

    @cached_property
    def references(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(item.location for item in self.postfix if isinstance(item, Reference)))

    def evaluate(self, series_of: Callable[[str], Series], block_count: int) -> Series:
        """A block with no data is NaN, and stays so. Each block takes the flags of all its terms."""
        flags = np.zeros(block_count, np.uint16)
        stack: list[np.ndarray | float] = []
        with np.errstate(all="ignore"):
            for item in self.postfix:
                if isinstance(item, Reference):
                    term = series_of(item.location)
                    flags |= term.flags
                    stack.append(term.mwh)
                elif isinstance(item, float):
                    stack.append(item)
                elif item == _NEGATE:
                    stack.append(-stack.pop())
                else:
                    right = stack.pop()
                    left = stack.pop()
                    stack.append(
                        _divide(left, right, flags) if item == "/" else _ARITHMETIC[item](left, right)
                    )
            # Adding to zeros spreads a constant over the blocks, and turns -0.0 into 0.0.
            return Series(np.zeros(block_count) + stack.pop(), flags)


_ARITHMETIC = {"+": np.add, "-": np.subtract, "*": np.multiply}


def _divide(left: np.ndarray | float, right: np.ndarray | float, flags: np.ndarray) -> np.ndarray:
    by_zero = np.broadcast_to(np.abs(right) < _ZERO_MWH, flags.shape)
    flags[by_zero] |= Flag.DIVIDED_BY_ZERO.bits
    return np.where(by_zero, np.multiply(left, 0.0), np.divide(left, right))


def parse_expression(file: str, lines: Iterable[tuple[str, str]]) -> Expression:
    """Parse lines, each given as its place in the file and its text."""
    parser = _Parser(file)
    texts = []
    for parser.place, text in lines:
        for token in _TOKEN.finditer(text.translate(_PLAIN_SYMBOLS)):
            parser.take(str(token.lastgroup), token[str(token.lastgroup)])
        texts.extend(text.split())
    parser.finish()
    return Expression(" ".join(texts), tuple(parser.postfix), tuple(parser.implied_additions))


class _Parser:
    """Dijkstra's shunting yard, which needs no recursion."""

    def __init__(self, file: str) -> None:
        self.file = file
        self.place = ""
        self.postfix: list[float | Reference | str] = []
        self.implied_additions: list[str] = []
        self.waiting: list[str] = []
        self.wants_value = True
        self.previous_kind = ""
        self.depth = self.token_count = 0

    def fail(self, problem: str) -> InputError:
        return InputError(self.file, self.place, problem)

    def take(self, kind: str, text: str) -> None:
        self.token_count += 1
        if self.token_count > MOST_TOKENS:
            raise self.fail(f"the formula is past the limit of {MOST_TOKENS:,} terms and signs. Split it.")
        if kind == "stray":
            raise self.fail(f"{text!r} cannot be in a formula. Use numbers, + - * /, brackets and (ID).")
        if kind == self.previous_kind == "reference":
            self.implied_additions.append(self.place)
            self._operator("+")
        self.previous_kind = kind
        if self.wants_value:
            self._value(kind, text)
        elif kind != "symbol" or text == "(":
            raise self.fail(f'an operator is missing before "{text[:40]}". Put in +, -, * or /.')
        elif text == ")":
            self._close()
        else:
            self._operator(text)

    def _value(self, kind: str, text: str) -> None:
        if kind != "symbol":
            if kind == "number" and len(text) > 30:
                raise self.fail(f'the number "{text[:30]}…" is too long. Correct it.')
            self.postfix.append(float(text) if kind == "number" else Reference(text.upper()))
            self.wants_value = False
        elif text == "(":
            self.depth += 1
            if self.depth > DEEPEST_NESTING:
                raise self.fail(
                    f"brackets are nested past the limit of {DEEPEST_NESTING}. Split the formula."
                )
            self.waiting.append(text)
        elif text == "-":
            self.waiting.append(_NEGATE)
        elif text != "+":
            raise self.fail(f'a number or an (ID) is missing before "{text}". Complete the formula.')

    def _release(self, precedence: int) -> None:
        while self.waiting and _PRECEDENCE[self.waiting[-1]] >= precedence:
            self.postfix.append(self.waiting.pop())

    def _operator(self, symbol: str) -> None:
        self._release(_PRECEDENCE[symbol])
        self.waiting.append(symbol)
        self.wants_value = True

    def _close(self) -> None:
        if not self.depth:
            raise self.fail('a ")" closes no bracket. Remove it, or add the "(".')
        self._release(1)
        self.waiting.pop()
        self.depth -= 1

    def finish(self) -> None:
        if self.wants_value:
            raise self.fail("the formula stops where a number or an (ID) should follow. Complete it.")
        if self.depth:
            raise self.fail('a "(" is never closed. Add the ")".')
        self._release(1)
