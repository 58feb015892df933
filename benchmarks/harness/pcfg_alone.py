"""Parse tags with the default's PCFG, without the attachment model and its heads."""

import numpy as np
import pyarrow as pa

from treecast.kernels.base.spans import span_numbers, span_offsets, span_places
from treecast.kernels.base.tally import positions_in
from treecast.kernels.charts.inside_outside import Weighted
from treecast.kernels.charts.pcfg_chart import NO_SYMBOL, Pcfg
from treecast.schemas.tables.projected_pcfg import PART, ROOTS
from treecast.transforms.batches import arrays
from treecast.transforms.batches.treebank import Phrases, treebank_table
from treecast.transforms.batches.trees import Spans
from treecast.transforms.batches.words import without_punctuation
from treecast.transforms.methods.rca.attaching import projected_span_support
from treecast.transforms.projection.common.head_direction import head_directions
from treecast.transforms.projection.em.parsing import best_bracketing
from treecast.transforms.projection.em.training import expectations
from treecast.transforms.projection.pcfg.grammar import Grammar

_GUIDE = np.float32(3)
_LEAST = np.float32(0.4)


def _pcfg(grammar: Grammar) -> Pcfg:
    counts = arrays.numbers(grammar.symbols[ROOTS], float)
    roots = np.flatnonzero(counts)
    none = np.full(len(roots), NO_SYMBOL)
    of_roots = {"parent": none, "left": roots, "right": none}
    columns = [np.append(arrays.numbers(grammar.rules[name]), of_roots[name]).astype(np.int32) for name in of_roots]
    probabilities = np.append(arrays.numbers(grammar.rules["probability"], float), counts[roots] / counts.sum())
    return Pcfg(len(grammar.nonterminals()), len(grammar.tag_keys()) + 1, *columns, probabilities)


def parse_alone(pairs: pa.Table, grammar: Grammar, *, guided: bool) -> pa.Table:
    """The tree of minimum Bayes risk. The guide is a bonus for each projected span."""
    words = without_punctuation(pairs["tokens"])
    keys = grammar.tag_keys()
    tags = positions_in(keys, arrays.keys_of(arrays.items(pairs["tags"]))[words.places]) % np.int32(len(keys) + 1)
    bounds = span_offsets(words.offsets)
    rows, starts, ends = span_places(bounds, np.arange(bounds[-1]))
    starts = words.positions()[words.offsets[rows] + starts].astype(np.int32)
    ends = words.positions()[words.offsets[rows] + ends - 1].astype(np.int32) + 1
    support = projected_span_support(pairs, True, head_directions(pairs, grammar.direction_counts))
    weights = np.exp(_GUIDE * guided * support[span_numbers(span_offsets(words.token_offsets)[rows], starts, ends)])
    found = expectations(_pcfg(grammar), Weighted(tags, words.offsets, bounds, weights), of_spans=True)
    gains = found.posteriors * (np.array(grammar.symbols["kind"].to_pylist())[found.symbols] != PART) - _LEAST
    binary = best_bracketing(words.offsets, np.maximum(gains, 0))
    trees = binary.only(gains[binary.numbers] > 0)

    spans = Spans(trees.spans.offsets, starts[trees.numbers], ends[trees.numbers])
    spans.starts[spans.offsets[:-1]] = 0
    spans.ends[spans.offsets[:-1]] = np.diff(words.token_offsets)
    labels = grammar.root_labels().take(found.symbols[trees.numbers])
    blanks = (pa.nulls(len(labels), kind) for kind in (pa.string(), pa.float32()))
    return treebank_table(
        pairs, np.zeros(len(pairs)), pa.nulls(len(pairs), pa.string()), Phrases(spans, labels, *blanks)
    )
