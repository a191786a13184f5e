"""Eight doubles as one machine vector, for kernels whose loops are too short to auto-vectorise.

LLVM splits the vector to suit the processor. Positions count elements from the start of a
contiguous array and are not checked: callers pad their arrays.
"""

import math
from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.extending import models, register_model

from mfbvar._compile import inner_kernel
from mfbvar._support import Floats

LANES = 8

# Callers omit the first argument of an intrinsic, which type checkers cannot know.
intrinsic: Any = extending.intrinsic

_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_INT = ir.IntType(32)
_FLAGS = ("contract",)


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="mfbvar_lanes")


_lanes = _LanesType()


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, front_end_type: Any) -> None:
        super().__init__(manager, front_end_type, _VECTOR)


def empty_lanes(*shape: int) -> Floats:
    """Give an array with a last axis of eight, which never straddles two cache lines."""
    room = np.empty(LANES * (math.prod(shape) + 1))
    start = -room.ctypes.data // room.itemsize % LANES
    return room[start : start - LANES].reshape(*shape, LANES)


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    return builder.gep(data, [arguments[1]])


def _repeat(builder: Any, number: Any) -> Any:
    first = builder.insert_element(_VECTOR(ir.Undefined), number, _INT(0))
    return builder.shuffle_vector(first, first, ir.VectorType(_INT, LANES)(None))


@intrinsic
def zeros(typing: Any) -> Any:
    """Eight zeros."""
    return _lanes(), lambda *_: _VECTOR(None)


@intrinsic
def peek(typing: Any, array: Any, position: Any) -> Any:
    """One element, without the test for a negative index."""
    if array.layout != "C":
        return None

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = _address(context, builder, signature, arguments)
        return context.unpack_value(builder, array.dtype, address)

    return array.dtype(array, types.intp), generate


@intrinsic
def poke(typing: Any, array: Any, position: Any, number: Any) -> Any:
    """Set one element, without the test for a negative index."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[2], _address(context, builder, signature, arguments))
        return context.get_dummy_value()

    return types.void(array, types.intp, array.dtype), generate


@intrinsic
def load(typing: Any, array: Any, position: Any) -> Any:
    """``array.flat[position : position + 8]``."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = _address(context, builder, signature, arguments)
        return builder.load(builder.bitcast(address, _VECTOR.as_pointer()), align=8)

    return _lanes(array, types.intp), generate


@intrinsic
def store(typing: Any, array: Any, position: Any, vector: Any) -> Any:
    """``array.flat[position : position + 8] = vector``."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = _address(context, builder, signature, arguments)
        builder.store(arguments[2], builder.bitcast(address, _VECTOR.as_pointer()), align=8)
        return context.get_dummy_value()

    return types.void(array, types.intp, _lanes), generate


@intrinsic
def add_scaled(typing: Any, total: Any, vector: Any, number: Any) -> Any:
    """``total + vector * number``."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        product = builder.fmul(arguments[1], _repeat(builder, arguments[2]), flags=_FLAGS)
        return builder.fadd(arguments[0], product, flags=_FLAGS)

    return _lanes(_lanes, _lanes, types.float64), generate


@intrinsic
def scaled(typing: Any, vector: Any, number: Any) -> Any:
    """``vector * number``."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.fmul(arguments[0], _repeat(builder, arguments[1]))

    return _lanes(_lanes, types.float64), generate


@intrinsic
def product(typing: Any, left: Any, right: Any) -> Any:
    """``left * right``, lane by lane."""
    return _lanes(_lanes, _lanes), lambda _, builder, __, pair: builder.fmul(*pair)


@intrinsic
def lane(typing: Any, vector: Any, position: Any) -> Any:
    """``vector[position]``."""
    signature = types.float64(_lanes, types.intp)
    return signature, lambda _, builder, __, pair: builder.extract_element(*pair)


@intrinsic
def lane_sum(typing: Any, vector: Any) -> Any:
    """``vector.sum()``."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind = ir.FunctionType(ir.DoubleType(), [ir.DoubleType(), _VECTOR])
        reduce = cgutils.get_or_insert_function(
            builder.module, kind, f"llvm.vector.reduce.fadd.v{LANES}f64"
        )
        return builder.call(reduce, [ir.DoubleType()(-0.0), arguments[0]], fastmath=("reassoc",))

    return types.float64(_lanes), generate


@intrinsic
def repeated(typing: Any, number: Any) -> Any:
    """One number in every lane."""
    return _lanes(types.float64), lambda _, builder, __, one: _repeat(builder, one[0])


@intrinsic
def add_product(typing: Any, total: Any, left: Any, right: Any) -> Any:
    """``total + left * right``, lane by lane."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.fadd(arguments[0], builder.fmul(*arguments[1:], flags=_FLAGS), flags=_FLAGS)

    return _lanes(_lanes, _lanes, _lanes), generate


@intrinsic
def less_product(typing: Any, total: Any, left: Any, right: Any) -> Any:
    """``total - left * right``, lane by lane."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.fsub(arguments[0], builder.fmul(*arguments[1:], flags=_FLAGS), flags=_FLAGS)

    return _lanes(_lanes, _lanes, _lanes), generate


@intrinsic
def reciprocal(typing: Any, vector: Any) -> Any:
    """``1 / vector``."""
    return _lanes(_lanes), lambda _, builder, __, one: builder.fdiv(_VECTOR([1.0] * LANES), *one)


@intrinsic
def square_root(typing: Any, vector: Any) -> Any:
    """``sqrt(vector)``."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind, name = ir.FunctionType(_VECTOR, [_VECTOR]), f"llvm.sqrt.v{LANES}f64"
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), arguments)

    return _lanes(_lanes), generate


@inner_kernel
def add_multiple(target: Floats, to: int, source: Floats, at: int, size: int, share: float) -> None:
    """Add a multiple of one flat run to another."""
    whole = size & -LANES
    for k in range(0, whole, LANES):
        store(target, to + k, add_scaled(load(target, to + k), load(source, at + k), share))
    for k in range(whole, size):
        poke(target, to + k, peek(target, to + k) + share * peek(source, at + k))
