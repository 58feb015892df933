"""Score the labels of phrases, by the kinds that a mapping gives to the labels of both trees."""

import os
from collections.abc import Mapping
from pathlib import Path

import pandas as pd
import pyarrow as pa

from treecast.schemas.formats.labels import category
from treecast.transforms.batches import arrays
from treecast.transforms.evaluation.overlap import UNSCORED, BracketScorer, f1
from treecast.transforms.evaluation.scores import Scores, percent
from treecast.transforms.io.rule_files import read_statements
from treecast.transforms.parsers.constituency.chains import phrases_of

_KINDS = {"np_labels": "NP", "pp_labels": "PP", "clause_labels": "S"}
LABEL_KEYS = ("labelled_f1", *_KINDS)


def load_label_map(name: str | os.PathLike[str] = "usual") -> dict[str, str]:
    """The kind of each label."""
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
    """A bracket counts once. Where a unary chain gives it several labels, any one of them may match."""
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
