"""The network of the encoder's parser. Any change here would invalidate stored parsers.

Only two tables of biases can tell left from right. They stay 0 in a parser that is to serve any word order.
"""

from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from treecast.kernels.base.jit import Floats
from treecast.transforms.encoder.parser.weights import EncoderParser

_WIDTH = 256
_ARC_WIDTH = 128
_ATTENTION_HEADS = 4
_GAPS = (0, 1, 2, 3, 4, 5, 7, 10, 15, 25)  # The largest distance in each bucket. One more follows, and the root's.
_BUCKETS = len(_GAPS) + 2
_ATTENTION_SCALE = 5.0
_IMPOSSIBLE = -1e4
_INPUT_DROPOUT = 0.25
_DROPOUT = 0.1


def _two_layers(inputs: int, hidden: int, outputs: int) -> nn.Sequential:
    return nn.Sequential(nn.Linear(inputs, hidden), nn.GELU(), nn.Linear(hidden, outputs))


class Network(nn.Module):  # type: ignore[misc]
    """One attention layer and its scorers. States are [sentence, position, width], with the root at position 0."""

    def __init__(self, parser: EncoderParser) -> None:
        super().__init__()
        self.entry = nn.Linear(len(parser.standardiser.means), _WIDTH)
        self.root = nn.Parameter(torch.zeros(_WIDTH))
        self.attention_by_gap = nn.Parameter(torch.zeros(_BUCKETS, _ATTENTION_HEADS))
        self.attention_by_side = nn.Parameter(torch.zeros(_BUCKETS, _ATTENTION_HEADS))
        self.attention_norm = nn.LayerNorm(_WIDTH)
        self.attention_in = nn.Linear(_WIDTH, 3 * _WIDTH)
        self.attention_out = nn.Linear(_WIDTH, _WIDTH)
        self.feed_forward = nn.Sequential(nn.LayerNorm(_WIDTH), _two_layers(_WIDTH, 2 * _WIDTH, _WIDTH))
        self.as_dependent = nn.Linear(_WIDTH, _ARC_WIDTH)
        self.as_head = nn.Linear(_WIDTH, _ARC_WIDTH)
        self.arcs_by_gap = nn.Linear(_WIDTH, _BUCKETS)
        self.arcs_by_side = nn.Parameter(torch.zeros(_WIDTH, _BUCKETS))
        self.tagger = nn.Linear(_WIDTH, len(parser.tags))
        self.labeller = _two_layers(2 * _WIDTH, _WIDTH, len(parser.relations))
        self.span_roles = nn.Linear(_WIDTH, 3 * _WIDTH)
        self.span_labeller = nn.Linear(_WIDTH, 1 + len(parser.chains))
        if len(parser.weights):
            if len(parser.weights) != sum(parameter.numel() for parameter in self.parameters()):
                raise ValueError("the weights do not fit the network")
            nn.utils.vector_to_parameters(torch.tensor(parser.weights), self.parameters())

    def flat_weights(self) -> Floats:
        return np.array(nn.utils.parameters_to_vector(self.parameters()).detach().numpy())

    def side_parameters(self) -> list[Tensor]:
        return [self.attention_by_side, self.arcs_by_side]

    def forward(self, sentences: Sequence[Tensor]) -> tuple[Tensor, Tensor]:
        """Return the states and the arcs' log probabilities [sentence, word, head], given each sentence's vectors."""
        vectors = nn.utils.rnn.pad_sequence(list(sentences), batch_first=True)
        words = functional.gelu(self.entry(functional.dropout(vectors, _INPUT_DROPOUT, self.training)))
        states = torch.cat([self.root.expand(len(words), 1, -1), words], 1)
        places = torch.arange(states.shape[1])
        padding = _IMPOSSIBLE * (places > torch.tensor(list(map(len, sentences)))[:, None])
        gaps = torch.bucketize((places[:, None] - places).abs(), torch.tensor(_GAPS))
        gaps[:, 0] = _BUCKETS - 1
        sides = torch.sign(places - places[:, None])

        biases = self.attention_by_gap[gaps] + sides[..., None] * self.attention_by_side[gaps]
        states = states + self._attended(states, _ATTENTION_SCALE * biases.permute(2, 0, 1) + padding[:, None, None])
        states = states + functional.dropout(self.feed_forward(states), _DROPOUT, self.training)

        arcs = self.as_dependent(states) @ self.as_head(states).transpose(1, 2) / _ARC_WIDTH**0.5
        each_gap = gaps.expand(len(states), -1, -1)
        arcs = arcs + self.arcs_by_gap(states).gather(2, each_gap)
        arcs = arcs + sides * (states @ self.arcs_by_side).gather(2, each_gap)
        return states, (arcs + padding[:, None] + _IMPOSSIBLE * (gaps == 0)).log_softmax(2)

    def _attended(self, states: Tensor, biases: Tensor) -> Tensor:
        projected = self.attention_in(self.attention_norm(states))
        queries, keys, values = projected.unflatten(2, (3, _ATTENTION_HEADS, -1)).permute(2, 0, 3, 1, 4)
        weights = (queries @ keys.transpose(2, 3) / queries.shape[3] ** 0.5 + biases).softmax(3)
        mixed = self.attention_out((weights @ values).transpose(1, 2).flatten(2))
        return functional.dropout(mixed, _DROPOUT, self.training)

    def relation_scores(self, dependents: Tensor, heads: Tensor) -> Tensor:
        return self.labeller(torch.cat([dependents, heads], -1))

    def span_scores(self, states: Tensor, words: Tensor) -> Tensor:
        """Return scores [spans, no phrase | chains], given the states [words, width].

        `words` is [head | two outermost dependents | two next dependents, spans], with -1 where there is no word.
        """
        roles = self.span_roles(states).unflatten(1, (3, _WIDTH))
        as_head, as_taken, as_next = functional.pad(roles, (0, 0, 0, 0, 0, 1)).unbind(1)
        return self.span_labeller(
            functional.gelu(as_head[words[0]] + as_taken[words[1:3]].sum(0) + as_next[words[3:]].sum(0))
        )
