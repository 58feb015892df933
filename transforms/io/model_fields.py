"""Store a model's named tuples as JSON and plain arrays, by the names of their fields.

Reading follows the types that the code declares, so a file can name no class, and can pass nothing
unexpected to a kernel.
"""

import math
from collections.abc import Callable, Mapping
from types import UnionType
from typing import Any, TypeVar, get_args, get_type_hints

import numpy as np
from numpy.typing import NDArray

from treecast.kernels.base.jit import Bytes, Flags, Floats, Ints, Longs
from treecast.transforms.io import storage
from treecast.transforms.io.versioned import StoredFormat, pack_arrays, unpacked_arrays

Halves = NDArray[np.float16]
Stored = TypeVar("Stored")
Loaded = TypeVar("Loaded")

_DTYPES: dict[Any, type] = {
    Floats: np.float32,
    Halves: np.float16,
    Flags: np.bool_,
    Bytes: np.uint8,
    Ints: np.int32,
    Longs: np.int64,
}
_LARGEST_WEIGHT = 100  # Far above any that training gives.
_CLIPPED_SHARE = 1e-6
_MOST_BITS = 30  # Every whole number in a model is the logarithm of the size of a table.


def to_fields(value: Any, blobs: dict[str, NDArray[Any]], name: str = "", *, compact: bool = False) -> Any:
    """Return `value` as JSON data, adding its arrays to `blobs`. Raise TypeError if it could not be read back."""
    if compact and isinstance(value, np.ndarray) and value.dtype in (np.float32, np.float16):
        blobs[name], step = _quantised(value.astype(np.float32))
        return {"array": name, "step": step}
    if isinstance(value, np.ndarray) and value.dtype in _DTYPES.values() and value.ndim == 1:
        blobs[name] = value
        return {"array": name}
    if hasattr(value, "_asdict"):
        return {
            key: to_fields(item, blobs, f"{name}.{key}".lstrip("."), compact=compact)
            for key, item in value._asdict().items()
        }
    if value is None or type(value) in (bool, int, float, str) or _is_list_of_strings(value):
        return value
    raise TypeError(f"The field {name} cannot be stored: it is {type(value).__name__}.")


def _quantised(weights: Floats) -> tuple[NDArray[np.int8], float]:
    """Return bytes and their scale. The largest weights are clipped; tiny ones become 0, which compresses well."""
    step = float(max(np.quantile(np.abs(weights), 1 - _CLIPPED_SHARE), 1e-6) / 127)
    steps = np.clip(np.rint(weights / step), -127, 127) * (np.abs(weights) >= step)
    return steps.astype(np.int8), step


def from_fields(kind: Any, fields: Any, blobs: Mapping[str, NDArray[Any]]) -> Any:
    """Rebuild a `kind`, or raise ValueError, KeyError or TypeError. A field that has a default may be absent."""
    if isinstance(kind, UnionType):
        return None if fields is None else from_fields(get_args(kind)[0], fields, blobs)
    if hasattr(kind, "_fields"):
        stored = {name: hint for name, hint in get_type_hints(kind).items() if name in fields}
        return kind(**{name: from_fields(hint, fields[name], blobs) for name, hint in stored.items()})
    value = blobs[fields["array"]] if kind in _DTYPES else fields
    if kind in (Floats, Halves) and "step" in fields and value.dtype == np.int8:
        value = (value * np.float32(from_fields(float, fields["step"], blobs))).astype(_DTYPES[kind])
    if not _fits(kind, value):
        raise ValueError("a field holds what no model holds")
    return value


def _fits(kind: Any, value: Any) -> bool:
    if kind in _DTYPES:
        is_tame = kind not in (Floats, Halves) or (np.abs(value) <= _LARGEST_WEIGHT).all()
        return bool(value.dtype == _DTYPES[kind] and value.ndim == 1 and is_tame)
    if kind is int:
        return type(value) is int and 0 < value <= _MOST_BITS
    if kind is float:
        return type(value) is float and math.isfinite(value)
    if kind == list[str]:
        return _is_list_of_strings(value) and bool(value)
    return kind in (bool, str) and type(value) is kind


def _is_list_of_strings(value: Any) -> bool:
    return type(value) is list and all(type(item) is str for item in value)


def save_fields(path: str, form: StoredFormat, model: Any) -> None:
    """Write a named tuple to one .npz file, with the version of its format."""
    blobs: dict[str, NDArray[Any]] = {}
    document = {"version": form.version, "parts": to_fields(model, blobs)}
    storage.write_bytes(path, pack_arrays(blobs, document))


def load_fields(path: str, form: StoredFormat, kind: type[Stored], check: Callable[[Stored], Loaded]) -> Loaded:
    """Read a `kind` and return `check` of it. Kernels trust sizes, so `check` must raise ValueError on wrong ones."""
    damaged = f"{path} is damaged. Restore it, or remove it to have it learned again."
    with unpacked_arrays(storage.read_bytes(path), damaged) as (blobs, document):
        form.check_version(document["version"], path)
        return check(from_fields(kind, document["parts"], blobs))
