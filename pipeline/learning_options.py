"""Checks of the numbers that `train`, `parse` and `rerank` take."""

import pyarrow as pa

from treecast.schemas.errors import InputError


def check_at_least(name: str, value: int | None, least: int) -> None:
    if value is not None and value < least:
        raise InputError(f"--{name} is {value}, but must be at least {least}.")


def thread_count(workers: int | None) -> int:
    check_at_least("workers", workers, 1)
    return workers or int(pa.cpu_count())
