"""Sixteen single-precision numbers as one value, for the sampler's loops over sensors.

The compiler can vectorise such loops itself. But it wraps each in tests for overlapping arrays and in
loops for the remainder, and with a hundred sensors those cost more than the work. Lanes take `+ - * /`,
`min`, `max`, `np.sqrt`, `fast_exp` and `fast_log`; a scalar operand is broadcast to all sixteen.
All of this works only inside kernels, and on any processor: narrower vector units split the operation.
"""

import operator
from collections.abc import Callable
from typing import Any, cast

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typeconv import Conversion
from numba.extending import intrinsic, lower_builtin, lower_cast, models, register_model, type_callable

from rmsl._kernels.jit import LANES, Instructions

_VECTOR, _INDEX = ir.VectorType(ir.FloatType(), LANES), ir.IntType(32)
_ZERO = _VECTOR(0)


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__("lanes")

    def can_convert_from(self, context: Any, other: Any) -> Any:
        return Conversion.safe if isinstance(other, types.Number) else None


_lanes = _LanesType()
register_model(_LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


@lower_cast(types.Number, _LanesType)
def _repeat(context: Any, builder: Any, source: Any, target: Any, number: Any) -> Any:
    single = context.cast(builder, number, source, types.float32)
    first = builder.insert_element(_VECTOR(None), single, _INDEX(0))
    return builder.shuffle_vector(first, first, ir.VectorType(_INDEX, LANES)(None))


def _teach(function: Any, arity: int, emit: Callable[..., Any]) -> None:
    """Let `function` take lanes, for which `emit(builder, *values)` writes the instructions."""

    def signature(*kinds: Any) -> Any:
        return _lanes(*[_lanes] * arity) if _lanes in kinds else None

    typers: list[Any] = [
        lambda a: signature(a),
        lambda a, b: signature(a, b),
        lambda a, b, c: signature(a, b, c),
    ]
    type_callable(function)(lambda context: typers[arity - 1])
    lower_builtin(function, *[_LanesType] * arity)(lambda _, builder, __, values: emit(builder, *values))


def _lesser(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", a, b), a, b)


def if_positive(test: Any, then: Any, otherwise: Any) -> Any:
    """`then` in the lanes where `test` is above zero, and `otherwise` in the rest."""
    return np.where(test > 0, then, otherwise)


for _name, _emit in {
    "add": ir.IRBuilder.fadd,
    "sub": ir.IRBuilder.fsub,
    "mul": ir.IRBuilder.fmul,
    "truediv": ir.IRBuilder.fdiv,
}.items():
    _teach(getattr(operator, _name), 2, _emit)
    _teach(getattr(operator, f"i{_name}"), 2, _emit)
_teach(operator.neg, 1, ir.IRBuilder.fneg)
_teach(np.sqrt, 1, lambda builder, a: Instructions(builder, a).call("llvm.sqrt", a))
_teach(min, 2, _lesser)
_teach(max, 2, lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b))
_teach(if_positive, 3, lambda builder, a, *both: builder.select(builder.fcmp_ordered(">", a, _ZERO), *both))


def _view(array: Any, viewed: Any, item_bytes: int, reshape: Callable[..., list[Any]]) -> Any:
    """The signature and code of a contiguous view, whose shape is `reshape(builder, *the old shape)`."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        old = context.make_array(array)(context, builder, values[0])
        new = context.make_array(viewed)(context, builder)
        shape = reshape(builder, *cgutils.unpack_tuple(builder, old.shape))
        strides = [shape[0].type(item_bytes)]
        for length in shape[:0:-1]:
            strides.insert(0, builder.mul(strides[0], length))
        data = builder.bitcast(old.data, new.data.type)
        context.populate_array(
            new, data=data, shape=shape, strides=strides, itemsize=item_bytes, meminfo=None
        )
        return new._getvalue()

    return (viewed(array), emit) if array.dtype == types.float32 and array.layout == "C" else None


def _type_in_lanes(context: Any, array: Any) -> Any:
    def reshape(builder: Any, *shape: Any) -> list[Any]:
        return [*shape[:-1], builder.udiv(shape[-1], shape[-1].type(LANES))]

    return _view(array, types.Array(_lanes, array.ndim, "C", aligned=False), 4 * LANES, reshape)


def _type_as_column(context: Any, array: Any) -> Any:
    return _view(array, array, 4, lambda builder, rows, _: [rows, rows.type(1)])


def _across_lanes(join: Callable[..., Any]) -> Callable[[Any], float]:
    """A function that reduces the sixteen lanes to one number, by `join(builder, a, b)`."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        joined, width = values[0], LANES
        while width := width // 2:
            turned = ir.VectorType(_INDEX, LANES)([(i + width) % LANES for i in range(LANES)])
            joined = join(builder, joined, builder.shuffle_vector(joined, joined, turned))
        return builder.extract_element(joined, _INDEX(0))

    return cast(Any, intrinsic(lambda context, values: (types.float32(_lanes), emit)))


def _type_gather(context: Any, values: Any, indices: Any, block: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        table = context.make_array(values)(context, builder, arguments[0]).data
        places = context.make_array(indices)(context, builder, arguments[1]).data
        places, found = (
            builder.gep(places, [builder.mul(arguments[2], arguments[2].type(LANES))]),
            _VECTOR(None),
        )
        for lane in map(_INDEX, range(LANES)):
            place = builder.load(builder.gep(places, [lane]))
            found = builder.insert_element(found, builder.load(builder.gep(table, [place])), lane)
        return found

    fits = values == types.float32[::1] and indices == types.uint32[::1]
    return (_lanes(values, indices, types.intp), emit) if fits else None


gather: Callable[[Any, Any, int], Any] = cast(Any, intrinsic(_type_gather))
"""gather(values, indices, m) is `in_lanes(values[indices])[m]`, with no array in between."""
in_lanes: Callable[[Any], Any] = cast(Any, intrinsic(_type_in_lanes))
"""A contiguous single-precision array, with its last axis in lanes. That axis must be padded to a multiple
of `LANES`. The view does not keep the array alive."""
as_column: Callable[[Any], Any] = cast(Any, intrinsic(_type_as_column))
"""The first N numbers of such an (N, M) array, as (N, 1). The compiler then knows where each of them is."""
lane_sum, lane_min = _across_lanes(ir.IRBuilder.fadd), _across_lanes(_lesser)
