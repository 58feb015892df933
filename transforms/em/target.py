"""What is known of the target language before EM starts: its tags, its leanings, and which pairs to learn from."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa

from treecast.kernels.jit import Flags, Ints
from treecast.kernels.tally import ABSENT, positions_in
from treecast.transforms import arrays
from treecast.transforms.leanings import Edges, Vocabulary, count_edges, leanings_table, survey_vocabulary
from treecast.transforms.passes import Passes, Result
from treecast.transforms.summaries import shuffled_ids

MAX_TAGS = 47  # With one for all the rest, these fill whole blocks of the chart.
LONGEST_EXAMPLE = 60  # A chart is cubic in the length, so the few longer sentences would cost the most.


class Target(NamedTuple):
    tags: list[str]  # The commonest. One more number stands for all others.
    leanings: pa.Table
    share: float  # Of the pairs, to learn from.

    def tag_numbers(self, pairs: pa.Table) -> Ints:
        return numbers_among(self.tags, arrays.items(pairs["tags"]))

    def sample(self, pairs: pa.Table) -> pa.Table:
        """The choice depends on a pair's id alone, and is spread evenly over the corpus."""
        places = shuffled_ids(pairs) >> np.uint64(11)
        return pairs.filter((places < self.share * 2**53) & _is_example(pairs))


class Census(NamedTuple):
    edges: Edges
    examples: int


def numbers_among(names: list[str], column: pa.Array) -> Ints:
    """The position of each string among the names, or else the number of names."""
    positions = positions_in(arrays.keys_of(pa.array(names, pa.string())), arrays.keys_of(column))
    return np.where(positions == ABSENT, len(names), positions).astype(np.int32)


def survey_target(pairs: Passes, sample: int) -> Result:
    vocabulary = pairs.summarise("vocabulary", survey_vocabulary)
    return pairs.summarise("target", take_census, describe_target, vocabulary=vocabulary, sample=sample)


def take_census(pairs: pa.Table, vocabulary: Vocabulary, sample: int) -> Census:
    return Census(count_edges(pairs, vocabulary), int(_is_example(pairs).sum()))


def describe_target(census: Census, vocabulary: Vocabulary, sample: int) -> Target:
    commonest = vocabulary.tag.commonest(census.edges.tag.occurs, MAX_TAGS)
    tags = [census.edges.tag.names[position] for position in commonest.tolist()]
    return Target(tags, leanings_table(census.edges, vocabulary), min(sample / max(census.examples, 1), 1.0))


def _is_example(pairs: pa.Table) -> Flags:
    lengths = arrays.lengths(pairs["tokens"])
    return (lengths > 1) & (lengths <= LONGEST_EXAMPLE)
