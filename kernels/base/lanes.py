"""SIMD vectors, usually with one lane per sentence, as values that stay in registers.

Numba vectorises loops over arrays, but then stores every intermediate result. These intrinsics let a chart kernel keep
its running sums and maxima in registers. LLVM maps them to whatever vector unit the machine has.

Vectors of float32 are stored as the rows of a flat array, with LANES floats in a row. A quad is a vector of four
doubles that supports + and *, and is stored in a contiguous array [rows, columns, QUAD]. Nothing here checks bounds.
"""

import operator
from collections.abc import Callable
from functools import reduce
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils, config
from numba.core.codegen import get_host_cpu_features
from numba.extending import intrinsic, models, overload, register_model

from treecast.kernels.base.jit import Floats, helper

LANES = 16
BLOCK = 4  # Rows in a wide vector.
QUAD = 4
# With AVX-512, six wide vectors fit into the registers. Numba keys its cache on the processor's features.
HAS_WIDE_REGISTERS = "+avx512f" in (get_host_cpu_features() if config.CPU_FEATURES is None else config.CPU_FEATURES)

_FLOAT = ir.FloatType()
_INDEX = ir.IntType(32)
Intrinsic = Callable[..., Any]
Quad = Any


class _Vector(types.Type):  # type: ignore[misc]
    def __init__(self, rows: int, lanes: int = LANES, dtype: Any = types.float32) -> None:
        self.size = rows * lanes
        self.dtype = dtype
        super().__init__(name=f"Vector({self.size} x {dtype})")


@register_model(_Vector)
class _VectorModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, vector: _Vector) -> None:
        super().__init__(manager, vector, ir.VectorType(manager.lookup(vector.dtype).get_value_type(), vector.size))


_QUAD = _Vector(1, QUAD, types.float64)


def _address(context: Any, builder: Any, signature: Any, arguments: Any, vector: _Vector) -> Any:
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    first = builder.mul(arguments[1], arguments[1].type(LANES))
    return builder.bitcast(builder.gep(data, [first]), context.get_value_type(vector).as_pointer())


def _shuffle(builder: Any, vector: Any, picks: list[int]) -> Any:
    return builder.shuffle_vector(vector, vector, ir.Constant(ir.VectorType(_INDEX, len(picks)), picks))


