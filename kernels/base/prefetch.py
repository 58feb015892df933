"""A prefetch instruction, which lets successive look-ups in a large table overlap their waits for memory."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

_NUMBER = ir.IntType(32)
_FOR_READING, _INTO_ALL_CACHES, _AS_DATA = map(_NUMBER, (0, 3, 1))


def _prefetch(typing: Any, array: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        address = builder.bitcast(builder.gep(data, [arguments[1]]), cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, _NUMBER, _NUMBER, _NUMBER])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [address, _FOR_READING, _INTO_ALL_CACHES, _AS_DATA])

    return types.none(array, types.int64), generate


prefetch: Any = intrinsic(_prefetch)  # Takes a contiguous array and a flat index, which may safely lie beyond its end.
