"""Short vectors of float64 for numba kernels, one independent problem to a lane.

A triangular sweep is serial, so no compiler can vectorise it; the same sweep over several blocks
at once is pure vector arithmetic. These are LLVM's portable vectors, which it splits to suit the
processor. A row of a C-ordered ``(n, WIDTH)`` array loads as one vector, and an item of an ``(n,)``
array as a vector of one lane. Lanes never mix and nothing is reordered, so a lane's result depends
neither on its neighbours nor on the width. All of this works only inside kernels.
"""

import operator
from collections.abc import Callable
from typing import Any, cast

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

from geonb.arrays import FloatArray

# Eight lanes are a little faster on small blocks, but push large ones out of the cache.
# The splines in fields/tables.py need exactly four.
WIDTH = 4
Lanes = Any  # such a vector, which exists only in compiled code
Operation = Callable[..., Any]
_intrinsic = cast(Callable[[Operation], Operation], intrinsic)


class _Lanes(types.Type):  # type: ignore[misc]
    def __init__(self, width: int) -> None:
        self.width = width
        self.vector = ir.VectorType(ir.DoubleType(), width)
        super().__init__(f"Lanes{width}")


register_model(_Lanes)(lambda manager, kind: models.PrimitiveModel(manager, kind, kind.vector))


def zeros(rows: int, width: int) -> FloatArray:
    """``rows`` vectors of 1 or `WIDTH` lanes, aligned so that none straddles two cache lines."""
    spare = np.zeros(rows * width + 8)
    start = -spare.ctypes.data % 64 // 8
    flat = spare[start : start + rows * width]
    return flat if width == 1 else flat.reshape(rows, width)


def _row_type(array: Any) -> _Lanes:
    return _Lanes(1 if array.ndim == 1 else WIDTH)


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, arguments[0])
    row = context.cast(builder, arguments[1], signature.args[1], types.intp)
    rows = builder.bitcast(array.data, _row_type(signature.args[0]).vector.as_pointer())
    return builder.gep(rows, [row])


@_intrinsic
def load(typing: Any, array: Any, row: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments), align=8)

    return _row_type(array)(array, row), emit


@_intrinsic
def store(typing: Any, array: Any, row: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[2], _address(context, builder, signature, arguments), align=8)

    return types.void(array, row, value), emit


@_intrinsic
def load_run(typing: Any, array: Any, start: Any) -> Any:
    """`WIDTH` neighbours in a C-ordered array of float32, from a flat index on."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        first = builder.gep(
            context.make_array(array)(context, builder, arguments[0]).data, [arguments[1]]
        )
        run = builder.bitcast(first, ir.VectorType(ir.FloatType(), WIDTH).as_pointer())
        return builder.fpext(builder.load(run, align=4), signature.return_type.vector)

    return _Lanes(WIDTH)(array, types.intp), emit


@_intrinsic
def lane(typing: Any, value: Any, number: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.extract_element(*arguments)

    return types.float64(value, number), emit


@_intrinsic
def any_lane(typing: Any, mask: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        bits = builder.bitcast(_is_set(builder, arguments[0]), ir.IntType(mask.width))
        return builder.icmp_unsigned("!=", bits, bits.type(0))

    return types.boolean(mask), emit


def _is_set(builder: Any, mask: Any) -> Any:
    return builder.fcmp_ordered("!=", mask, mask.type(None))


def _lanewise(instruction: Operation, *kinds: Any) -> Any:
    """Signature and code for ``instruction(builder, *vectors)``; numbers spread to every lane."""
    lanes = next(kind for kind in kinds if isinstance(kind, _Lanes))

    def spread(context: Any, builder: Any, value: Any, kind: Any) -> Any:
        number = context.cast(builder, value, kind, types.float64)
        first = builder.insert_element(lanes.vector(None), number, ir.IntType(32)(0))
        return builder.shuffle_vector(
            first, first, ir.VectorType(ir.IntType(32), lanes.width)(None)
        )

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vectors = [
            value if kind == lanes else spread(context, builder, value, kind)
            for value, kind in zip(arguments, kinds, strict=True)
        ]
        return instruction(builder, *vectors)

    return lanes(*kinds), emit


def _call(name: str) -> Operation:
    def instruction(builder: Any, *vectors: Any) -> Any:
        vector = vectors[0].type
        shape = ir.FunctionType(vector, [vector] * len(vectors))
        symbol = f"llvm.{name}.v{vector.count}f64"
        return builder.call(cgutils.get_or_insert_function(builder.module, shape, symbol), vectors)

    return instruction


@_intrinsic
def sqrt(typing: Any, value: Any) -> Any:
    return _lanewise(_call("sqrt"), value)


@_intrinsic
def multiply_add(typing: Any, a: Any, b: Any, c: Any) -> Any:
    """``a * b + c``, in one instruction where the processor has it."""
    return _lanewise(_call("fmuladd"), a, b, c)


@_intrinsic
def at_most(typing: Any, a: Any, b: Any) -> Any:
    """A mask: 1 in the lanes where ``a <= b``, and 0 in the rest."""

    def instruction(builder: Any, left: Any, right: Any) -> Any:
        return builder.uitofp(builder.fcmp_ordered("<=", left, right), left.type)

    return _lanewise(instruction, a, b)


@_intrinsic
def where(typing: Any, mask: Any, a: Any, b: Any) -> Any:
    def instruction(builder: Any, chosen: Any, left: Any, right: Any) -> Any:
        return builder.select(_is_set(builder, chosen), left, right)

    return _lanewise(instruction, mask, a, b)


def _define(symbol: Operation, instruction: Operation) -> None:
    def emitter(typing: Any, a: Any, b: Any) -> Any:
        return _lanewise(instruction, a, b)

    apply = _intrinsic(emitter)

    def choose(a, b):  # type: ignore[no-untyped-def]  # numba compares annotations with the lambda's
        return (lambda a, b: apply(a, b)) if _Lanes in (type(a), type(b)) else None

    overload(symbol)(choose)


_define(operator.add, ir.IRBuilder.fadd)
_define(operator.sub, ir.IRBuilder.fsub)
_define(operator.mul, ir.IRBuilder.fmul)
_define(operator.truediv, ir.IRBuilder.fdiv)
