"""Score the first pairs of a treebank against gold trees, as `evaluate` does, and break the score down."""

from collections.abc import Iterable, Iterator
from itertools import takewhile
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from treecast.pipeline.reporting.charts import Point, curve, score_axis
from treecast.pipeline.reporting.markup import Card, code
from treecast.schemas.errors import InputError
from treecast.schemas.settings.reading import ReadOptions
from treecast.schemas.tables.treebank import FLAT
from treecast.transforms.batches import arrays
from treecast.transforms.batches.trees import with_flat_phrases
from treecast.transforms.evaluation.scored_files import has_dependencies, load_sentences, treebank_sentences
from treecast.transforms.evaluation.scores import (
    MAX_SCORED_WORDS,
    Scores,
    bracket_counts,
    bracket_scores,
    dependency_scores,
    f1,
)
from treecast.transforms.io.messages import warn

COLUMNS = ["id", "tokens", "tags", "tree", "heads", "deprels", "quality", "spans", FLAT.name]
_LENGTH_STEP = 5
_QUALITY_GROUPS = 5


class Gold(NamedTuple):
    """The gold trees of a corpus's first pairs, or of all its pairs."""

    name: str
    sentences: pa.Table
    first_id: int = 0

    @classmethod
    def load(cls, name: str, options: ReadOptions) -> "Gold":
        return cls(name, load_sentences("gold", name, options))

    def check_count(self, pairs: int) -> None:
        if len(self.sentences) > pairs:
            raise InputError(
                f"{self.name} has {len(self.sentences):,} sentences, but there are only {pairs:,} pairs. "
                "Give gold trees for the first pairs or for all, in their order."
            )

    def beside(self, batches: Iterable[pa.Table]) -> pa.Table:
        """Return the treebank's row for each gold tree, all null for a reject. The batches must come in order of id."""
        count = len(self.sentences)
        tables = list(takewhile(lambda rows: rows["id"][0].as_py() < self.first_id + count, filter(len, batches)))
        if not tables:
            raise InputError(f"The {count:,} pairs that {self.name} covers are all rejected. Give more gold trees.")
        rows = pa.concat_tables(tables)
        if FLAT.name in rows.column_names and has_dependencies(self.sentences):
            rows = with_flat_phrases(rows)
        return rows.take(pc.index_in(pa.array(self.first_id + np.arange(count)), rows["id"])).combine_chunks()

    def check_words(self, rows: pa.Table) -> None:
        """Refuse rows whose lengths differ from the gold's, and warn if most of their words are spelled differently."""
        ours = arrays.lengths(rows["tokens"])
        theirs = arrays.lengths(self.sentences["tokens"])
        if len(differing := np.flatnonzero((ours != theirs) & (ours > 0))):
            raise InputError(
                f"The target of pair {differing[0]} has {ours[differing[0]]} words, but its tree in {self.name} has "
                f"{theirs[differing[0]]}. Give gold trees for the first pairs or for all, with the same tokens."
            )
        same = pc.equal(arrays.items(rows["tokens"]), arrays.items(self.sentences["tokens"].filter(ours > 0)))
        if 2 * arrays.flags(same).sum() < len(same):
            warn(f"Most words of the target are spelled otherwise in {self.name}. Is it the target's gold?")

    def score(self, rows: pa.Table) -> "Scored":
        """Score the rows that `beside` returned, for brackets and, if both sides have them, for dependencies."""
        system = treebank_sentences(rows)
        counts = bracket_counts(system, self.sentences).assign(quality=arrays.numbers(rows["quality"], np.float64))
        counts.index += self.first_id
        if not counts["gold"].any():
            raise InputError(f"{self.name} has no sentence of 2 to {MAX_SCORED_WORDS} words to score. Give more.")
        scores = bracket_scores(counts)
        if has_dependencies(system) and has_dependencies(self.sentences):
            scores |= dependency_scores(system, self.sentences)
        return Scored(counts[counts["gold"] > 0], scores)


def f1_of(counts: pd.DataFrame) -> float:
    """Return the F1 in percent of bracket counts with the columns `both`, `predicted` and `gold`."""
    return f1(*(int(counts[name].sum()) for name in ("both", "predicted", "gold"))) or 0.0


class Scored(NamedTuple):
    counts: pd.DataFrame  # Bracket counts of the pairs with gold brackets, by id. A reject's `quality` is NaN.
    scores: Scores

    def best_first(self) -> pd.DataFrame:
        return self.counts.dropna(subset="quality").sort_values("quality", ascending=False, kind="stable")

    def by_length(self) -> list[Point]:
        groups = self.counts.groupby((self.counts["length"] - 1) // _LENGTH_STEP * _LENGTH_STEP)
        return [_point(f"≤{int(str(low)) + _LENGTH_STEP}", group) for low, group in groups]

    def by_quality(self) -> list[Point]:
        ranked = self.best_first()[::-1]
        groups = [ranked.iloc[rows] for rows in np.array_split(np.arange(len(ranked)), _QUALITY_GROUPS) if len(rows)]
        return [_point(f"{group['quality'].median():.2g}", group) for group in groups]

    def remarks(self, ids: Iterable[int]) -> dict[int, str]:
        counts = self.counts[self.counts.index.isin(list(ids))]
        scores = 200 * counts["both"] / (counts["predicted"] + counts["gold"])
        return {id: f"F1 {score:.0f}" for id, score in zip(counts.index, scores, strict=True)}

    def cards(self) -> Iterator[Card]:
        lengths = self.by_length()
        qualities = self.by_quality()
        axis = score_axis("F1", lengths + qualities)
        yield Card(
            "F1 by length",
            curve(lengths, "words, without punctuation", axis),
            f"Unlabelled brackets in {self.scores['bracket_sentences']:,} sentences of up to {MAX_SCORED_WORDS} words. "
            f"Rejects count as wrong. Right-branching trees score {self.scores['right_branching_f1']:.1f}, "
            f"and left-branching ones {self.scores['left_branching_f1']:.1f}.",
        )
        yield Card(
            "F1 by quality",
            curve(qualities, "median quality of each fifth of the trees", axis),
            "If the curve rises, " + code("treecast export --best") + " picks better trees.",
        )


def _point(label: str, counts: pd.DataFrame) -> Point:
    return Point(label, f1_of(counts), f"{len(counts):,} sentences")
