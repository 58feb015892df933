"""A vectorised exponential of a whole array, which is faster than calling the C library for each number."""

import math

import numpy as np

from treecast.kernels.base.jit import Doubles, inner

_LN2_HIGH = 0.693147180369123816490
_LN2_LOW = 1.90821492927058770002e-10  # ln 2 is split in two, so that the high part times any exponent is exact.
_TAYLOR = tuple(1 / math.factorial(power) for power in range(14))
_LIMIT = 708.0


@inner
def _near_zero(x: float) -> float:
    """Return exp(x) for a small x. The Taylor series is summed by Estrin's scheme, whose steps can overlap."""
    c = _TAYLOR
    x2 = x * x
    x4 = x2 * x2
    low = (c[0] + c[1] * x) + (c[2] + c[3] * x) * x2 + ((c[4] + c[5] * x) + (c[6] + c[7] * x) * x2) * x4
    high = (c[8] + c[9] * x) + (c[10] + c[11] * x) * x2 + (c[12] + c[13] * x) * x4
    return low + high * (x4 * x4)


@inner
def exponentiate(values: Doubles, out: Doubles) -> None:
    """Write exp(values) to `out`; both are flat. Values below -708 give 0, and those above 708 give exp(708)."""
    for index in range(len(values)):
        value = values[index]
        within = -_LIMIT if value < -_LIMIT else _LIMIT if value > _LIMIT else value
        twos = np.floor(within * (1 / math.log(2)) + 0.5)
        series = _near_zero(within - twos * _LN2_HIGH - twos * _LN2_LOW)
        scale = np.int64((np.int64(np.int32(twos)) + 1023) << 52).view(np.float64)
        out[index] = 0.0 if value < -_LIMIT else series * scale
