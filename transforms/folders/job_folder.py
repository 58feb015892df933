"""A folder that a job fills with a table and its rejects, and that holds the job's work until it is finished.

Output is moved into place when it is whole, so a folder that is being overwritten is intact until then. An object
store has to copy it, so one that holds nothing to lose is written to directly.
"""

import os
from collections.abc import Mapping
from typing import Any, ClassVar

from treecast.schemas.errors import InputError
from treecast.schemas.settings.options import Path
from treecast.schemas.tables.treebank import REJECTS
from treecast.transforms.folders.base import Folder
from treecast.transforms.folders.work import REJECTS_FOLDER, SPLITS_FOLDER, Output, Work, is_occupied
from treecast.transforms.io import storage

REJECTS_NAMES = r"rejects(/(none|[^/]+-\d{6,})\.parquet)?"
PART_NAME = r"part-\d{6,}\.parquet"
_STAGING = "staging"
_CLEARED = "clear"


class JobFolder(Folder):
    table_name: ClassVar[str]
    work_name: ClassVar[str]
    other_contents: ClassVar[tuple[str, ...]]
    further_tables: ClassVar[tuple[str, ...]] = ()  # The job writes these too. A user may have folders of their names.
    document_keys = ("rejects_by_reason", "stage_seconds")

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self.work = Work(self.file(self.work_name))
        self.lock_folder = self.path
        self._is_staged = True

    def _may_write_among_files(self, overwrite: bool) -> bool:
        return self.work.is_ours()

    def is_ours(self) -> bool:
        return self.has_own_document() or self.work.is_ours()

    def check_free(self, overwrite: bool) -> None:
        super().check_free(overwrite)
        is_ours = self.is_ours()
        for name in self._contents():
            path = self.file(name)
            # A link to a folder may lead into another run, whose files would then be replaced.
            if (os.path.islink(path) and os.path.isdir(path)) or (not is_ours and is_occupied(path)):
                raise self._in_the_way(name)
        self.work.check_free()

    def own_files(self) -> list[str]:
        return [*self._published_files(), *self.work.own_files()]

    def parts(self, table: str) -> list[str]:
        """Return the files of a table, without any that the user put beside them.

        If none has a name of ours, another tool has rewritten the table, and all its files count.
        """
        paths = list(storage.files_in(self.file(table)))
        return self._own_among(paths) or paths

    def _contents(self) -> tuple[str, ...]:
        return (self.table_name, REJECTS_FOLDER, *self.other_contents)

    def _published_files(self) -> list[str]:
        """Return our finished files. The document is first, so that a half-cleared folder counts as unfinished."""
        found: list[str] = []
        for path in map(self.file, (self.document_name, *self._contents(), *self.further_tables)):
            found += [path] if storage.is_file(path) else storage.files_in(path)
        return self._own_among(found)

    def _read_manifest(self, *counts: str) -> dict[str, Any]:
        """Return the manifest. An earlier release wrote no checksum, so check that it has the named counts."""
        manifest = self.format.read_document(self.document)
        found = manifest.get("counts")
        if not isinstance(found, dict) or not all(name in found for name in counts):
            raise InputError(f"{self.document} is damaged, or is not treecast's. Check the path, or restore it.")
        return manifest

    def output(self) -> Output:
        folder = self.work.path("output") if self._is_staged else self.path
        return Output(storage.join(folder, REJECTS_FOLDER), storage.join(folder, self.table_name))

    def prepare(self, resuming: bool) -> None:
        """Decide whether output in an object store is staged or written in place. A resumed job keeps its choice."""
        if storage.is_local(self.path):
            return
        if not (resuming and self.work.is_finished(_STAGING)):
            is_staged = storage.exists(self.document)
            if not is_staged:
                self._clear()
            self.work.finish(_STAGING, is_staged)
        self._is_staged = self.work.finished(_STAGING).result

    def abandon(self) -> None:
        """Remove the job's work, and any output that it has already put in place."""
        if not self._is_staged or self.work.is_finished(_CLEARED):
            self._clear()
        self.work.discard()
        storage.remove_if_empty(self.path)

    def publish(self) -> None:
        """Put the table and the rejects in place."""
        if self._is_staged:
            self._move_in()
        if not self._own_among(storage.files_in(self.file(REJECTS_FOLDER))):  # Readers need a file for the schema.
            storage.write_parquet(self.file(REJECTS_FOLDER, "none.parquet"), REJECTS.empty_table())

    def finish(self, manifest: Mapping[str, Any]) -> dict[str, Any]:
        """Write and return the manifest, which marks the folder as finished."""
        if storage.is_local(self.path):
            for name in ("", REJECTS_FOLDER, *self.other_contents):
                storage.remove_temporaries(self.file(name))
        return self.write_document(manifest)

    def _clear(self) -> None:
        files = self._published_files()
        storage.remove_files(files[:1])  # A store deletes a batch in any order.
        storage.remove_files(files[1:])
        for name in (*self._contents(), *self.further_tables, SPLITS_FOLDER):
            storage.remove_if_empty(self.file(name))

    def _move_in(self) -> None:
        if not self.work.is_finished(_CLEARED):  # Once only: a resumed attempt may have moved half.
            self._clear()
            self.work.finish(_CLEARED, None)
        for name in (REJECTS_FOLDER, self.table_name, *self.further_tables):
            storage.move_folder(self.work.path("output", name), self.file(name))
