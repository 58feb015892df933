"""Vectors of float32 with one lane per sentence, as values that stay in registers.

Numba vectorises loops over arrays, but then stores every intermediate result. These intrinsics let a
chart kernel keep its running maxima in registers. LLVM maps them to whatever vector unit the machine has.
Positions are rows of a flat array that holds LANES floats a row. Nothing here checks bounds.
"""

from collections.abc import Callable
from functools import reduce
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

from treecast.kernels.base.jit import Floats, helper

LANES = 16
BLOCK = 4  # Rows in a wide vector.

_FLOAT = ir.FloatType()
_INDEX = ir.IntType(32)
Intrinsic = Callable[..., Any]


class _Vector(types.Type):  # type: ignore[misc]
    def __init__(self, rows: int) -> None:
        self.rows = rows
        super().__init__(name=f"Vector({rows})")


@register_model(_Vector)
class _VectorModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, vector: _Vector) -> None:
        super().__init__(manager, vector, ir.VectorType(_FLOAT, vector.rows * LANES))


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


def _splat(typing: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        single = builder.insert_element(ir.VectorType(_FLOAT, 1)(ir.Undefined), arguments[0], _INDEX(0))
        return _shuffle(builder, single, [0] * LANES)

    return _Vector(1)(types.float32), generate


def _widen(typing: Any, vector: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _shuffle(builder, arguments[0], list(range(LANES)) * BLOCK)

    return _Vector(BLOCK)(_Vector(1)), generate


def _add(typing: Any, first: Any, second: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.fadd(*arguments)

    return first(first, first), generate


def _maximum(typing: Any, first: Any, second: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.select(builder.fcmp_ordered(">", *arguments), *arguments)

    return first(first, first), generate


def _minimum(typing: Any, first: Any, second: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.select(builder.fcmp_ordered("<", *arguments), *arguments)

    return first(first, first), generate


def _multiply(typing: Any, first: Any, second: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.fmul(*arguments)

    return first(first, first), generate


def _multiply_add(typing: Any, first: Any, second: Any, third: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind = ir.FunctionType(arguments[0].type, [arguments[0].type] * 3)
        name = f"llvm.fmuladd.v{first.rows * LANES}f32"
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


load = _loader(1)
load_block = _loader(BLOCK)
load_from: Intrinsic = intrinsic(_load_from)  # From any index on, of floats or of whole numbers.
store: Intrinsic = intrinsic(_store)
splat: Intrinsic = intrinsic(_splat)  # One number in every lane.
widen: Intrinsic = intrinsic(_widen)  # One row, BLOCK times over.
add: Intrinsic = intrinsic(_add)
maximum: Intrinsic = intrinsic(_maximum)
minimum: Intrinsic = intrinsic(_minimum)
multiply: Intrinsic = intrinsic(_multiply)
multiply_add: Intrinsic = intrinsic(_multiply_add)  # first * second + third
fold: Intrinsic = intrinsic(_fold)  # The sum of the BLOCK rows of a wide vector.
lane_sum: Intrinsic = intrinsic(_lane_sum)
power_of_two: Intrinsic = intrinsic(_power_of_two)  # Of whole numbers from -127, which gives 0, to 127.


@helper
def empty_rows(rows: int) -> Floats:
    """Rows that each start on a cache line, since a load across two lines costs double."""
    spare = np.empty((rows + 1) * LANES, np.float32)
    skip = np.int64(-np.int64(spare.ctypes.data) % (4 * LANES)) // 4
    return spare[skip : skip + rows * LANES]
