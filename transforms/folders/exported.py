"""The folder of text files that `export` writes in parallel."""

from treecast.schemas.settings.options import Path
from treecast.transforms.folders.base import Folder
from treecast.transforms.folders.work import Output, Work
from treecast.transforms.io import storage
from treecast.transforms.io.versioned import StoredFormat

_SUFFIXES = {"ptb": "mrg", "conllu": "conllu", "jsonl": "jsonl"}


class ExportFolder(Folder):
    format = StoredFormat("export folder", 1)
    document_name = "export.json"
    document_keys = ("exported_from", "stage_seconds")
    finished_content = "an export"
    foreign_content = "an export's"
    own_names = rf"export\.json|export-work(/.*)?|part-\d{{6,}}\.({'|'.join(_SUFFIXES.values())})"

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self.work = Work(self.file("export-work"))
        self.lock_folder = self.path

    def part(self, number: int, format: str) -> str:
        return self.file(f"part-{number:06}.{_SUFFIXES[format]}")

    def _may_write_among_files(self, overwrite: bool) -> bool:
        return self.work.is_ours()

    def is_ours(self) -> bool:
        return self.has_own_document() or self.work.is_ours()

    def output(self) -> Output:
        return Output(self.work.path("output"))

    def prepare(self, resuming: bool) -> None:
        if not resuming:
            self._clear()

    def abandon(self) -> None:
        self._clear()
        self.work.discard()
        storage.remove_if_empty(self.path)

    def _clear(self) -> None:
        storage.remove(self.document)
        storage.remove_files([path for path in self.own_files() if not path.startswith(self.work.folder)])
