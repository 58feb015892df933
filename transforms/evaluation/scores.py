"""Score sentences against gold ones. A sentence that the system lacks counts as wrong."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from treecast.transforms.batches import arrays
from treecast.transforms.batches.trees import phrase_spans, to_trees
from treecast.transforms.evaluation.overlap import BracketScorer, f1, gold_punctuation

Scores = dict[str, float | int | None]


def bracket_counts(system: pa.Table, gold: pa.Table) -> pd.DataFrame:
    """For each sentence its scored length, and the brackets in both trees, in the system's and in the gold's."""
    scorer = BracketScorer(gold)
    spans = phrase_spans(to_trees(system["parents"]))
    counts = pd.DataFrame(scorer.overlap(spans)._asdict())
    right = scorer.branching(right=True)
    left = scorer.branching(right=False)
    baselines = {"right": right.both, "left": left.both, "branching": right.predicted}
    return counts.assign(length=scorer.lengths, scored=scorer.scored, **baselines)


def bracket_scores(counts: pd.DataFrame) -> Scores:
    total = {name: int(value) for name, value in counts.sum().items()}
    return {
        "f1": f1(total["both"], total["predicted"], total["gold"]),
        "precision": percent(total["both"], total["predicted"]),
        "recall": percent(total["both"], total["gold"]),
        "right_branching_f1": f1(total["right"], total["branching"], total["gold"]),
        "left_branching_f1": f1(total["left"], total["branching"], total["gold"]),
        "bracket_sentences": total["scored"],
    }


def dependency_scores(system: pa.Table, gold: pa.Table) -> Scores:
    """Relations are compared without their subtypes, as in the CoNLL 2018 task."""
    present = np.repeat(arrays.lengths(system["heads"]) > 0, arrays.lengths(gold["heads"]))
    attached = np.zeros(len(present), np.bool_)
    labelled = np.zeros(len(present), np.bool_)
    attached[present] = arrays.flags(
        pc.equal(arrays.items(system["heads"]), arrays.items(gold["heads"]).filter(present))
    )
    has_labels = len(arrays.items(system["deprels"])) == present.sum()
    if has_labels:
        ours, theirs = (pc.replace_substring_regex(arrays.items(t["deprels"]), ":.*", "") for t in (system, gold))
        labelled[present] = attached[present] & arrays.flags(pc.equal(ours, theirs.filter(present)))
    words = ~gold_punctuation(gold)
    return {
        "uas": percent(attached[words].sum(), words.sum()),
        "las": percent(labelled[words].sum(), words.sum()) if has_labels else None,
        "conll18_uas": percent(attached.sum(), len(words)),
        "conll18_las": percent(labelled.sum(), len(words)) if has_labels else None,
    }


def percent(part: float, whole: float) -> float | None:
    return float(100 * part / whole) if whole else None
