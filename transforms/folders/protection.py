"""Refuse, before any work, an output that would destroy an input of the command or a file of a stored folder."""

import os
from collections.abc import Iterator
from typing import Any, get_args, get_origin, get_type_hints

from treecast.schemas.errors import InputError
from treecast.schemas.settings.options import Path, Settings, flag_name, options_of, path_texts
from treecast.transforms.folders.base import Folder, refuse_to_replace
from treecast.transforms.folders.exported import ExportFolder
from treecast.transforms.folders.model import ModelFolder
from treecast.transforms.folders.rules import RulesFolder
from treecast.transforms.folders.run import RunFolder
from treecast.transforms.io import storage

_KINDS = (RunFolder, RulesFolder, ModelFolder, ExportFolder)
_OUTPUTS = ("output", "save_weights")


def check_output_folder(folder: Folder, settings: Settings, overwrite: bool) -> None:
    """Raise InputError if the folder is taken, is part of a stored folder, or would replace an input."""
    folder.check_free(overwrite)
    _refuse_place_in_stored_folder(folder.name, "-o")
    if replaced := folder.own_files():
        refuse_to_replace(replaced, _input_files(settings), "-o")


def check_output_file(path: Path | None, settings: Settings, option: str = "output") -> None:
    """Raise InputError if the path is a folder, an input or part of a stored folder. None is standard output."""
    if path is None:
        return
    name = os.fspath(path)
    flag = "-o" if option == "output" else flag_name(option)
    if storage.is_local(name) and os.path.isdir(name):
        raise InputError(f"{name} is a folder, and a file is needed. Choose another {flag}.")
    _refuse_place_in_stored_folder(name, flag)
    if storage.is_file(name):
        refuse_to_replace([name], _input_files(settings), flag)


def _refuse_place_in_stored_folder(name: str, flag: str) -> None:
    for parent, within in _parents(storage.resolved(name)):
        for kind in _KINDS:
            if kind.is_own_name(within) and kind(parent).is_ours():
                raise InputError(f"{name} is treecast's own, as part of {parent}. Choose another {flag}.")


def _parents(path: str) -> Iterator[tuple[str, str]]:
    """Yield each folder above the path, and the rest of the path with forward slashes."""
    separator = os.sep if storage.is_local(path) else "/"
    names = path.split(separator)
    for depth in range(1 if storage.is_local(path) else 3, len(names)):
        yield separator.join(names[:depth]) + separator * (depth == 1), "/".join(names[depth:])


def _input_files(settings: Settings) -> Iterator[str]:
    """Yield the files that the command reads. Every setting that holds a path is an input, except the outputs."""
    hints = get_type_hints(type(settings))
    for name, option in options_of(type(settings)).items():
        if name not in _OUTPUTS and _holds_paths(hints[name]):
            for path in path_texts(getattr(settings, name)):
                # A bundled model's name is no path, even if a folder of that name exists.
                if option.metavar != "MODEL" or ModelFolder(path).exists():
                    yield from _files_read(path)


def _holds_paths(hint: Any) -> bool:
    return get_origin(hint) is os.PathLike or any(map(_holds_paths, get_args(hint)))


def _files_read(name: str) -> list[str]:
    """Return the files that a path or a glob stands for. In a stored folder, only treecast's own are read."""
    if files := storage.matching(name):
        return list(files)
    own = [path for kind in _KINDS if kind(name).is_ours() for path in kind(name).own_files()]
    return own or list(storage.files_in(name))
