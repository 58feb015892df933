"""What is known of the target before EM starts: its tags, its head directions, and which pairs to learn from."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa

from treecast.kernels.base.jit import Flags, Ints
from treecast.kernels.base.tally import ABSENT, positions_in
from treecast.transforms.batches import arrays
from treecast.transforms.passes.moves import Passes, Result, Titled
from treecast.transforms.passes.summaries import shuffled_ids
from treecast.transforms.projection.common.head_direction import (
    Edges,
    Vocabulary,
    count_edges,
    direction_table,
    find_vocabulary,
)

MAX_TAGS = 47  # With one for all the rest, these fill whole blocks of the chart.
LONGEST_EXAMPLE = 60  # A chart is cubic in the length, so the few longer sentences would cost the most.


class Target(NamedTuple):
    tags: list[str]  # The commonest tags. All other tags share the number that follows theirs.
    direction_counts: pa.Table
    share: float  # The share of the pairs to learn from.

    def tag_numbers(self, pairs: pa.Table) -> Ints:
        """Return the number of each token's tag [tokens]."""
        return numbers_among(self.tags, arrays.items(pairs["tags"]))

    def sample(self, pairs: pa.Table) -> pa.Table:
        """Return the pairs to learn from. They are chosen by id and length, evenly over the corpus."""
        places = shuffled_ids(pairs) >> np.uint64(11)
        return pairs.filter((places < self.share * 2**53) & _is_example(pairs))


class TargetCounts(NamedTuple):
    edges: Edges
    examples: int


def numbers_among(names: list[str], column: pa.Array) -> Ints:
    """Return the index of each string of `column` in `names`, or `len(names)` if it is not there."""
    positions = positions_in(arrays.keys_of(pa.array(names, pa.string())), arrays.keys_of(column))
    return np.where(positions == ABSENT, len(names), positions).astype(np.int32)


def target_statistics(pairs: Passes, sample: int) -> Result:
    """Count the words and tags in two passes. Return the Result of a Target that samples about `sample` pairs."""
    vocabulary = pairs.summarise(Titled("vocabulary", "find the frequent words and tags"), find_vocabulary)
    return pairs.summarise(
        Titled("target", "count the words and tags"),
        count_target,
        describe_target,
        vocabulary=vocabulary,
        sample=sample,
    )


def count_target(pairs: pa.Table, vocabulary: Vocabulary, sample: int) -> TargetCounts:
    return TargetCounts(count_edges(pairs, vocabulary), int(_is_example(pairs).sum()))


def describe_target(counts: TargetCounts, vocabulary: Vocabulary, sample: int) -> Target:
    commonest = vocabulary.tag.commonest(counts.edges.tag.occurs, MAX_TAGS)
    tags = [counts.edges.tag.names[position] for position in commonest.tolist()]
    return Target(tags, direction_table(counts.edges, vocabulary), min(sample / max(counts.examples, 1), 1.0))


def _is_example(pairs: pa.Table) -> Flags:
    lengths = arrays.lengths(pairs["tokens"])
    return (lengths > 1) & (lengths <= LONGEST_EXAMPLE)
