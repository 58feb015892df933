"""A folder that a job fills with a table and its rejects, and that holds the job's work until it is finished.

Output is moved into place when it is whole, so a folder that is being overwritten is intact until then. An object
store has to copy it, so one that holds nothing to lose is written to directly.
"""

import os
from collections.abc import Mapping
from contextlib import suppress
from typing import Any, ClassVar

from treecast.pipeline.folders.base import Folder
from treecast.pipeline.runtime.stages import Output
from treecast.pipeline.runtime.work import Work
from treecast.schemas.settings.options import Path
from treecast.schemas.tables.treebank import REJECTS
from treecast.transforms.io import storage

REJECTS_FOLDER = "rejects"
_STAGING = "staging"


class JobFolder(Folder):
    table_name: ClassVar[str]
    work_name: ClassVar[str]
    other_contents: ClassVar[tuple[str, ...]]

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self.work = Work(self.file(self.work_name))
        self.lock_folder = self.path
        self._is_staged = True

    def _may_write_among_files(self, overwrite: bool) -> bool:
        return self.work.is_ours()

    def output(self) -> Output:
        folder = self.work.path("output") if self._is_staged else self.path
        return Output(storage.join(folder, REJECTS_FOLDER), storage.join(folder, self.table_name))

    def prepare(self, resuming: bool) -> None:
        if storage.is_local(self.path):
            return
        if not (resuming and self.work.is_finished(_STAGING)):
            is_staged = storage.exists(self.document)
            if not is_staged:
                self._clear()
            self.work.finish(_STAGING, is_staged)
        self._is_staged = self.work.finished(_STAGING).result

    def abandon(self) -> None:
        if not self._is_staged:
            self._clear()
        self.work.discard()
        with suppress(OSError):
            os.rmdir(self.path)

    def publish(self) -> None:
        """Put the table and the rejects in place."""
        if self._is_staged:
            self._move_in()
        if not storage.files_in(self.file(REJECTS_FOLDER)):  # Readers of the folder need one file for the schema.
            storage.write_parquet(self.file(REJECTS_FOLDER, "none.parquet"), REJECTS.empty_table())

    def finish(self, manifest: Mapping[str, Any]) -> dict[str, Any]:
        if storage.is_local(self.path):
            for name in ("", REJECTS_FOLDER, *self.other_contents):
                storage.remove_temporaries(self.file(name))
        return self.write_document(manifest)

    def _clear(self) -> None:
        for name in (self.document_name, self.table_name, REJECTS_FOLDER, *self.other_contents):
            storage.remove(self.file(name))

    def _move_in(self) -> None:
        if not self.work.is_finished("clear"):  # Once only: a resumed attempt may have moved half.
            self._clear()
            self.work.finish("clear", None)
        for name in (REJECTS_FOLDER, self.table_name):
            storage.move_folder(self.work.path("output", name), self.file(name))
