"""A vector of 16 float32 lanes for kernels, where loops are too short for the compiler to vectorise.

LLVM maps it to whatever registers the processor has. `load` and `store` check no bounds: arrays
must be flat, contiguous and padded by the caller.
"""

import operator
from functools import partial, reduce
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_jitable, register_model, type_callable

from .jit import exact_kernel

LANES = 16
_IR_VECTOR = ir.VectorType(ir.FloatType(), LANES)


class _VectorType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="float32x16")


_VECTOR = _VectorType()


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _IR_VECTOR)


def _is_flat_float32(array: Any) -> bool:
    return (
        isinstance(array, types.Array)
        and array.dtype == types.float32
        and array.ndim == 1
        and array.layout == "C"
    )


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    """Emit the address of array[index], from an intrinsic's first two arguments."""
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    return builder.gep(data, [context.cast(builder, arguments[1], signature.args[1], types.intp)])


def _broadcast(builder: Any, scalar: Any) -> Any:
    first = builder.insert_element(_IR_VECTOR(ir.Undefined), scalar, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), LANES)([0] * LANES))


@intrinsic
def load(typing_context: Any, array: Any, index: Any) -> Any:
    """Return array[index : index + LANES] as a vector."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(
            builder.bitcast(_address(context, builder, signature, arguments), _IR_VECTOR.as_pointer()),
            align=4,
        )

    return (_VECTOR(array, index), generate) if _is_flat_float32(array) else None


@intrinsic
def spread(typing_context: Any, array: Any, index: Any) -> Any:
    """Return a vector with array[index] in every lane."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _broadcast(builder, builder.load(_address(context, builder, signature, arguments)))

    return (_VECTOR(array, index), generate) if _is_flat_float32(array) else None


@intrinsic
def store(typing_context: Any, array: Any, index: Any, vector: Any) -> Any:
    """Write a vector to array[index : index + LANES]."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        target = builder.bitcast(_address(context, builder, signature, arguments), _IR_VECTOR.as_pointer())
        builder.store(arguments[2], target, align=4)

    return (types.void(array, index, _VECTOR), generate) if _is_flat_float32(array) else None


@intrinsic
def splat(typing_context: Any, value: Any) -> Any:
    """Return a vector with a number in every lane."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _broadcast(builder, context.cast(builder, arguments[0], value, types.float32))

    return _VECTOR(value), generate


def _call(builder: Any, name: str, returns: Any, vector: Any) -> Any:
    """Emit a call of the LLVM vector intrinsic of this name."""
    kind = ir.FunctionType(returns, [_IR_VECTOR])
    return builder.call(
        cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{LANES}f32"), [vector]
    )


@intrinsic
def root(typing_context: Any, vector: Any) -> Any:
    """Return the square root of each lane."""
    return _VECTOR(_VECTOR), lambda context, builder, signature, arguments: _call(
        builder, "sqrt", _IR_VECTOR, *arguments
    )


@intrinsic
def largest(typing_context: Any, vector: Any) -> Any:
    """Return the greatest lane."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _call(builder, "vector.reduce.fmax", ir.FloatType(), *arguments)

    return types.float32(_VECTOR), generate


@intrinsic
def total(typing_context: Any, vector: Any) -> Any:
    """Return the sum of the lanes, by halves."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        sums = arguments[0]
        width = LANES
        while width > 1:
            width //= 2
            sums = builder.fadd(
                sums, _shuffled(builder, sums, [(lane + width) % LANES for lane in range(LANES)])
            )
        return builder.extract_element(sums, ir.IntType(32)(0))

    return types.float32(_VECTOR), generate


@intrinsic
def if_less(typing_context: Any, first: Any, second: Any, then: Any, otherwise: Any) -> Any:
    """Return in each lane, `then` if first < second, else `otherwise`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.select(builder.fcmp_ordered("<", *arguments[:2]), *arguments[2:])

    return _VECTOR(*[_VECTOR] * 4), generate


@register_jitable
def larger(first: Any, second: Any) -> Any:
    return if_less(second, first, first, second)


@register_jitable
def smaller(first: Any, second: Any) -> Any:
    return if_less(first, second, first, second)


def _shuffled(builder: Any, vector: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(vector, vector, ir.VectorType(ir.IntType(32), LANES)(order))


def _bitonic(builder: Any, vector: Any, run: int) -> Any:
    """Emit one pass of Batcher's network, which leaves runs of this length rising and falling in turn."""
    distance = run // 2
    while distance:
        other = _shuffled(builder, vector, [lane ^ distance for lane in range(LANES)])
        lower = builder.select(builder.fcmp_ordered("<", vector, other), vector, other)
        upper = builder.select(builder.fcmp_ordered(">", vector, other), vector, other)
        order = [lane + LANES * (bool(lane & distance) != bool(lane & run)) for lane in range(LANES)]
        vector = builder.shuffle_vector(lower, upper, ir.VectorType(ir.IntType(32), LANES)(order))
        distance //= 2
    return vector


@intrinsic
def rising(typing_context: Any, vector: Any) -> Any:
    """Return the lanes in ascending order. None may be NaN."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return reduce(partial(_bitonic, builder), (2, 4, 8, LANES), arguments[0])

    return _VECTOR(_VECTOR), generate


@intrinsic
def merged(typing_context: Any, vector: Any) -> Any:
    """Return the lanes in ascending order, given that they rise and then fall, or the reverse."""
    return _VECTOR(_VECTOR), lambda context, builder, signature, arguments: _bitonic(
        builder, arguments[0], LANES
    )


@intrinsic
def backwards(typing_context: Any, vector: Any) -> Any:
    """Return the lanes in reverse order."""
    order = list(reversed(range(LANES)))
    return _VECTOR(_VECTOR), lambda context, builder, signature, arguments: _shuffled(
        builder, arguments[0], order
    )


@register_jitable
def magnitude(vector: Any) -> Any:
    """Return the absolute value of each lane."""
    return larger(splat(0) - vector, vector)


@exact_kernel
def select(values: np.ndarray, count: int, rank: int) -> float:
    """Return the value of a rank among the first `count`, by counting. It overwrites what lies past them."""
    for i in range(count, -(-count // LANES) * LANES):
        values[i] = -np.inf
    best = splat(-np.inf)
    one = splat(1)
    zero = splat(0)
    for start in range(0, count, LANES):
        block = load(values, start)
        even = zero
        odd = zero
        for k in range(0, count, 2):
            even += if_less(spread(values, k), block, one, zero)
        for k in range(1, count, 2):
            odd += if_less(spread(values, k), block, one, zero)
        best = larger(best, if_less(even + odd, splat(rank + 0.5), block, best))
    return float(largest(best))


def _define(operation: Any, instruction: str) -> None:
    """Make an arithmetic operator act lane by lane on two vectors."""

    @type_callable(operation)
    def infer(typing_context: Any) -> Any:
        return lambda first, second: _VECTOR if first == second == _VECTOR else None

    @lower_builtin(operation, _VectorType, _VectorType)
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return getattr(builder, instruction)(*arguments, flags=("contract",))


for _name, _instruction in (("add", "fadd"), ("sub", "fsub"), ("mul", "fmul"), ("truediv", "fdiv")):
    _define(getattr(operator, _name), _instruction)
    _define(getattr(operator, f"i{_name}"), _instruction)
