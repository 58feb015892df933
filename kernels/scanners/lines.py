"""Find single bytes in text: the ends of lines, and the separator before each token's tag."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from treecast.kernels.base.jit import Bytes, Longs, inner, kernel
from treecast.kernels.base.strings import Strings

_NEWLINE = ord("\n")


def _line_end(typing: Any, data: Any, position: Any, end: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        array, start, stop = arguments
        first = context.make_array(signature.args[0])(context, builder, array).data
        kind = ir.FunctionType(cgutils.voidptr_t, [cgutils.voidptr_t, ir.IntType(32), cgutils.intp_t])
        search = cgutils.get_or_insert_function(builder.module, kind, "memchr")
        found = builder.call(search, [builder.gep(first, [start]), ir.IntType(32)(_NEWLINE), builder.sub(stop, start)])
        place = builder.sub(builder.ptrtoint(found, start.type), builder.ptrtoint(first, start.type))
        return builder.select(cgutils.is_null(builder, found), stop, place)

    return types.int64(data, types.int64, types.int64), generate


line_end: Any = intrinsic(_line_end)  # Finds the first newline in data[position:end], or `end`. Needs position <= end.


@inner
def count_lines(data: Bytes) -> int:
    count = 0
    for position in range(np.uint64(len(data))):
        count += data[position] == _NEWLINE
    return count


@kernel
def line_bounds(data: Bytes) -> Longs:
    """Return the byte offsets [lines + 1] of the lines that end in a newline."""
    bounds = np.zeros(count_lines(data) + 1, np.int64)
    for line in range(1, len(bounds)):
        bounds[line] = line_end(data, bounds[line - 1], len(data)) + 1
    return bounds


@kernel
def last_places(texts: Strings, byte: int) -> Longs:
    """Return the position [texts] in `texts.data` of each text's last `byte`, or of its start if it has none."""
    places = texts.offsets[:-1].copy()
    for text in range(len(places)):
        for position in range(texts.offsets[text + 1] - 1, texts.offsets[text], -1):
            if texts.data[position] == byte:
                places[text] = position
                break
    return places
