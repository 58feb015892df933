"""Score brackets, phrase labels and dependencies against gold SENTENCES. A missing sentence counts as wrong."""

import os
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from treecast.schemas.formats.labels import category
from treecast.transforms.batches import arrays
from treecast.transforms.batches.trees import phrase_spans, to_trees
from treecast.transforms.evaluation.overlap import UNSCORED, BracketScorer, f1, gold_punctuation
from treecast.transforms.io.rule_files import read_statements
from treecast.transforms.parsers.constituency.chains import phrases_of

Scores = dict[str, float | int | None]
_KINDS = {"np_labels": "NP", "pp_labels": "PP", "clause_labels": "S"}
LABEL_KEYS = ("labelled_f1", *_KINDS)


def bracket_counts(system: pa.Table, gold: pa.Table) -> pd.DataFrame:
    """Return a row for each sentence: its length, its `Overlap`, and the counts of the two branching baselines."""
    scorer = BracketScorer(gold)
    spans = phrase_spans(to_trees(system["parents"]))
    counts = pd.DataFrame(scorer.overlap(spans)._asdict())
    right = scorer.branching(right=True)
    left = scorer.branching(right=False)
    baselines = {"right": right.both, "left": left.both, "branching": right.predicted}
    return counts.assign(length=scorer.lengths, scored=scorer.scored, **baselines)


def bracket_scores(counts: pd.DataFrame) -> Scores:
    """Sum the rows of `bracket_counts` into precision, recall, F1 and the baselines' F1, all in percent."""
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
    """Return UAS and LAS, without and with punctuation. Subtypes of relations are ignored, as in CoNLL 2018."""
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
    """Return `part` as a percentage of `whole`, or None if `whole` is 0."""
    return float(100 * part / whole) if whole else None


def load_label_map(name: str | os.PathLike[str] = "usual") -> dict[str, str]:
    """Read a file, or a shipped map by name, that gives each phrase label the kind under which it is scored."""
    kinds = dict[str, str]()
    for statement in read_statements(os.fspath(name), Path(__file__).parent, ".labels")[0]:
        kind, colon, labels = " ".join(statement.words).partition(":")
        if not colon or len(kind.split()) != 1 or not (kind + labels).isprintable():
            raise statement.mistake("write a kind, a colon and its labels, as in `NP: DP NX`")
        for label in (kind.strip(), *labels.split()):
            if kinds.setdefault(label, kind.strip()) != kind.strip():
                raise statement.mistake(f"{label} already counts as {kinds[label]}. Give each label one kind")
    return kinds


def label_scores(system: pa.Table, gold: pa.Table, label_map: Mapping[str, str]) -> Scores:
    """Return labelled F1, and label accuracy by kind. A unary chain is one bracket, and any of its labels may match."""
    scorer = BracketScorer(gold)
    ours, theirs = (_labelled_brackets(scorer, trees, label_map) for trees in (system, gold))
    matched = ours.merge(theirs)["bracket"].unique()
    found = theirs[theirs["bracket"].isin(ours["bracket"])]
    scores: Scores = {"labelled_f1": f1(len(matched), ours["bracket"].nunique(), theirs["bracket"].nunique())}
    for key, label in _KINDS.items():
        brackets = found["bracket"][found["kind"] == label_map.get(label, label)]
        scores[key] = percent(brackets.isin(matched).sum(), len(brackets))
    return scores


def _labelled_brackets(scorer: BracketScorer, trees: pa.Table, label_map: Mapping[str, str]) -> pd.DataFrame:
    spans, labels = phrases_of(trees)
    kinds = arrays.map_distinct(
        labels, lambda label: label_map.get(label) or label_map.get(category(label), category(label))
    )
    brackets = pd.DataFrame({"bracket": scorer.span_keys(spans), "kind": kinds.to_pylist()})
    return brackets[brackets["bracket"] != UNSCORED].drop_duplicates()