def _loader(rows: int) -> Intrinsic:
    def load(typing: Any, array: Any, row: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return builder.load(_address(context, builder, signature, arguments, _Vector(rows)), align=4)

        return _Vector(rows)(array, types.int64), generate

    return intrinsic(load)  # type: ignore[no-any-return]


def _load_from(typing: Any, array: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        stored = ir.VectorType(context.get_value_type(array.dtype), LANES)
        items = builder.load(builder.bitcast(builder.gep(data, [arguments[1]]), stored.as_pointer()), align=1)
        return items if array.dtype == types.float32 else builder.sitofp(items, ir.VectorType(_FLOAT, LANES))

    return _Vector(1)(array, types.int64), generate


def _store(typing: Any, array: Any, row: Any, vector: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(arguments[2], _address(context, builder, signature, arguments, vector), align=4)

    return types.none(array, types.int64, vector), generate


def _splatter(rows: int) -> Intrinsic:
    def splat(typing: Any, value: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            single = builder.insert_element(ir.VectorType(_FLOAT, 1)(ir.Undefined), arguments[0], _INDEX(0))
            return _shuffle(builder, single, [0] * rows * LANES)

        return _Vector(rows)(types.float32), generate

    return intrinsic(splat)  # type: ignore[no-any-return]


def _widen(typing: Any, vector: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _shuffle(builder, arguments[0], list(range(LANES)) * BLOCK)

    return _Vector(BLOCK)(_Vector(1)), generate


def _lanewise(operation: Callable[..., Any]) -> Intrinsic:
    """Return an intrinsic for two vectors of one size, whose code `operation(builder, first, second)` generates."""

    def apply(typing: Any, first: Any, second: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return operation(builder, *arguments)

        return first(first, first), generate

    return intrinsic(apply)  # type: ignore[no-any-return]


def _multiply_add(typing: Any, first: Any, second: Any, third: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind = ir.FunctionType(arguments[0].type, [arguments[0].type] * 3)
        name = f"llvm.fmuladd.v{first.size}f32"
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), arguments)

    return first(first, first, first), generate


def _fold(typing: Any, vector: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        rows = [_shuffle(builder, arguments[0], list(range(row * LANES, (row + 1) * LANES))) for row in range(BLOCK)]
        return reduce(builder.fadd, rows)

    return _Vector(1)(_Vector(BLOCK)), generate


def _lane_sum(typing: Any, vector: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        sums = arguments[0]
        while half := sums.type.count // 2:
            sums = builder.fadd(*(_shuffle(builder, sums, list(range(at, at + half))) for at in (0, half)))
        return builder.extract_element(sums, _INDEX(0))

    return types.float32(_Vector(1)), generate


def _power_of_two(typing: Any, exponents: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        integers = ir.VectorType(_INDEX, LANES)
        biased = builder.add(builder.fptosi(arguments[0], integers), integers([127] * LANES))
        return builder.bitcast(builder.shl(biased, integers([23] * LANES)), arguments[0].type)

    return _Vector(1)(_Vector(1)), generate


def _quad_address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, arguments[0])
    columns = cgutils.unpack_tuple(builder, array.shape)[1]
    cell = builder.add(builder.mul(arguments[1], columns), arguments[2])
    return builder.gep(builder.bitcast(array.data, context.get_value_type(_QUAD).as_pointer()), [cell])


def _get(typing: Any, array: Any, row: Any, column: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_quad_address(context, builder, signature, arguments), align=8)

    return _QUAD(array, types.int64, types.int64), generate


def _put(typing: Any, array: Any, row: Any, column: Any, quad: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(arguments[3], _quad_address(context, builder, signature, arguments), align=8)

    return types.none(array, types.int64, types.int64, _QUAD), generate


def _fourfold(typing: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        quad = context.get_value_type(_QUAD)(ir.Undefined)
        for lane in range(QUAD):
            quad = builder.insert_element(quad, arguments[0], _INDEX(lane))
        return quad

    return _QUAD(types.float64), generate


def _in_lane(typing: Any, quad: Any, lane: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.extract_element(*arguments)

    return types.float64(_QUAD, types.int64), generate


def _overload_for_quads(compiled: Intrinsic, *operators: Any) -> None:
    def for_quads(first, second):  # type: ignore[no-untyped-def]  # Numba compares this with the lambda's signature.
        return (lambda first, second: compiled(first, second)) if first == second == _QUAD else None

    for sign in operators:
        overload(sign, jit_options={"forceinline": True, "no_cpython_wrapper": True})(for_quads)


load = _loader(1)
load_block = _loader(BLOCK)
load_from: Intrinsic = intrinsic(_load_from)  # Loads floats or integers, starting at any index.
store: Intrinsic = intrinsic(_store)
splat = _splatter(1)  # Puts one number in every lane.
splat_block = _splatter(BLOCK)
widen: Intrinsic = intrinsic(_widen)  # Repeats one row BLOCK times.
add = _lanewise(ir.IRBuilder.fadd)
maximum = _lanewise(lambda builder, *pair: builder.select(builder.fcmp_ordered(">", *pair), *pair))
minimum = _lanewise(lambda builder, *pair: builder.select(builder.fcmp_ordered("<", *pair), *pair))
multiply = _lanewise(ir.IRBuilder.fmul)
multiply_add: Intrinsic = intrinsic(_multiply_add)  # first * second + third
fold: Intrinsic = intrinsic(_fold)  # Sums the BLOCK rows of a wide vector.
lane_sum: Intrinsic = intrinsic(_lane_sum)
power_of_two: Intrinsic = intrinsic(_power_of_two)  # Takes integers from -127, which gives 0, to 127.

get: Any = intrinsic(_get)  # Loads the quad at a row and a column.
put: Any = intrinsic(_put)
fourfold: Any = intrinsic(_fourfold)  # Puts one number in every lane of a quad.
in_lane: Any = intrinsic(_in_lane)
_overload_for_quads(add, operator.add, operator.iadd)
_overload_for_quads(multiply, operator.mul)


@helper
def empty_rows(rows: int) -> Floats:
    """Return an uninitialised flat array whose rows each start on a cache line. A load across two costs double."""
    spare = np.empty((rows + 1) * LANES, np.float32)
    skip = np.int64(-np.int64(spare.ctypes.data) % (4 * LANES)) // 4
    return spare[skip : skip + rows * LANES]
