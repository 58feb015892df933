"""Train or fine-tune the encoder's parser on sentences that are all in memory."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from treecast.transforms.encoder.parser.network import Network
from treecast.transforms.encoder.parser.weights import UNKNOWN, EncoderParser, Example
from treecast.transforms.parsers.learning.examples import Report, silent

_BATCH_WORDS = 400
_WEIGHT_DECAY = 0.05
_WARM_UP = 0.1  # The share of the steps during which the learning rate rises.
_SPAN_WEIGHT = 0.5
_MAX_GRADIENT_NORM = 5.0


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
