"""The spans that agree with the target's heads: each word with some of its nearest dependents on either side."""

import numpy as np
import pyarrow as pa

from treecast.kernels.base.jit import Flags, Ints, Longs
from treecast.kernels.phrases import largest_of_dependents
from treecast.kernels.trees.head_spans import END, HEAD, LAST_LEFT, LAST_RIGHT, NEXT_LEFT, NEXT_RIGHT, START, head_spans
from treecast.transforms.batches import arrays
from treecast.transforms.batches.arcs import head_places
from treecast.transforms.batches.words import Words

# Dependents that join a finished phrase to something else.
_LINKERS = ("case", "mark", "cc", "conj", "parataxis")


class Lattice:
    """The candidate spans of a batch, without punctuation. `heads` and `relations` are given for all the tokens."""

    def __init__(self, words: Words, heads: Ints, relations: pa.Array) -> None:
        self.words = words
        self.above = head_places(words.offsets, words.heads_among(heads))
        self.relations = arrays.map_distinct(relations.take(words.places), lambda name: name.partition(":")[0].lower())
        self.spans = head_spans(self.above)
        columns = self.spans.columns
        self.heads = columns[HEAD]
        self.offsets = self.spans.offsets[words.offsets]  # Where each sentence's spans start.
        self.whole_spans = self.spans.offsets[1:] - 1  # For each word, the span that holds all its dependents.
        self.is_whole = (columns[NEXT_LEFT] < 0) & (columns[NEXT_RIGHT] < 0)
        self.is_bare = (columns[LAST_LEFT] < 0) & (columns[LAST_RIGHT] < 0)
        self.is_inner = ~self.is_whole & ~self.is_bare
        self.is_root = self.is_whole & (self.above[self.heads] < 0)

    def has_relation(self, *names: str) -> Flags:
        """Return [words]: whether each word's relation, without its subtype, is one of `names`."""
        return arrays.is_among(self.relations, names)

    def takes(self, chosen: Flags) -> Flags:
        """Return [spans]: whether each span holds a dependent of its head that is flagged in `chosen` [words]."""
        return np.asarray(largest_of_dependents(self.spans, chosen.astype(np.int64))[0] > 0)

    def is_complete(self) -> Flags:
        """Return [spans]: whether the head's next dependent on each side is absent or a linker, such as `case`."""
        is_linker = np.append(self.has_relation(*_LINKERS), True)
        return np.asarray(is_linker[self.spans.columns[NEXT_LEFT]] & is_linker[self.spans.columns[NEXT_RIGHT]])

    def token_bounds(self, spans: Longs) -> tuple[Longs, Longs, Longs]:
        """Return the sentence of each given span, and its start and end among the tokens of that sentence."""
        positions = self.words.positions()
        starts, ends = self.spans.columns[[START, END]][:, spans]
        return arrays.owners(self.words.offsets)[starts], positions[starts], positions[ends - 1] + 1
