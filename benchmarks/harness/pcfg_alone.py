"""Parse tags with the default's PCFG, and nothing else: no links, no heads and no words."""

import numpy as np
import pyarrow as pa

from treecast.kernels.base.spans import span_offsets
from treecast.kernels.base.tally import positions_in
from treecast.kernels.charts.inside_outside import Weighted
from treecast.kernels.charts.pcfg_layout import NO_SYMBOL, Pcfg
from treecast.schemas.tables.projected_pcfg import PART, ROOTS
from treecast.transforms.batches import arrays
from treecast.transforms.batches.treebank import Phrases, treebank_table
from treecast.transforms.batches.trees import Spans
from treecast.transforms.projection.attachment.words import without_punctuation
from treecast.transforms.projection.em.decoding import viterbi_trees
from treecast.transforms.projection.rca.grammar import Grammar


def _pcfg(grammar: Grammar) -> Pcfg:
    counts = arrays.numbers(grammar.symbols[ROOTS], float)
    roots = np.flatnonzero(counts)
    none = np.full(len(roots), NO_SYMBOL)
    of_roots = {"parent": none, "left": roots, "right": none}
    columns = [np.append(arrays.numbers(grammar.rules[name]), of_roots[name]).astype(np.int32) for name in of_roots]
    probabilities = np.append(arrays.numbers(grammar.rules["probability"], float), counts[roots] / counts.sum())
    return Pcfg(len(grammar.nonterminals()), len(grammar.tag_keys()) + 1, *columns, probabilities)


def parse_alone(pairs: pa.Table, grammar: Grammar) -> pa.Table:
    words = without_punctuation(pairs["tokens"])
    keys = grammar.tag_keys()
    tags = positions_in(keys, arrays.keys_of(arrays.items(pairs["tags"]))[words.places]) % np.int32(len(keys) + 1)
    bounds = span_offsets(words.offsets)
    binary = viterbi_trees(_pcfg(grammar), Weighted(tags, words.offsets, bounds, np.ones(bounds[-1], np.float32)))[0]
    trees = binary.only(np.array(grammar.symbols["kind"].to_pylist())[binary.symbols] != PART)

    firsts = words.offsets[arrays.owners(trees.spans.offsets)]
    starts = words.positions()[firsts + trees.spans.starts].astype(np.int32)
    ends = words.positions()[firsts + trees.spans.ends - 1].astype(np.int32) + 1
    starts[trees.spans.offsets[:-1]] = 0
    ends[trees.spans.offsets[:-1]] = np.diff(words.token_offsets)
    labels = grammar.root_labels().take(trees.symbols)
    blanks = (pa.nulls(len(labels), kind) for kind in (pa.string(), pa.float32()))
    phrases = Phrases(Spans(trees.spans.offsets, starts, ends), labels, *blanks)
    return treebank_table(pairs, np.zeros(len(pairs)), pa.nulls(len(pairs), pa.string()), phrases)
