"""What `quality` and the confidences select.

The default method runs on the same pairs. Its spans are least sure where the gold has a scheme of its own, and the
corrector stands aside, as for SMULTRON. Each confidence band of spans ends where the next begins.
"""

import numpy as np
import pandas as pd
import pyarrow as pa
from harness import corpora, page
from harness.projecting import beside, default_trees, gold_of, read_pairs

from treecast.transforms.batches import arrays
from treecast.transforms.batches.trees import Spans, with_flat_phrases
from treecast.transforms.evaluation.scored_files import has_dependencies
from treecast.transforms.evaluation.scores import BracketScorer, bracket_counts, bracket_scores, gold_punctuation
from treecast.transforms.passes.moves import PlainPasses

BANDS = ((0.35, 0.6), (0.6, 0.9), (0.9, 1.01))
ALIKE = 40  # Sentences in a group of about the same length.


def _by_quality(trees: pa.Table, gold: pa.Table) -> dict[str, float]:
    counts = bracket_counts(*beside(trees, gold)).assign(quality=trees["quality"].to_numpy())
    counts = counts[counts.scored].sort_values("length", kind="stable")
    groups = counts.groupby(np.arange(len(counts)) // ALIKE)

    def gain(chosen: pd.DataFrame) -> float:
        return bracket_scores(chosen)["f1"] - bracket_scores(counts)["f1"]

    return {
        "F1 gain of the best quarter by `quality`": gain(counts.nlargest(len(counts) // 4, "quality")),
        "gain of the best quarter at each length": gain(counts[groups.quality.rank(pct=True, method="first") > 0.75]),
        "gain of the shortest quarter": gain(counts[: len(counts) // 4]),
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


def main():
    found = {}
    for name, files in (corpora.pud_bitexts() | {"de SMULTRON": corpora.smultron()}).items():
        trees = default_trees(PlainPasses([read_pairs(files)])).table()
        gold = gold_of(files["target"])
        trees = with_flat_phrases(trees) if has_dependencies(gold) else trees
        found[name] = _by_quality(trees, gold) | _by_confidence(trees, gold)
    yield page.columns(found)
