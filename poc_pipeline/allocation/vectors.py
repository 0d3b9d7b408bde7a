"""A value type for numba that holds one number for each agent of a block, in vector registers.

Written as plain loops, the kernels keep their running totals in memory, because the compiler cannot
prove that the rows of a block do not overlap. With this type they run over twice as fast. Each
operation works agent by agent, so no processor's vector width changes a result.

numba's cache watches only the file of the cached function: after editing this one, touch kernels.py.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

BLOCK_WIDTH = 32
_CACHE_LINE_BYTES = 64
_VECTOR = ir.VectorType(ir.DoubleType(), BLOCK_WIDTH)
_INDEX = ir.IntType(32)
_BLOCK = types.float64[:, ::1]
# numba supplies an intrinsic's first argument, which a type checker cannot see.
_intrinsic: Callable[[Any], Any] = intrinsic


class _VectorType(types.Type):
    pass


_NUMBA_VECTOR = _VectorType("AgentVector")


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _VECTOR)


def empty_block(rows: int) -> np.ndarray:
    """A rows × BLOCK_WIDTH array that starts on a cache line, so that no load straddles two."""
    memory = np.empty(rows * BLOCK_WIDTH + _CACHE_LINE_BYTES // 8)
    start = -memory.ctypes.data % _CACHE_LINE_BYTES // 8
    return memory[start : start + rows * BLOCK_WIDTH].reshape(rows, BLOCK_WIDTH)


def _address(context: Any, builder: Any, block: Any, row: Any) -> Any:
    data = context.make_array(_BLOCK)(context, builder, block).data
    return builder.gep(builder.bitcast(data, _VECTOR.as_pointer()), [row], source_etype=_VECTOR)


def _shuffled(builder: Any, vector: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(vector, vector, ir.VectorType(_INDEX, len(order))(order))


@_intrinsic
def load(_typing: Any, block: Any, row: Any) -> Any:
    """One row of a block."""

    def emit(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, *arguments), align=8, typ=_VECTOR)

    return _NUMBA_VECTOR(_BLOCK, types.intp), emit


@_intrinsic
def store(_typing: Any, block: Any, row: Any, vector: Any) -> Any:
    """Overwrite one row of a block."""

    def emit(context: Any, builder: Any, _signature: Any, arguments: Any) -> None:
        builder.store(arguments[2], _address(context, builder, *arguments[:2]), align=8)

    return types.void(_BLOCK, types.intp, _NUMBA_VECTOR), emit


@_intrinsic
def broadcast(_typing: Any, number: Any) -> Any:
    """The same number for every agent."""

    def emit(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        first = builder.insert_element(_VECTOR(None), arguments[0], _INDEX(0))
        return _shuffled(builder, first, [0] * BLOCK_WIDTH)

    return _NUMBA_VECTOR(types.float64), emit


@_intrinsic
def multiply_add(_typing: Any, first: Any, second: Any, addend: Any) -> Any:
    """first × second + addend, in one instruction where the processor has it."""

    def emit(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        kind = ir.FunctionType(_VECTOR, [_VECTOR] * 3)
        name = f"llvm.fmuladd.v{BLOCK_WIDTH}f64"
        return builder.call(
            builder.module.globals.get(name) or ir.Function(builder.module, kind, name), arguments
        )

    return _NUMBA_VECTOR(_NUMBA_VECTOR, _NUMBA_VECTOR, _NUMBA_VECTOR), emit


@_intrinsic
def positive_part(_typing: Any, vector: Any) -> Any:
    def emit(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        zero = _VECTOR(None)
        return builder.select(builder.fcmp_ordered(">", arguments[0], zero), arguments[0], zero)

    return _NUMBA_VECTOR(_NUMBA_VECTOR), emit


@_intrinsic
def total(_typing: Any, vector: Any) -> Any:
    """The sum over the agents, by adding the upper half to the lower until one is left."""

    def emit(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        vector = arguments[0]
        width = BLOCK_WIDTH
        while width := width // 2:
            lower = _shuffled(builder, vector, list(range(width)))
            vector = builder.fadd(lower, _shuffled(builder, vector, list(range(width, 2 * width))))
        return builder.extract_element(vector, _INDEX(0))

    return types.float64(_NUMBA_VECTOR), emit


def _define(operation: Any, instruction: str) -> None:
    @type_callable(operation)
    def _typer(_typing: Any) -> Any:
        return lambda left, right: _NUMBA_VECTOR if left == right == _NUMBA_VECTOR else None

    @lower_builtin(operation, _VectorType, _VectorType)
    def _emit(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return getattr(builder, instruction)(*arguments)


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
