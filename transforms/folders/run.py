"""The run folder, and how a finished one is read."""

from collections.abc import Iterator
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from treecast.schemas.errors import InputError
from treecast.schemas.formats.labels import SPLITS
from treecast.schemas.formats.tokenisers import GENERIC, Tokeniser
from treecast.transforms.folders.base import is_foreign_page
from treecast.transforms.folders.job_folder import PART_NAME, REJECTS_NAMES, JobFolder
from treecast.transforms.folders.tree_rows import TreeRows
from treecast.transforms.folders.work import ANALYSIS_FOLDER, SPLITS_FOLDER
from treecast.transforms.io import storage
from treecast.transforms.io.messages import warn
from treecast.transforms.io.versioned import StoredFormat

GRAMMAR = "grammar"
REPORT = "report.html"
CARD = "README.md"
CARD_MARK = "# treecast wrote this card, and replaces it with --overwrite unless this line is gone."
_BATCH_ROWS = 2048


class RunFolder(JobFolder, TreeRows):
    """The folder that `project` or `parse` writes: a treebank, its rejects, a manifest and what was learned."""

    format = StoredFormat("run", 7, named=False)
    document_name = "manifest.json"
    finished_content = "a finished run"
    foreign_content = "treecast's"
    table_name = "treebank"
    work_name = "work"
    other_contents = (GRAMMAR, REPORT)
    further_tables = (ANALYSIS_FOLDER, *(f"{SPLITS_FOLDER}/{name}" for name in SPLITS))
    own_names = "|".join(
        [
            r"manifest\.json|report\.html|work(/.*)?",
            f"treebank(/{PART_NAME})?",
            REJECTS_NAMES,
            f"(?:{'|'.join(further_tables)})/{PART_NAME}",
            r"grammar(/((symbols|rules|leanings)\.parquet|step-[\w-]+\.\w+))?",
            r"grammar/(aligner|tagger|tags|attachment|corrector|splitter|encoder|sieve)\.npz",
        ]
    )

    def check_free(self, overwrite: bool) -> None:
        super().check_free(overwrite)
        self.check_report_is_ours()

    def check_report_is_ours(self) -> None:
        if is_foreign_page(self.file(REPORT)):
            raise InputError(f"{storage.join(self.name, REPORT)} is not treecast's, and would be replaced. Move it.")

    def _may_write_among_files(self, overwrite: bool) -> bool:
        return overwrite or self.work.is_ours()

    def manifest(self) -> dict[str, Any]:
        """Return the content of `manifest.json`, or raise InputError if there is no finished run here."""
        if storage.exists(self.document):
            return self._read_manifest("pairs", "trees", "rejects", "rejects_by_reason", "fallbacks")
        if self.work.is_ours():
            raise InputError(f"{self.name}: this run is not finished. Run its command again to resume it.")
        raise InputError(f"{self.name}: there is no run here. Give the folder that -o named.")

    def tokeniser(self) -> str | None:
        """Return the tokeniser that cut the target, with its spelling, or None if the target came in words."""
        manifest = self.manifest()
        spelling = manifest.get("spelling", {})
        name = manifest.get("tokenisers", {}).get("target") or (GENERIC if spelling else None)
        return name and str(Tokeniser(name, spelling.get("letters", ""), spelling.get("quotes", "")))

    def batches(self, columns: list[str] | None = None, table: str = "treebank") -> Iterator[pa.Table]:
        """Yield a table's rows in batches, the treebank's in order of id. Columns that it lacks are left out."""
        self.manifest()  # It refuses a run that is not finished.
        seen = 0
        for path in self.parts(table):
            for rows in self.batches_in(path, columns):
                seen += len(rows)
                yield rows
        self.check_count(seen, table)

    def batches_in(self, path: str, columns: list[str] | None, first_row: int = 0) -> Iterator[pa.Table]:
        return storage.parquet_batches(path, _BATCH_ROWS, columns)

    def check_count(self, rows: int, table: str = "treebank") -> None:
        if rows != (expected := self.manifest()["counts"]["trees" if table == "treebank" else table]):
            raise InputError(f"{self.file(table)} has {rows:,} rows, but the run wrote {expected:,}. Restore it.")

    def files(self) -> list[str]:
        return self.parts("treebank")

    def ids(self) -> range:
        """Return the ids of all the pairs, whether they have a tree or are rejects."""
        manifest = self.manifest()
        first = manifest.get("first_id", 0)
        return range(first, first + manifest["counts"]["pairs"])

    def nests_phrases(self) -> bool:
        is_parsed = self.manifest().get("command") == "parse"
        return super().nests_phrases() or (is_parsed and {"spans", "heads"} <= self.held_columns())

    def write_card(self, card: str) -> None:
        if storage.exists(self.file(CARD)) and self.file(CARD) not in self._published_files():
            warn(
                f"{storage.join(self.name, CARD)} is yours and stays, so `datasets` will not find the splits by itself."
            )
        else:
            storage.write_bytes(self.file(CARD), card.encode())

    def _published_files(self) -> list[str]:
        """A README.md is ours only if it says so, since many a user will have one there."""
        card = self.file(CARD)
        has_card = storage.is_file(card) and CARD_MARK.encode() in storage.read_bytes(card, 0, 200)
        return super()._published_files() + [card] * has_card

    def find(self, table: str, id: int) -> dict[str, Any] | None:
        """Return the row with this id from "treebank" or "rejects", or None."""
        for path in self.parts(table):
            if _may_hold(path, id):
                for rows in storage.parquet_batches(path, _BATCH_ROWS):
                    for row in rows.filter(pc.equal(rows["id"], id)).to_pylist():
                        return dict(row)
        return None


def _may_hold(path: str, id: int) -> bool:
    with storage.open_parquet(path, footer_only=True) as parquet:
        groups = (parquet.metadata.row_group(group).column(0).statistics for group in range(parquet.num_row_groups))
        return any(ids is None or not ids.has_min_max or ids.min <= id <= ids.max for ids in groups)


def is_run(path: str) -> bool:
    """Return whether the folder holds a run, finished or not."""
    run = RunFolder(path)
    return storage.exists(run.document) or run.work.is_ours()
