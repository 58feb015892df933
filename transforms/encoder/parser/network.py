"""The network of the encoder's parser, and its training. A change to the network would invalidate stored parsers.

Only two tables of biases can tell left from right. They stay 0 in a parser that is to serve any word order.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from treecast.kernels.base.jit import Floats
from treecast.transforms.encoder.parser.weights import UNKNOWN, EncoderParser, Example
from treecast.transforms.parsers.learning.learner import Report, silent

_WIDTH = 256
_ARC_WIDTH = 128
_ATTENTION_HEADS = 4
_GAPS = (0, 1, 2, 3, 4, 5, 7, 10, 15, 25)  # The largest distance in each bucket. One more follows, and the root's.
_BUCKETS = len(_GAPS) + 2
_ATTENTION_SCALE = 5.0
_IMPOSSIBLE = -1e4
_INPUT_DROPOUT = 0.25
_DROPOUT = 0.1
_BATCH_WORDS = 400
_WEIGHT_DECAY = 0.05
_WARM_UP = 0.1  # The share of the steps during which the learning rate rises.
_SPAN_WEIGHT = 0.5
_MAX_GRADIENT_NORM = 5.0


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


class Schedule(NamedTuple):
    epochs: int
    rate: float
    learns_sides: bool  # Whether it may learn the word order.


FROM_SCRATCH = Schedule(6, 1.5e-3, learns_sides=False)
ON_A_TREEBANK = Schedule(5, 7e-4, learns_sides=True)
TUNING = Schedule(3, 3e-4, learns_sides=True)


def train_encoder_parser(
    parser: EncoderParser, examples: Sequence[Example], schedule: Schedule, seed: int = 0, report: Report = silent
) -> EncoderParser:
    """Return the trained parser, from random weights if it had none. One thread keeps the result reproducible."""
    torch.set_num_threads(1)
    with torch.random.fork_rng([]):
        torch.manual_seed(seed)
        network = Network(parser).train()
        for parameter in network.side_parameters():
            parameter.requires_grad_(schedule.learns_sides)
        optimiser = torch.optim.AdamW(network.parameters(), schedule.rate, weight_decay=_WEIGHT_DECAY, fused=True)
        batches = _batches(examples)
        steps = schedule.epochs * len(batches)
        rates = schedule.rate * np.interp(np.arange(steps) + 0.5, [0, _WARM_UP * steps, steps], [0, 1, 0])
        for epoch, own_rates in enumerate(rates.reshape(schedule.epochs, -1), 1):
            for number, rate in zip(torch.randperm(len(batches)).tolist(), own_rates.tolist(), strict=True):
                optimiser.param_groups[0]["lr"] = rate
                optimiser.zero_grad()
                (_loss(network, parser, batches[number]) / _BATCH_WORDS).backward()
                torch.nn.utils.clip_grad_norm_(network.parameters(), _MAX_GRADIENT_NORM)
                optimiser.step()
            report(f"parser: epoch {epoch} of {schedule.epochs}")
    return parser._replace(weights=network.flat_weights())


def with_classes(parser: EncoderParser, tags: list[str], relations: list[str], chains: list[str]) -> EncoderParser:
    """Return the parser with new tags, relations and phrase chains. Classes that it already had keep their weights."""
    other = parser._replace(tags=tags, relations=relations, chains=chains, weights=np.zeros(0, np.float32))
    renamed = {
        "tagger": (parser.tags, tags),
        "labeller.2": (parser.relations, relations),
        "span_labeller": (["", *parser.chains], ["", *chains]),
    }
    with torch.random.fork_rng([]):
        state = Network(parser).state_dict()
        network = Network(other)
    for layer, (known, wanted) in renamed.items():
        rows = [next((known.index(n) for n in (name, name.partition(":")[0]) if n in known), -1) for name in wanted]
        for part in (f"{layer}.weight", f"{layer}.bias"):
            state[part] = torch.cat([state[part], torch.zeros_like(state[part][:1])])[rows]
    network.load_state_dict(state)
    return other._replace(weights=network.flat_weights())


def _batches(examples: Sequence[Example]) -> list[list[Example]]:
    """Group the examples into batches of similar sentence length, so that little of each is padding."""
    ordered = sorted(examples, key=lambda example: len(example.vectors))
    numbers = np.cumsum([len(example.vectors) for example in ordered]) // _BATCH_WORDS
    return [[ordered[at] for at in np.flatnonzero(numbers == number)] for number in np.unique(numbers)]


def _loss(network: Network, parser: EncoderParser, batch: list[Example]) -> Tensor:
    states, arcs = network([torch.from_numpy(parser.standardiser.apply(example.vectors)) for example in batch])
    lengths = np.array([len(example.vectors) for example in batch])
    rows = torch.from_numpy(np.repeat(np.arange(len(batch)), lengths))
    places = torch.cat([torch.arange(1, length + 1) for length in lengths])
    tags, heads, relations = torch.from_numpy(np.concatenate([example.classes for example in batch], axis=1))
    words = states[rows, places]
    relation_scores = network.relation_scores(words, states[rows, heads.clamp(0)])
    loss = _cross_entropy(network.tagger(words), tags) + _cross_entropy(arcs[rows, places], heads)
    loss = loss + _cross_entropy(relation_scores, torch.where(heads < 0, UNKNOWN, relations))
    classes = np.concatenate([example.span_classes for example in batch])
    if len(classes):
        firsts = np.cumsum(lengths) - lengths
        shifted = [np.where(e.span_words < 0, -1, e.span_words + first) for e, first in zip(batch, firsts, strict=True)]
        scores = network.span_scores(words, torch.from_numpy(np.concatenate(shifted, axis=1)))
        loss = loss + _SPAN_WEIGHT * _cross_entropy(scores, torch.from_numpy(classes))
    return loss


def _cross_entropy(scores: Tensor, wanted: Tensor) -> Tensor:
    return functional.cross_entropy(scores, wanted, ignore_index=UNKNOWN, reduction="sum")
