"""Numba's cache, keyed on all the code that a kernel depends on.

Numba stamps a kernel with its own file alone, though helpers and constants of other files are compiled into it. Here
the stamp covers the kernel's module and those that it imports, so an edit recompiles only what it can have changed.
"""

import getpass
import hashlib
import io
import os
import re
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import IO, Any

import numba
from numba.core.caching import FunctionCache, IndexDataCacheFile

_IMPORT = re.compile(r"^[ \t]*(?:from ([\w.]+) )?import (\([^)]*\)|.*)", re.MULTILINE)
_DIGEST_BYTES = hashlib.sha256().digest_size


class _CacheFile(IndexDataCacheFile):  # type: ignore[misc]
    """A cache whose files each end with their digest. A damaged file counts as missing, and is compiled again."""

    def save(self, key: Any, data: Any) -> None:
        """Store a compiled kernel under a hash of its key. Numba's serial numbers could clash between processes."""
        name = self._data_name(int(hashlib.sha256(repr(key).encode()).hexdigest()[:12], 16))
        self._save_data(name, data)
        self._save_index(self._load_index() | {key: name})

    def _load_index(self) -> Any:
        try:
            return super()._load_index() if _is_intact(self._index_path) else {}
        except (ImportError, AttributeError):  # An earlier version's index names a type that has since moved.
            return {}

    def _load_data(self, name: str) -> Any:
        return super()._load_data(name) if _is_intact(self._data_path(name)) else None

    @contextmanager
    def _open_for_write(self, path: str) -> Iterator[IO[bytes]]:
        content = io.BytesIO()
        yield content
        with super()._open_for_write(path) as file:
            file.write(content.getvalue() + hashlib.sha256(content.getvalue()).digest())


def _is_intact(path: str) -> bool:
    try:
        content = Path(path).read_bytes()
    except OSError:
        return False
    return hashlib.sha256(content[:-_DIGEST_BYTES]).digest() == content[-_DIGEST_BYTES:]


class KernelCache(FunctionCache):  # type: ignore[misc]
    """The disk cache of one kernel, which is invalid once its module or any module that it imports changes."""

    def __init__(self, function: Callable[..., Any]) -> None:
        try:
            super().__init__(function)
        except RuntimeError:  # Neither the package's folder nor the home folder is writable.
            numba.config.CACHE_DIR = _private_temporary_folder()
            super().__init__(function)
        stamp = source_stamp(Path(function.__code__.co_filename), function.__module__)
        self._cache_file = _CacheFile(self._cache_path, self._impl.filename_base, stamp)

    def is_filled(self) -> bool:
        return bool(self._cache_file._load_index())


def is_compiled(kernel: Any) -> bool:
    """Return whether the kernel can run without compiling, because it is cached or Numba is switched off."""
    return numba.config.DISABLE_JIT or kernel._cache.is_filled()  # type: ignore[no-any-return]


@cache
def source_stamp(file: Path, module: str) -> str:
    """Return a digest of the module's source and its dependencies, so that a reinstall keeps the cache."""
    digest = hashlib.sha256()
    for path in sorted(dependencies(file, module)):
        digest.update(_source(path).encode())
    return digest.hexdigest()


def dependencies(file: Path, module: str) -> set[Path]:
    """Return the module's file, and the files of its own layer that it imports, directly or indirectly."""
    parts = module.split(".")
    layer = ".".join(parts[:2])
    folder = file.parents[max(len(parts) - 3, 0)]
    found = {file}
    waiting = [file]
    while waiting:
        fresh = _imported_files(waiting.pop(), layer, folder) - found
        found |= fresh
        waiting += fresh
    return found


@cache
def _imported_files(file: Path, layer: str, folder: Path) -> frozenset[Path]:
    within = (name.removeprefix(f"{layer}.") for name in _imported_names(_source(file)) if name.startswith(f"{layer}."))
    paths = (folder.joinpath(*name.split(".")).with_suffix(".py") for name in within)
    return frozenset(path for path in paths if path.is_file())


def _imported_names(source: str) -> Iterator[str]:
    """Yield each imported name that may be a module. A pattern finds them, as parsing would slow every start."""
    for package, names in _IMPORT.findall(source):
        yield package
        yield from (f"{package}.{name}".lstrip(".") for name in re.findall(r"[\w.]+", names))


@cache
def _source(file: Path) -> str:
    return file.read_text(encoding="utf-8")


def _private_temporary_folder() -> str:
    # Numba unpickles its cache, so a folder that others can write to will not do.
    owner = os.getuid() if hasattr(os, "getuid") else getpass.getuser()
    folder = Path(tempfile.gettempdir(), f"treecast-kernels-{owner}")
    folder.mkdir(mode=0o700, exist_ok=True)
    status = folder.lstat()
    if os.name == "posix" and (status.st_uid != owner or status.st_mode & 0o077):
        return tempfile.mkdtemp(prefix="treecast-kernels-")
    return str(folder)
