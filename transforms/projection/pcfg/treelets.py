"""Find the treelet of each target span: the part of the source tree that its hard links reach (Algorithm 1)."""

from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from treecast.kernels.base.jit import Longs
from treecast.kernels.base.spans import span_offsets, span_places, word_spans
from treecast.kernels.base.tally import ABSENT, positions_in
from treecast.kernels.rca.counts import SpanSymbols
from treecast.kernels.rca.treelets import NO_NODE, LinkedTrees, name_treelets, span_treelets
from treecast.schemas.tables.pairs import HARD_WEIGHT
from treecast.transforms.batches import arrays
from treecast.transforms.batches.trees import escape_for_brackets, to_trees


class Treelets:
    """The treelets of a batch of PAIRS. `keys` [spans] holds the hash of each target span's treelet."""

    def __init__(self, pairs: pa.Table) -> None:
        self.pairs = pairs
        self.labels = arrays.items(pairs["source_labels"])
        links = arrays.to_links(pairs["links"])
        words = arrays.offsets(pairs["tokens"])
        hard = np.flatnonzero(links.weights > HARD_WEIGHT)
        targets = words[arrays.owners(links.offsets)[hard]] + links.targets[hard]
        links = arrays.choose_links(links, hard[np.argsort(targets, kind="stable")])
        trees = to_trees(pairs["source_parents"])
        self.batch = LinkedTrees(trees, arrays.keys_of(self.labels), links, words, span_offsets(words))

    @cached_property
    def keys(self) -> Longs:
        return span_treelets(self.batch)

    def symbols(self, treelet_keys: Longs, tag_keys: Longs, other: int = ABSENT) -> SpanSymbols:
        """Number each span by its treelet, or else as `other`, and each word by its tag.

        Tags are numbered after the treelets, and any unknown tag after the known ones.
        """
        symbols = positions_in(treelet_keys, self.keys)
        if other != ABSENT:
            symbols[symbols == ABSENT] = other
        tags = positions_in(tag_keys, arrays.keys_of(arrays.items(self.pairs["tags"])))
        tags[tags == ABSENT] = len(tag_keys)
        symbols[word_spans(self.batch.word_offsets, self.batch.span_offsets)] = len(treelet_keys) + tags
        return SpanSymbols(symbols, self.batch.word_offsets, self.batch.span_offsets)

    def name(self, spans: Longs) -> tuple[pa.Array, Longs]:
        """Return the text (null without links) and root node of each span's treelet. `spans` must ascend by pair."""
        places = span_places(self.batch.span_offsets, spans)
        texts, roots = name_treelets(self.batch, arrays.to_strings(escape_for_brackets(self.labels)), places)
        return pc.if_else(roots == NO_NODE, None, arrays.from_strings(texts)), roots
