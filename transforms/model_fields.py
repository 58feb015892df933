"""A model's named tuples as JSON and plain arrays, by the names of their fields.

Reading follows the types that the code declares, so a file can name no class, and can put nothing
unexpected before a kernel.
"""

from collections.abc import Mapping
from types import UnionType
from typing import Any, get_args, get_type_hints

import numpy as np
from numpy.typing import NDArray

from treecast.kernels.jit import Flags, Floats, Longs

_DTYPES: dict[Any, type] = {Floats: np.float32, Flags: np.bool_, Longs: np.int64}
_LARGEST_WEIGHT = 100  # Far above any that training gives.
_MOST_BITS = 30  # Every whole number in a model is the logarithm of the size of a table.


def to_fields(value: Any, blobs: dict[str, NDArray[Any]], name: str = "") -> Any:
    """Arrays go to the blobs."""
    if isinstance(value, np.ndarray):
        blobs[name] = value
        return {"array": name}
    if hasattr(value, "_asdict"):
        return {key: to_fields(item, blobs, f"{name}.{key}".lstrip(".")) for key, item in value._asdict().items()}
    return value


def from_fields(kind: Any, fields: Any, blobs: Mapping[str, NDArray[Any]]) -> Any:
    """Raises ValueError, KeyError or TypeError for whatever does not fit."""
    if isinstance(kind, UnionType):
        return None if fields is None else from_fields(get_args(kind)[0], fields, blobs)
    if kind in _DTYPES:
        value = blobs[fields["array"]]
        fits = value.dtype == _DTYPES[kind] and value.ndim == 1
        fits = fits and (kind == Longs or bool((np.abs(value) <= _LARGEST_WEIGHT).all()))
    elif kind is int:
        value, fits = fields, type(fields) is int and 0 < fields <= _MOST_BITS
    elif kind == list[str]:
        value, fits = fields, type(fields) is list and bool(fields) and all(type(item) is str for item in fields)
    else:
        return kind(*(from_fields(hint, fields[name], blobs) for name, hint in get_type_hints(kind).items()))
    if not fits:
        raise ValueError("a field holds what no model holds")
    return value
