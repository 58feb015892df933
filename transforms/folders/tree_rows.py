"""Rows with the treebank's columns, as a run holds them or as another tool has filtered them into Parquet."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from treecast.kernels.base.jit import Flags
from treecast.schemas.errors import InputError
from treecast.schemas.tables.treebank import FLAT, NOISE, SPLIT
from treecast.transforms.batches import arrays
from treecast.transforms.batches.pairs import without_noise
from treecast.transforms.batches.ranking import Batches, best_rows
from treecast.transforms.batches.splits import splits_of
from treecast.transforms.io.messages import say


class TreeRows(ABC):
    name: str

    @abstractmethod
    def batches(self, columns: list[str] | None = None) -> Iterator[pa.Table]:
        """Yield the rows in batches, of which none is empty. Columns that they lack are left out."""

    @abstractmethod
    def files(self) -> list[str]: ...

    @abstractmethod
    def batches_in(self, path: str, columns: list[str] | None, first_row: int = 0) -> Iterator[pa.Table]:
        """Yield the rows of one of the files, before which `first_row` rows stand."""

    def check_count(self, rows: int) -> None:  # noqa: B027
        """Raise InputError if the files should have another number of rows."""

    def tokeniser(self) -> str | None:
        """Return the tokeniser that cut the target, with its spelling, if that is known."""
        return None

    def chosen(self, split: str | None = None, *, sound: bool = False) -> Batches:
        """Return a function that reads only the rows of one split, or only those that are not noise, or both."""

        def read(columns: list[str] | None) -> Iterator[pa.Table]:
            return chosen_among(self.batches, columns, split, sound=sound)

        if (split or sound) and next(read(["id"]), None) is None:
            wanted = " and ".join([f"in the split {split}"] * bool(split) + ["free of noise"] * sound)
            raise InputError(f"{self.name} has no tree that is {wanted}. Give a larger treebank.")
        return read

    def to_learn_from(self, columns: list[str], best: int | None, split: str | None = None) -> Iterator[pa.Table]:
        """Return the `best` rows of a split, or all, but no noise. Say how much noise is left out."""
        if best is not None:
            self.require_quality()
        if noise := sum(len(rows) - len(without_noise(rows)) for rows in self.chosen(split)(["id", NOISE.name])):
            say(f"{self.name}: {noise:,} trees are marked as noise, and are left out.")
        return best_rows(self.chosen(split, sound=True), best, columns)

    def held_columns(self) -> set[str]:
        """Return the names of the columns that have values, judging by the first batch."""
        first = next(self.batches())
        return {column for column in first.column_names if first[column].null_count < len(first)}

    def require_phrases_and_heads(self) -> None:
        if not {"spans", "heads"} <= self.held_columns():
            raise InputError(f"{self.name}: flat phrases need a run with both trees and heads. Leave out --phrases.")

    def require_quality(self) -> None:
        if "quality" not in self.held_columns():
            raise InputError(
                f"{self.name} lacks the column quality, by which --best ranks. Keep it, or leave --best out."
            )

    def nests_phrases(self) -> bool:
        """Return whether one head may have nested phrases, which a flat gold scheme would count as errors."""
        return {FLAT.name, "spans"} <= self.held_columns()

    def spread_rows(
        self, trees: int, columns: list[str], words: int, needed: Callable[[pa.Table], Flags] | None = None
    ) -> pa.Table:
        """Return evenly spaced sound rows with about so many words at most, and any that are `needed`."""
        lengths = arrays.lengths(next(self.batches(["tokens"]))["tokens"])
        step = max(round(trees * lengths.mean() / words), 1)
        return pa.concat_tables(
            rows.filter((np.arange(len(rows)) % step == 0) | (needed(rows) if needed else False))
            for rows in self.chosen(sound=True)(columns)
        )


def chosen_among(
    batches: Batches, columns: list[str] | None, split: str | None, *, sound: bool = False
) -> Iterator[pa.Table]:
    needed = [NOISE.name] * sound + [SPLIT.name, "tokens", "text"] * bool(split)
    for rows in batches(columns and list(dict.fromkeys([*columns, *needed]))):
        rows = without_noise(rows) if sound else rows
        if split:  # Earlier releases wrote no splits.
            has_splits = SPLIT.name in rows.column_names and not rows[SPLIT.name].null_count
            rows = rows.filter(pc.equal(rows[SPLIT.name] if has_splits else splits_of(rows), split))
        if len(rows):
            yield rows
