"""Store the result of a pass without pickle, so that loading it runs no code."""

import importlib
import io
from collections import Counter
from typing import IO, Any

import numpy as np
import pyarrow as pa

from treecast.schemas.errors import AccessError, InputError
from treecast.transforms.io import storage
from treecast.transforms.io.checksums import damaged_work
from treecast.transforms.io.versioned import unpacked_arrays, write_arrays


def save_result(path: str, result: Any) -> None:
    """Write a result made of treecast's named tuples, arrays, Arrow tables, bytes, dicts, lists and plain values."""
    blobs: dict[str, Any] = {}
    outline = _outline(result, blobs)
    with storage.create(path) as file:
        write_arrays(file, blobs, [outline], compresslevel=0)


def load_result(path: str) -> Any:
    """Return the result that `save_result` wrote, or raise an error that names the missing or damaged file."""
    try:
        with _opened(path) as file, unpacked_arrays(file, str(damaged_work(path))) as (blobs, [outline]):
            return _rebuild(outline, blobs)
    except AccessError:
        raise
    except (InputError, FileNotFoundError):
        raise damaged_work(path) from None


def _opened(path: str) -> IO[bytes]:
    """Open the file. A remote one is fetched whole, since each of an archive's many small reads would be a request."""
    return storage.open_for_reading(path) if storage.is_local(path) else io.BytesIO(storage.read_bytes(path))


def _outline(value: Any, blobs: dict[str, Any]) -> Any:
    if isinstance(value, np.ndarray | pa.Table | bytes):
        kind = "array" if isinstance(value, np.ndarray) else "bytes" if isinstance(value, bytes) else "table"
        if kind == "table":
            sink = pa.BufferOutputStream()
            with pa.ipc.new_stream(sink, value.schema) as writer:  # type: ignore[union-attr]
                writer.write_table(value)
            value = sink.getvalue()
        blobs[name := f"blob{len(blobs)}"] = value if kind == "array" else np.frombuffer(value, np.uint8)
        return {kind: name}
    if isinstance(value, dict):
        entries = [[_outline(key, blobs), _outline(item, blobs)] for key, item in value.items()]
        return {"counter" if isinstance(value, Counter) else "dict": entries}
    if isinstance(value, tuple):
        kind = f"{type(value).__module__}:{type(value).__name__}"
        return {kind: [_outline(item, blobs) for item in value]}
    if isinstance(value, list):
        return [_outline(item, blobs) for item in value]
    return value.item() if isinstance(value, np.generic) else value


def _rebuild(outline: Any, blobs: Any) -> Any:
    if isinstance(outline, list):
        return [_rebuild(item, blobs) for item in outline]
    if not isinstance(outline, dict):
        return outline
    [(kind, content)] = outline.items()
    if kind == "array":
        return blobs[content]
    if kind in ("bytes", "table"):
        data = blobs[content].tobytes()
        return data if kind == "bytes" else pa.ipc.open_stream(data).read_all()
    parts = _rebuild(content, blobs)
    if kind in ("dict", "counter"):
        return Counter(dict(parts)) if kind == "counter" else dict(parts)
    found = tuple if kind == "builtins:tuple" else _named_tuple(kind)
    return found(*parts) if hasattr(found, "_fields") else found(parts)


def _named_tuple(kind: str) -> type:
    module, _, name = kind.partition(":")
    found = getattr(importlib.import_module(module), name) if module.startswith("treecast.") else None
    if not (isinstance(found, type) and issubclass(found, tuple)):
        raise ValueError(f"{kind} is not one of treecast's named tuples")
    return found
