"""Share out the keyword arguments of a command among the parts that take them."""

import os
from collections.abc import Iterable, Sequence
from typing import Any

from treecast.pipeline.flags import Flag
from treecast.schemas.errors import InputError

Path = str | os.PathLike[str]


def take(options: dict[str, Any], flags: Iterable[Flag]) -> dict[str, Any]:
    """Remove the arguments of these flags, and give those that are not None."""
    taken = {flag.argument: options.pop(flag.argument, None) for flag in flags}
    return {name: value for name, value in taken.items() if value is not None}


def refuse_others(options: dict[str, Any], whose: str) -> None:
    for name, value in options.items():
        if value is not None:
            raise InputError(f"--{name.rstrip('_').replace('_', '-')} is not an option of {whose}. See --help.")


def path_text(path: Path | None) -> str | None:
    return None if path is None else os.fspath(path)


def path_texts(paths: Path | Sequence[Path] | None) -> list[str]:
    return [os.fspath(paths)] if isinstance(paths, str | os.PathLike) else [os.fspath(path) for path in paths or ()]
