"""Give freed memory back to the system. Allocators keep it otherwise, and the peaks of a job's stages add up."""

import ctypes
import math
import mmap
from pathlib import Path

import pyarrow as pa

_SMALL = 768 << 20  # Below this, getting the pages again would cost a small job a tenth of its time.


def _resident_bytes() -> float:
    try:
        return int(Path("/proc/self/statm").read_text().split()[1]) * mmap.PAGESIZE
    except OSError:
        return math.inf


def release_freed_memory() -> None:
    if _resident_bytes() < _SMALL:
        return
    pa.default_memory_pool().release_unused()
    if trim := getattr(ctypes.CDLL(None), "malloc_trim", None):  # Only glibc has it.
        trim(0)
