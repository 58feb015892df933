"""The one way in which kernels are compiled: cached on disk, and free of the interpreter lock."""

import getpass
import os
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

Bytes = NDArray[np.uint8]
Flags = NDArray[np.bool_]
Ints = NDArray[np.int32]
Longs = NDArray[np.int64]
Floats = NDArray[np.float32]
Doubles = NDArray[np.float64]

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile an entry point that Python calls with a whole batch."""
    compile_cached = numba.njit(cache=True, nogil=True, error_model="numpy")
    try:
        return cast(Function, compile_cached(function))
    except RuntimeError:  # Neither the package's folder nor the home folder is writable.
        numba.config.CACHE_DIR = _private_temporary_folder()
        return cast(Function, compile_cached(function))


def helper(function: Function) -> Function:
    """Compile a function that only kernels call. It is cached as a part of each caller."""
    return cast(Function, numba.njit(error_model="numpy", no_cpython_wrapper=True)(function))


def inner(function: Function) -> Function:
    """Compile a helper for inner loops. It may not allocate, and so counts no array references."""
    options = {"_nrt": False, "forceinline": True, "no_cpython_wrapper": True}
    return cast(Function, numba.njit(error_model="numpy", **options)(function))


def _private_temporary_folder() -> str:
    # Numba unpickles its cache, so a folder that others can write to will not do.
    owner = os.getuid() if hasattr(os, "getuid") else getpass.getuser()
    folder = Path(tempfile.gettempdir(), f"treecast-kernels-{owner}")
    folder.mkdir(mode=0o700, exist_ok=True)
    status = folder.lstat()
    if os.name == "posix" and (status.st_uid != owner or status.st_mode & 0o077):
        return tempfile.mkdtemp(prefix="treecast-kernels-")
    return str(folder)
