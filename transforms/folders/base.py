"""What every stored folder shares: a versioned document that is written last, and rules on who may write there."""

import os
import re
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from typing import Any, ClassVar

from treecast.schemas.errors import InputError
from treecast.schemas.settings.options import Path
from treecast.transforms.io import storage
from treecast.transforms.io.installation import version
from treecast.transforms.io.versioned import StoredFormat


class Folder(ABC):
    format: ClassVar[StoredFormat]
    document_name: ClassVar[str]
    finished_content: ClassVar[str]  # As in "it holds a model".
    foreign_content: ClassVar[str]  # As in "it holds files that are not a model's".
    own_names: ClassVar[str]  # A pattern for the paths, within the folder, of all that treecast writes there.
    document_keys: ClassVar[tuple[str, str]]  # Two keys that every version of the document has.

    def __init__(self, path: Path) -> None:
        self.name = os.fspath(path)
        self.path = storage.absolute(self.name)
        self.document = self.file(self.document_name)

    def file(self, *names: str) -> str:
        return storage.join(self.path, *names)

    @classmethod
    def is_own_name(cls, name: str) -> bool:
        return re.fullmatch(cls.own_names, name) is not None

    def own_files(self) -> list[str]:
        """Return the files that treecast wrote here. Any other file is the user's."""
        return self._own_among(storage.files_in(self.path))

    def _own_among(self, paths: Iterable[str]) -> list[str]:
        start = len(self.file(""))
        return [path for path in paths if self.is_own_name(path[start:].replace(os.sep, "/"))]

    def is_ours(self) -> bool:
        return self.has_own_document()

    def has_own_document(self) -> bool:
        """Return whether treecast wrote the document. Two signs of three suffice, so a damaged one is recognised."""
        if not storage.is_file(self.document):
            return False
        content = storage.read_bytes(self.document)
        signs = (f"treecast {self.format.kind}", *self.document_keys)
        return sum(f'"{sign}"'.encode() in content for sign in signs) >= 2

    def check_free(self, overwrite: bool) -> None:
        """Raise InputError unless a command may write its output to this folder."""
        if storage.is_local(self.path) and os.path.isfile(self.path):
            raise InputError(f"{self.name} is a file, and a folder is needed. Choose another -o.")
        if self.has_own_document():
            if not overwrite:
                raise InputError(f"{self.name} holds {self.finished_content}. Choose another -o, or give --overwrite.")
        elif storage.exists(self.document):
            raise self._in_the_way(self.document_name)
        elif not self._may_write_among_files(overwrite) and storage.files_in(self.path):
            raise InputError(f"{self.name} holds files that are not {self.foreign_content}. Choose another -o.")

    def _in_the_way(self, name: str) -> InputError:
        return InputError(
            f"{storage.join(self.name, name)} is in the way, and is not treecast's or is damaged. "
            "Move it, or choose another -o."
        )

    @abstractmethod
    def _may_write_among_files(self, overwrite: bool) -> bool:
        """Return whether a command may write here although the folder has files and no document of ours."""

    def write_document(self, content: Mapping[str, Any]) -> dict[str, Any]:
        return self.format.write_document(self.document, {"treecast": version(), **content}, checked=True)


def refuse_to_replace(replaced: Iterable[str], inputs: Iterable[str], flag: str) -> None:
    """Raise InputError if one of the inputs is among the files to be replaced, under whatever name."""
    places = set(map(storage.resolved, replaced))
    for path in inputs if places else ():
        if storage.resolved(path) in places:
            raise InputError(f"{path} is an input, and the output would replace it. Choose another {flag}.")


def is_foreign_page(path: str) -> bool:
    """Return whether the path holds a non-empty file that is not one of treecast's HTML pages."""
    start = storage.read_bytes(path, 0, 1024) if storage.is_file(path) else b""
    signs = (b'<html lang="en"><head><meta charset="utf-8">', b"Policy\" content=\"default-src 'none';")
    return bool(start) and not all(sign in start for sign in signs)


def check_file_is_free(name: str, overwrite: bool) -> None:
    """Raise InputError if the file exists and may not be overwritten."""
    if storage.exists(name) and not overwrite:
        raise InputError(f"{name} exists. Choose another -o, or give --overwrite.")
