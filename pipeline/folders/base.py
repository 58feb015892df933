"""What every stored folder shares: a versioned document that is written last, and rules on who may write there."""

import os
from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, ClassVar

from treecast.pipeline.runtime.installation import version
from treecast.schemas.errors import InputError
from treecast.schemas.settings.options import Path
from treecast.transforms.io import storage
from treecast.transforms.io.versioned import StoredFormat


class Folder(ABC):
    format: ClassVar[StoredFormat]
    document_name: ClassVar[str]
    finished_content: ClassVar[str]  # As in "it holds a model".
    foreign_content: ClassVar[str]  # As in "it holds files that are not a model's".

    def __init__(self, path: Path) -> None:
        self.name = os.fspath(path)
        self.path = storage.absolute(self.name)
        self.document = self.file(self.document_name)

    def file(self, *names: str) -> str:
        return storage.join(self.path, *names)

    def check_free(self, overwrite: bool) -> None:
        if storage.is_local(self.path) and os.path.isfile(self.path):
            raise InputError(f"{self.name} is a file, and a folder is needed. Choose another -o.")
        if self.format.is_document(self.document):
            if not overwrite:
                raise InputError(f"{self.name} holds {self.finished_content}. Choose another -o, or give --overwrite.")
        elif not self._may_write_among_files(overwrite) and storage.files_in(self.path):
            raise InputError(f"{self.name} holds files that are not {self.foreign_content}. Choose another -o.")

    @abstractmethod
    def _may_write_among_files(self, overwrite: bool) -> bool:
        """Of a folder that has no document of ours."""

    def write_document(self, content: Mapping[str, Any]) -> dict[str, Any]:
        return self.format.write_document(self.document, {"treecast": version(), **content})


def check_file_is_free(name: str, overwrite: bool) -> None:
    if storage.exists(name) and not overwrite:
        raise InputError(f"{name} exists. Choose another -o, or give --overwrite.")
