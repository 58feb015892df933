"""Four doubles, one for each of four sentences, as a value that stays in a register and takes + and *.

They are kept in contiguous arrays of the shape [rows, columns, QUAD]. Nothing here checks bounds.
"""

import operator
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

QUAD = 4
Quad = Any

_VECTOR = ir.VectorType(ir.DoubleType(), QUAD)


class _QuadType(types.Type):  # type: ignore[misc]
    def __init__(self) -> None:
        super().__init__(name="Quad")


@register_model(_QuadType)
class _QuadModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: _QuadType) -> None:
        super().__init__(manager, kind, _VECTOR)


_QUAD = _QuadType()


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, arguments[0])
    columns = cgutils.unpack_tuple(builder, array.shape)[1]
    cell = builder.add(builder.mul(arguments[1], columns), arguments[2])
    return builder.gep(builder.bitcast(array.data, _VECTOR.as_pointer()), [cell])


def _get(typing: Any, array: Any, row: Any, column: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments), align=8)

    return _QUAD(array, types.int64, types.int64), generate


def _put(typing: Any, array: Any, row: Any, column: Any, quad: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(arguments[3], _address(context, builder, signature, arguments), align=8)

    return types.none(array, types.int64, types.int64, _QUAD), generate


def _fourfold(typing: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        quad = _VECTOR(ir.Undefined)
        for lane in range(QUAD):
            quad = builder.insert_element(quad, arguments[0], ir.IntType(32)(lane))
        return quad

    return _QUAD(types.float64), generate


def _in_lane(typing: Any, quad: Any, lane: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.extract_element(*arguments)

    return types.float64(_QUAD, types.int64), generate


def _define(instruction: str, *operators: Any) -> None:
    def apply(typing: Any, first: Any, second: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return getattr(builder, instruction)(*arguments)

        return _QUAD(_QUAD, _QUAD), generate

    compiled = intrinsic(apply)

    def for_quads(first, second):  # type: ignore[no-untyped-def]  # Numba compares this with the lambda's signature.
        return (lambda first, second: compiled(first, second)) if first == second == _QUAD else None

    for sign in operators:
        overload(sign, jit_options={"forceinline": True, "no_cpython_wrapper": True})(for_quads)


_define("fadd", operator.add, operator.iadd)
_define("fmul", operator.mul)
get: Any = intrinsic(_get)
put: Any = intrinsic(_put)
fourfold: Any = intrinsic(_fourfold)
in_lane: Any = intrinsic(_in_lane)
