"""The folder that `treecast rules` writes."""

import json
import os
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import Any

from treecast.pipeline.work import Work, locked
from treecast.schemas.errors import InputError
from treecast.schemas.translation import FORMAT_VERSION
from treecast.schemas.treebank import REJECTS
from treecast.transforms import storage

MANIFEST, PARQUET, TABLE, REJECTED = _CONTENTS = ("rules.json", "rules", "rule-table", "rejects")


class RulesFolder:
    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.name, self.path = os.fspath(path), storage.absolute(os.fspath(path))
        self.work = Work(self.file("rules-work"))

    def file(self, *names: str) -> str:
        return storage.join(self.path, *names)

    def check_free(self, overwrite: bool) -> None:
        """Only earlier rules may be overwritten: a run has rejects of its own, for one."""
        if storage.is_local(self.path) and os.path.isfile(self.path):
            raise InputError(f"{self.name} is a file, and rules need a folder. Choose another -o.")
        finished = storage.exists(self.file(MANIFEST))
        if finished and not overwrite:
            raise InputError(f"{self.name} holds finished rules. Choose another -o, or give --overwrite.")
        if not finished and not self.work.is_ours() and storage.files_in(self.path):
            raise InputError(f"{self.name} holds files that are not rules. Choose another -o.")

    @contextmanager
    def writing(self, identity: Mapping[str, Any], overwrite: bool) -> Iterator[None]:
        """Unusable input leaves nothing behind; any other end can be resumed."""
        with locked(self.path):
            self.check_free(overwrite)
            self.work.begin(identity)
            try:
                yield
            except InputError:
                if self.work.is_finished("clear"):
                    self._remove_contents()
                self.work.discard()
                with suppress(OSError):
                    os.rmdir(self.path)
                raise

    def clear(self) -> None:
        """Once only, since a resumed attempt goes on with the parts that are there."""
        if not self.work.is_finished("clear"):
            self._remove_contents()
            self.work.finish("clear", None)

    def _remove_contents(self) -> None:
        for name in _CONTENTS:
            storage.remove(self.file(name))

    def finish(self, table_parts: Iterable[str], manifest: Mapping[str, Any]) -> dict[str, Any]:
        with storage.create(self.file(TABLE)) as table:
            for path in table_parts:
                table.write(storage.read_bytes(path).lstrip(b"\n"))
        if not storage.files_in(self.file(REJECTED)):  # Readers of the folder need one file for the schema.
            storage.write_parquet(self.file(REJECTED, "none.parquet"), REJECTS.empty_table())
        for name in (PARQUET, REJECTED) if storage.is_local(self.path) else ():
            storage.remove_temporaries(self.file(name))
        whole = {"format_version": FORMAT_VERSION, **manifest}
        storage.write_bytes(self.file(MANIFEST), json.dumps(whole, indent=2).encode() + b"\n")
        self.work.discard()
        return whole
