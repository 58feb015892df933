"""Score brackets, phrase labels, dependencies and links against gold ones. A missing sentence counts as wrong."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from treecast.kernels.base.jit import Flags, Longs
from treecast.kernels.scanners.links import Links
from treecast.schemas.formats.labels import category
from treecast.schemas.tables.pairs import HARD_WEIGHT
from treecast.transforms.batches import arrays
from treecast.transforms.batches.trees import Spans, phrase_spans, to_trees
from treecast.transforms.batches.words import is_punctuation
from treecast.transforms.io.rule_files import read_statements
from treecast.transforms.parsers.constituency.chains import phrases_of

MAX_SCORED_WORDS = 40
UNSCORED = -1

_PUNCTUATION_TAGS = r"^(?:PUNCT|PU|[.,:]|``|''|-[LR]RB-|\$[.,(\[]|\$-LRB-|\$\*LRB\*)$"
_SHIFT = 20
Scores = dict[str, float | int | None]
_KINDS = {"np_labels": "NP", "pp_labels": "PP", "clause_labels": "S"}
LABEL_KEYS = ("labelled_f1", *_KINDS)


class Overlap(NamedTuple):
    """For each sentence, how many things were predicted, how many are in the gold, and how many in both."""

    both: Longs
    predicted: Longs
    gold: Longs


def f1(both: float, predicted: float, gold: float) -> float | None:
    """Return F1 in percent from the counts of an `Overlap`, or None if the gold has nothing to find."""
    return 200 * both / (predicted + gold) if gold else None


def gold_punctuation(gold: pa.Table) -> Flags:
    """Flag punctuation [words] by gold tag, and also by spelling where a sentence shows no common universal tag."""
    tags = arrays.items(gold["tags"])
    universal = arrays.is_among(tags, ["NOUN", "VERB", "PROPN", "PUNCT"])
    bounds = arrays.offsets(gold["tags"])
    trusted = (arrays.sums_by_row(universal, bounds) > 0)[arrays.owners(bounds)]
    by_tag = arrays.flags(pc.match_substring_regex(tags, _PUNCTUATION_TAGS))
    return by_tag | (is_punctuation(arrays.items(gold["tokens"])) & ~trusted)


class BracketScorer:
    """Compares unlabelled brackets, ignoring punctuation, single words and repeats. The whole sentence counts."""

    def __init__(self, gold: pa.Table) -> None:
        self._bounds = arrays.offsets(gold["tokens"])
        self._words_before = arrays.offsets_from(~gold_punctuation(gold))
        self.lengths = np.diff(self._words_before[self._bounds])
        self.scored = (self.lengths <= MAX_SCORED_WORDS) & (self.lengths > 0)
        self._gold = _distinct(self.span_keys(phrase_spans(to_trees(gold["parents"]))))

    def overlap(self, spans: Spans) -> Overlap:
        return self._overlap(self.span_keys(spans))

    def branching(self, *, right: bool) -> Overlap:
        """Return the overlap with the gold of wholly right-branching trees, or of left-branching ones."""
        rows = arrays.owners(bounds := arrays.offsets_from(self.lengths))
        steps = np.arange(len(rows)) - bounds[rows]
        starts, ends = (steps, self.lengths[rows]) if right else (0 * steps, steps + 1)
        return self._overlap(self._keys(rows, starts, ends))

    def span_keys(self, spans: Spans) -> Longs:
        """Return a key that identifies each span's bracket, or UNSCORED for a span that does not count."""
        rows = arrays.owners(spans.offsets)
        first = self._bounds[rows]
        starts, ends = (self._words_before[first + at] - self._words_before[first] for at in spans[1:])
        return self._keys(rows, starts, ends)

    def _keys(self, rows: Longs, starts: Longs, ends: Longs) -> Longs:
        return np.where((ends - starts > 1) & self.scored[rows], _packed(rows, starts, ends), UNSCORED)

    def _overlap(self, predicted: Longs) -> Overlap:
        return _overlap(_distinct(predicted), self._gold, len(self.lengths))


def _distinct(keys: Longs) -> Longs:
    return np.unique(keys[keys != UNSCORED])


def _packed(rows: Longs, firsts: Longs, seconds: Longs) -> Longs:
    return (rows << _SHIFT | firsts) << _SHIFT | seconds


def _overlap(predicted: Longs, gold: Longs, count: int) -> Overlap:
    sets = (np.intersect1d(predicted, gold), predicted, gold)
    return Overlap(*(np.bincount(keys >> 2 * _SHIFT, minlength=count) for keys in sets))


def link_overlaps(predicted: Links, gold: Links) -> tuple[Overlap, Overlap]:
    """Return the overlap of the predicted hard links with the sure gold links, and with the sure or possible ones."""

    def keys(links: Links, above: float) -> Longs:
        packed = _packed(arrays.owners(links.offsets), links.sources.astype(np.int64), links.targets.astype(np.int64))
        return np.unique(packed[links.weights > above])

    hard = keys(predicted, HARD_WEIGHT)
    count = len(gold.offsets) - 1
    return _overlap(hard, keys(gold, HARD_WEIGHT), count), _overlap(hard, keys(gold, 0), count)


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
