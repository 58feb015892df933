"""Score and decode encoded words with the encoder's parser. Sentences run alone, so batching changes no rounding."""

from functools import cached_property
from itertools import pairwise

import numpy as np
import pyarrow as pa
import torch
from torch import Tensor

from treecast.kernels.base.jit import Floats, Ints, Longs
from treecast.kernels.charts.arcs_and_edges import ARCS, tree_marginals
from treecast.kernels.trees.head_spans import head_spans
from treecast.transforms.batches import arrays
from treecast.transforms.batches.arcs import at_heads, best_heads, head_places
from treecast.transforms.encoder.parser.network import Network
from treecast.transforms.encoder.parser.weights import SPAN_WORDS, EncoderParser
from treecast.transforms.parsers.constituency.conversion import likeliest_phrases
from treecast.transforms.parsers.constituency.parsing import Constituents
from treecast.transforms.parsers.dependency.labelling import LENIENT, ROOT_RELATION, STRICT, constrained_relations
from treecast.transforms.parsers.dependency.parser import Dependencies


class ParserScores:
    """The parser's log probabilities for a batch, from `vectors` [words, dimensions] and sentence offsets `bounds`."""

    def __init__(self, parser: EncoderParser, vectors: Floats, bounds: Longs) -> None:
        torch.set_num_threads(1)
        self.head = parser
        self.bounds = bounds
        self._network = Network(parser).eval().requires_grad_(False)
        inputs = (torch.from_numpy(parser.standardiser.apply(vectors[start:end])) for start, end in pairwise(bounds))
        outputs = [self._network([sentence]) for sentence in inputs]
        self._states = [states[0] for states, _ in outputs]
        self.arc_scores: Floats = np.concatenate([arcs[0, 1:].numpy().ravel() for _, arcs in outputs])

    @cached_property
    def tag_scores(self) -> Floats:
        """The log probability of each tag for each word [words, tags]."""
        return _joined([self._network.tagger(states[1:]) for states in self._states])

    def relation_scores(self, heads: Ints) -> Floats:
        """Return the log probabilities [words, relations] of the relations on the arcs from `heads` [words]."""
        each = zip(self._states, np.split(heads.astype(np.int64), self.bounds[1:-1]), strict=True)
        return _joined([self._network.relation_scores(states[1:], states[own]) for states, own in each])

    def span_scores(self, span_words: Longs, span_bounds: Longs) -> Floats:
        """Return log probabilities [spans, no phrase | chains]. `span_words` holds batch indexes of words, or -1."""
        within = np.maximum(span_words - self.bounds[arrays.owners(span_bounds)], -1)
        each = zip(self._states, np.split(within, span_bounds[1:-1], axis=1), strict=True)
        return _joined([self._network.span_scores(states[1:], torch.from_numpy(own)) for states, own in each])

    def tags(self) -> pa.Array:
        """Return the list of the likeliest tags for each sentence."""
        return arrays.lists(self.bounds, pa.array(self.head.tags).take(self.tag_scores.argmax(axis=1)))

    def dependencies(self, tags: pa.Array) -> Dependencies:
        """Return the projective trees with the most expected correct heads, with relations that suit `tags`."""
        scores = np.stack([self.arc_scores, np.zeros_like(self.arc_scores)])
        marginals = tree_marginals(self.bounds, scores, np.zeros(0, np.float32))[ARCS]
        heads = best_heads(self.bounds, marginals).heads
        of_relations = self.relation_scores(heads)
        is_root = np.char.lower(self.head.relations) == ROOT_RELATION
        of_relations -= np.float32(STRICT) * ((heads == 0)[:, None] != is_root)
        keys = arrays.keys_of(arrays.items(tags))
        relations = constrained_relations(self.bounds, heads, keys, self.head.relations, of_relations, LENIENT)
        confidences = np.minimum(at_heads(self.bounds, marginals, heads), 1)
        return Dependencies(*(arrays.lists(self.bounds, column) for column in (heads, relations, confidences)))

    def constituents(self, dependencies: Dependencies) -> Constituents:
        """Return the likeliest phrases among the spans that agree with `dependencies`."""
        spans = head_spans(head_places(self.bounds, arrays.numbers(arrays.items(dependencies.heads), np.int32)))
        scores = self.span_scores(spans.columns[SPAN_WORDS], spans.offsets[self.bounds])
        return likeliest_phrases(spans, self.bounds, np.exp(scores), self.head.chains)


def _joined(scores: list[Tensor]) -> Floats:
    return np.concatenate([own.log_softmax(1).numpy() for own in scores])
