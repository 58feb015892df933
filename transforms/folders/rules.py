"""The folder that `treecast rules` writes."""

from collections.abc import Iterable, Iterator
from typing import Any

import pyarrow as pa

from treecast.schemas.errors import InputError
from treecast.schemas.tables.translation_rules import FORMAT_VERSION, RULES
from treecast.transforms.folders.job_folder import PART_NAME, REJECTS_NAMES, JobFolder
from treecast.transforms.io import storage
from treecast.transforms.io.checksums import checked_work
from treecast.transforms.io.versioned import StoredFormat

MOSES_TABLE = "rule-table"
_BATCH_ROWS = 1 << 16


class RulesFolder(JobFolder):
    format = StoredFormat("rules folder", FORMAT_VERSION, named=False)
    document_name = "rules.json"
    finished_content = "finished rules"
    foreign_content = "rules"
    table_name = "rules"
    work_name = "rules-work"
    other_contents = (MOSES_TABLE,)
    own_names = rf"rules\.json|rule-table|rules-work(/.*)?|rules(/{PART_NAME})?|{REJECTS_NAMES}"

    def manifest(self) -> dict[str, Any]:
        if not storage.exists(self.document):
            raise InputError(f"{self.name}: there are no finished rules here. Give the folder that `rules` wrote.")
        return self._read_manifest("rules")

    def batches(self) -> Iterator[pa.Table]:
        """Yield the rules as tables of RULES, and raise InputError at the end if the manifest counts otherwise."""
        seen = 0
        for path in self.parts(self.table_name):
            for rows in storage.parquet_batches(path, _BATCH_ROWS, RULES.names):
                seen += len(rows)
                yield rows
        if seen != (expected := self.manifest()["counts"]["rules"]):
            raise InputError(f"{self.file(self.table_name)} has {seen:,} rules of {expected:,}. Restore it.")

    def write_moses_table(self, parts: Iterable[str]) -> None:
        with storage.create(self.file(MOSES_TABLE)) as table:
            for path in parts:
                table.write(bytes(checked_work(storage.read_work(path), path)).lstrip(b"\n"))
