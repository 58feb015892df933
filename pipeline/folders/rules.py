"""The folder that `treecast rules` writes."""

from collections.abc import Iterable

from treecast.pipeline.folders.job_folder import JobFolder
from treecast.schemas.tables.translation_rules import FORMAT_VERSION
from treecast.transforms.io import storage
from treecast.transforms.io.versioned import StoredFormat

MOSES_TABLE = "rule-table"


class RulesFolder(JobFolder):
    format = StoredFormat("rules folder", FORMAT_VERSION, named=False)
    document_name = "rules.json"
    finished_content = "finished rules"
    foreign_content = "rules"
    table_name = "rules"
    work_name = "rules-work"
    other_contents = (MOSES_TABLE,)

    def write_moses_table(self, parts: Iterable[str]) -> None:
        with storage.create(self.file(MOSES_TABLE)) as table:
            for path in parts:
                table.write(storage.read_bytes(path).lstrip(b"\n"))
