"""Keep the memory allocators from holding more than a job needs, as far as the operating system allows."""

import ctypes
import math
import mmap
import os
import sys
from pathlib import Path

_SMALL = 768 << 20  # A smaller process keeps its memory, since getting it again would cost a tenth of the job's time.
# These are from glibc's malloc.h.
_M_TRIM_THRESHOLD = -1
_M_MMAP_THRESHOLD = -3
_M_ARENA_MAX = -8


def release_freed_memory() -> None:
    """Give freed memory back to the system. Allocators keep it otherwise, and the peaks of a job's stages add up."""
    import pyarrow as pa  # Arrow chooses its allocator on import, so `spare_address_space` must be able to go first.

    if _resident_bytes() < _SMALL:
        return
    pa.default_memory_pool().release_unused()
    _call_glibc("malloc_trim", 0)


def keep_freed_memory() -> None:
    """Have the allocators keep a batch's memory for the next one. Fresh pages would cost a tenth of a job's time."""
    _call_glibc("mallopt", _M_MMAP_THRESHOLD, 32 << 20)  # It allows no more.
    _call_glibc("mallopt", _M_TRIM_THRESHOLD, 128 << 20)


def spare_address_space() -> None:
    """Under `ulimit -v`, as batch schedulers set it, stop allocators from reserving gigabytes that they never use."""
    if _address_space_is_limited():
        os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
        _call_glibc("mallopt", _M_ARENA_MAX, 2)


def _resident_bytes() -> float:
    try:
        return int(Path("/proc/self/statm").read_bytes().split()[1]) * mmap.PAGESIZE
    except OSError:
        return math.inf


def _address_space_is_limited() -> bool:
    try:
        import resource
    except ImportError:  # Windows has no such limit.
        return False
    return resource.getrlimit(resource.RLIMIT_AS)[0] != resource.RLIM_INFINITY


def _call_glibc(name: str, *arguments: int) -> None:
    """Call a function of glibc if the C library has it. The libraries of macOS and musl do not."""
    if sys.platform == "linux" and (function := getattr(ctypes.CDLL(None), name, None)):
        function(*arguments)
