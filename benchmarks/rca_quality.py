"""The main method: as published, without the target's tags, with several sources, and its confidences."""

import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parent))

import corpora
import numpy as np
import pandas as pd
import pyarrow as pa
from measure import print_columns, print_table
from projecting import beside, cell, gold_of, projected, read_pairs, scores

from treecast.schemas.settings.rca import RcaSettings
from treecast.transforms.batches import arrays
from treecast.transforms.batches.trees import Spans
from treecast.transforms.evaluation.overlap import BracketScorer, gold_punctuation
from treecast.transforms.evaluation.scores import bracket_counts, bracket_scores
from treecast.transforms.passes.moves import Passes, PlainPasses
from treecast.transforms.prepare.tagging.derived import derive_tags
from treecast.transforms.projection.rca.method import learn_grammar, project_trees

BANDS = ((0.35, 0.6), (0.6, 0.9), (0.9, 1.01))
ALIKE = 40  # Sentences in a group of about the same length.


def _default(pairs: Passes) -> pa.Table:
    return project_trees(pairs, learn_grammar(pairs, RcaSettings()), RcaSettings()).table()


def _by_quality(trees: pa.Table, gold: pa.Table) -> dict[str, float]:
    counts = bracket_counts(*beside(trees, gold)).assign(quality=trees["quality"].to_numpy())
    counts = counts[counts.scored].sort_values("length", kind="stable")
    groups = counts.groupby(np.arange(len(counts)) // ALIKE)

    def gain(chosen: pd.DataFrame) -> float:
        return bracket_scores(chosen)["f1"] - bracket_scores(counts)["f1"]

    return {
        "F1 gain of the best quarter": gain(counts.nlargest(len(counts) // 4, "quality")),
        "of the best quarter at each length": gain(counts[groups.quality.rank(pct=True, method="first") > 0.75]),
        "of the shortest quarter": gain(counts[: len(counts) // 4]),
    }


def _by_confidence(trees: pa.Table, gold: pa.Table) -> dict[str, float]:
    spans, bounds, found = arrays.items(trees["spans"]), arrays.offsets(trees["spans"]), {}
    starts, ends, sureness = (arrays.numbers(spans.field(name), float) for name in ("start", "end", "confidence"))
    sureness[bounds[:-1]] = 0  # Roots are always right.
    for low, high in BANDS:
        kept = (sureness >= low) & (sureness < high)
        chosen = Spans(arrays.offsets_from(kept)[bounds], starts[kept].astype(int), ends[kept].astype(int))
        overlap = BracketScorer(gold).overlap(chosen)
        found[f"% right of spans from {low}"] = 100 * overlap.both.sum() / overlap.predicted.sum()
    if gold["heads"].null_count == 0:
        right = np.equal(*(arrays.numbers(arrays.items(table["heads"])) for table in (trees, gold)))
        sure = arrays.numbers(arrays.items(trees["head_confidences"]), float) >= 0.9
        found["% right of heads from 0.9"] = 100 * right[sure & ~gold_punctuation(gold)].mean()
    return found


def main() -> None:
    accuracy, selection = {}, {}
    for name, files in (corpora.pud_bitexts() | {"de SMULTRON": corpora.smultron()}).items():
        pairs, gold = PlainPasses([read_pairs(**files)[0]]), gold_of(files["target"])
        trees, untagged = _default(pairs), _default(derive_tags(pairs))
        accuracy[name] = {
            "default": cell(scores(*beside(trees, gold)), "f1", "uas", "las"),
            "without target tags": cell(scores(*beside(untagged, gold)), "f1", "uas", "las"),
            "paper": cell(scores(*projected(**files, as_published=True)), "f1"),
        }
        selection[name] = _by_quality(trees, gold) | _by_confidence(trees, gold)
    print_columns("rca: F1 / UAS / LAS", accuracy)
    print_columns("rca: what quality and confidence select", selection)
    votes = {", ".join(names): scores(*projected(**corpora.into_english(names))) for names in corpora.VOTERS}
    print_table("rca: F1 / UAS on English, by its sources", [{n: cell(s, "f1", "uas") for n, s in votes.items()}])


if __name__ == "__main__":
    main()
