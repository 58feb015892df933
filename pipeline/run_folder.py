"""The run folder: who may write to it, and how a finished one is read."""

import json
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from treecast.pipeline.stages import Output
from treecast.pipeline.work import Work, locked
from treecast.schemas.errors import InputError
from treecast.schemas.treebank import REJECTS
from treecast.transforms import storage

FORMAT_VERSION = 1

_MANIFEST = "manifest.json"
_CONTENTS = (_MANIFEST, "treebank", "rejects", "grammar", "report.html")
_BATCH_ROWS = 2048


class RunFolder:
    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.name = os.fspath(path)
        self.path = storage.absolute(self.name)
        self.work = Work(self.file("work"))

    def file(self, *names: str) -> str:
        return storage.join(self.path, *names)

    def output(self) -> Output:
        """Local output is moved into place when it is whole. Object stores cannot move a folder."""
        folder = self.work.path("output") if storage.is_local(self.path) else self.path
        return Output(storage.join(folder, "rejects"), storage.join(folder, "treebank"))

    def check_free(self, overwrite: bool) -> None:
        if storage.is_local(self.path) and os.path.isfile(self.path):
            raise InputError(f"{self.name} is a file, and a run is a folder. Choose another -o.")
        if overwrite:
            return
        if storage.exists(self.file(_MANIFEST)) and self._is_run():
            raise InputError(f"{self.name} holds a finished run. Choose another -o, or give --overwrite.")
        if not self.work.is_ours() and storage.files_in(self.path):
            raise InputError(f"{self.name} holds files that are not treecast's. Choose another -o.")

    def _is_run(self) -> bool:
        with suppress(InputError):
            return bool(self.manifest())
        return False

    @contextmanager
    def writing(self, identity: Mapping[str, Any], overwrite: bool) -> Iterator[None]:
        """Hold the folder for one job. Unusable input leaves nothing behind; any other end can be resumed."""
        with locked(self.path):
            self.check_free(overwrite)
            if not self.work.is_ours() and storage.files_in(self.work.folder):
                raise InputError(f"{self.work.folder} is not treecast's, and is in the way. Choose another -o.")
            resuming = self.work.begin(identity)
            if not storage.is_local(self.path):
                self._clear(_CONTENTS[:1] if resuming else _CONTENTS)
            try:
                yield
            except InputError:
                if not storage.is_local(self.path):
                    self._clear(_CONTENTS)
                self.work.discard()
                with suppress(OSError):
                    os.rmdir(self.path)
                raise

    def _clear(self, names: tuple[str, ...]) -> None:
        for name in names:
            storage.remove(self.file(name))

    def publish(self) -> None:
        """Put the treebank and the rejects in place. Until now, a run that is being overwritten is intact."""
        output = self.output()
        if storage.is_local(self.path):
            self._move_in(output)
        if not storage.files_in(self.file("rejects")):  # Readers of the folder need one file for the schema.
            storage.write_parquet(self.file("rejects", "none.parquet"), REJECTS.empty_table())

    def _move_in(self, output: Output) -> None:
        if not self.work.is_finished("clear"):  # Once only: a resumed attempt may have moved half.
            self._clear(_CONTENTS)
            self.work.finish("clear", None)
        for name, staged in (("rejects", output.rejects), ("treebank", str(output.parquet))):
            if os.path.isdir(staged):
                storage.remove_temporaries(staged)
                os.rename(staged, self.file(name))

    def finish(self, manifest: Mapping[str, Any]) -> dict[str, Any]:
        whole = {"format_version": FORMAT_VERSION, **manifest}
        if storage.is_local(self.path):
            for folder in (self.path, self.file("grammar"), self.file("rejects")):
                storage.remove_temporaries(folder)
        storage.write_bytes(self.file(_MANIFEST), json.dumps(whole, indent=2).encode() + b"\n")
        self.work.discard()
        return whole

    def manifest(self) -> dict[str, Any]:
        if not storage.exists(self.file(_MANIFEST)):
            if self.work.is_ours():
                raise InputError(f"{self.name}: this run is not finished. Run its command again to resume it.")
            raise InputError(f"{self.name}: there is no run here. Give the folder that -o named.")
        try:
            manifest: dict[str, Any] = json.loads(storage.read_bytes(self.file(_MANIFEST)))
            version = int(manifest["format_version"])
        except (ValueError, KeyError, TypeError):
            raise InputError(f"{self.file(_MANIFEST)} is damaged, or is not treecast's. Restore it.") from None
        if version > FORMAT_VERSION:
            raise InputError(f"{self.name} has format version {version}, from a later treecast. Upgrade treecast.")
        return manifest

    def batches(self, columns: list[str] | None = None, table: str = "treebank") -> Iterator[pa.Table]:
        """The rows in bounded memory; those of the treebank by id."""
        expected, seen = self.manifest()["counts"]["trees" if table == "treebank" else table], 0
        for path in storage.files_in(self.file(table)):
            with storage.open_parquet(path) as parquet:
                for batch in parquet.iter_batches(_BATCH_ROWS, columns=columns, use_threads=False):
                    seen += len(batch)
                    yield pa.Table.from_batches([batch])
        if seen != expected:
            raise InputError(f"{self.file(table)} has {seen:,} rows, but the run wrote {expected:,}. Restore it.")

    def find(self, table: str, id: int) -> dict[str, Any] | None:
        for path in storage.files_in(self.file(table)):
            with storage.open_parquet(path) as parquet:
                for group in range(parquet.num_row_groups):
                    ids = parquet.metadata.row_group(group).column(0).statistics
                    if ids is None or not ids.has_min_max or ids.min <= id <= ids.max:
                        rows = parquet.read_row_group(group)
                        for row in rows.filter(pc.equal(rows["id"], id)).to_pylist():
                            return dict(row)
        return None


def is_run(path: str) -> bool:
    run = RunFolder(path)
    return storage.exists(run.file(_MANIFEST)) or run.work.is_ours()
