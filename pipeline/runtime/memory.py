"""Give freed memory back to the system. Allocators keep it otherwise, and the peaks of a job's stages add up."""

import ctypes

import pyarrow as pa


def release_freed_memory() -> None:
    pa.default_memory_pool().release_unused()
    if trim := getattr(ctypes.CDLL(None), "malloc_trim", None):  # Only glibc has it.
        trim(0)
