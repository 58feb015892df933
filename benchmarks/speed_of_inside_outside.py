"""Inside-outside against torch-struct.

Cells give 20-word sentences per CPU second on one thread. The expected rule counts agree. Both grammars have 16
nonterminals and 16 tags. torch-struct works on dense tensors of logarithms, and is written for GPUs.
"""

from typing import Any

import numpy as np
from harness import page
from harness.measure import side_by_side

from treecast.kernels.base.spans import span_offsets
from treecast.kernels.charts.inside_outside import UNIT, Weighted
from treecast.kernels.charts.pcfg_chart import NO_SYMBOL, Pcfg
from treecast.transforms.projection.em.training import by_relative_frequency, expectations

SENTENCES, WORDS, TAGS = 32, 20, 16
_NEVER = -1e9  # With -inf, torch-struct's gradients are NaN.


def grammars(rng: np.random.Generator) -> dict[str, Pcfg]:
    """X-bar with its unary rules folded in, since torch-struct has none; and a grammar with every rule."""
    roots = np.stack([np.full(TAGS, NO_SYMBOL), np.arange(TAGS), np.full(TAGS, NO_SYMBOL)])
    parents, lefts, rights = np.hstack([roots, np.indices((TAGS, 2 * TAGS, 2 * TAGS)).reshape(3, -1)]).astype(np.int32)
    dense, counts = Pcfg(TAGS, TAGS, parents, lefts, rights, np.ones(len(parents))), rng.integers(1, 100, len(parents))
    headed = (parents == NO_SYMBOL) | (lefts % TAGS == parents) | (rights % TAGS == parents)
    return {"X-bar": by_relative_frequency(dense, counts * headed), "dense": by_relative_frequency(dense, counts)}


def their_counts(pcfg: Pcfg, tags: np.ndarray) -> np.ndarray:
    """The gradient of the log partition function, which is how torch-struct finds marginals."""
    import torch
    from torch_struct import CKY, LogSemiring

    binary, logs = pcfg.rights != NO_SYMBOL, torch.tensor(np.log(pcfg.probabilities), dtype=torch.float32)
    places = tuple(torch.tensor(part[binary]).long() for part in pcfg[2:5])
    rules = torch.full((TAGS, 2 * TAGS, 2 * TAGS), _NEVER).index_put(places, logs[binary]).requires_grad_()
    words = torch.where(torch.nn.functional.one_hot(torch.tensor(tags).long(), TAGS) > 0, 0.0, _NEVER)
    scores = (words, rules.expand(len(tags), -1, -1, -1), logs[~binary].expand(len(tags), -1))
    CKY(LogSemiring).sum(scores).sum().backward()
    return rules.grad[places].numpy()


def compare(name: str, pcfg: Pcfg, tags: np.ndarray) -> dict[str, Any]:
    bounds = np.arange(SENTENCES + 1) * WORDS
    batch = Weighted(tags.ravel(), bounds, span_offsets(bounds), np.ones(span_offsets(bounds)[-1], np.float32))
    contenders = {
        "treecast": lambda: expectations(pcfg, batch).counts[pcfg.rights != NO_SYMBOL] / UNIT,
        "torch-struct": lambda: their_counts(pcfg, tags),
    }
    np.testing.assert_allclose(*(count() for count in contenders.values()), rtol=1e-3, atol=1e-4)
    seconds = side_by_side(contenders)
    speeds = {contender: SENTENCES / taken for contender, taken in seconds.items()}
    return {"grammar": name, "rules": len(pcfg.parents), **speeds, "ratio": speeds["treecast"] / speeds["torch-struct"]}


def main():
    import torch

    torch.set_num_threads(1)
    rng = np.random.default_rng(0)
    tags = rng.integers(TAGS, size=(SENTENCES, WORDS), dtype=np.int32)
    yield page.table([compare(name, pcfg, tags) for name, pcfg in grammars(rng).items()])
