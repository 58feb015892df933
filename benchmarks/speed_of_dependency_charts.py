"""The dependency charts against SuPar's.

Cells give the CPU time per sentence on one thread. Both get the same random scores, and their results agree. SuPar gets
its best case: a batch of equally long sentences, already in its layout.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from harness import page
from harness.measure import side_by_side

from treecast.kernels.charts.siblings import ARC, LAYERS, SiblingParts, sibling_marginals
from treecast.transforms.batches.arcs import at_heads, best_heads

SIZES = ((10, 512), (25, 256), (50, 64))  # Words, and sentences in a batch.
Rivals = tuple[Callable[[], Any], Callable[[], Any]]


def eisner(arcs: Any) -> Rivals:
    import torch
    from supar.structs import DependencyCRF

    bounds, flat = np.arange(len(arcs) + 1) * (arcs.shape[1] - 1), arcs[:, 1:].ravel()
    theirs = torch.from_numpy(arcs).requires_grad_()

    def tree_scores(heads: Any) -> Any:  # Compared in place of the trees, since near ties may fall either way.
        return at_heads(bounds, flat, heads.ravel()).reshape(len(arcs), -1).sum(axis=1)

    return (
        lambda: tree_scores(best_heads(bounds, flat).heads),
        lambda: tree_scores(DependencyCRF(theirs).argmax[:, 1:].numpy()),
    )


def _as_parts(arcs: Any, siblings: Any) -> SiblingParts:
    """SuPar's are [word, head] and [word, head, sibling], counted from the root. Each word is a class of its own."""
    length = len(arcs) - 1
    pairs = np.zeros((LAYERS, length, length + 1))
    pairs[ARC] = arcs[1:]
    head, word, sibling = np.indices((length,) * 3)
    sides = np.stack([(word < sibling) & (sibling < head), (head < sibling) & (sibling < word)])
    triples = np.ascontiguousarray(sides * siblings[1:, 1:, 1:].transpose(1, 0, 2), np.float64)
    return SiblingParts(pairs, triples, np.arange(length, dtype=np.int32))


def second_order(arcs: Any) -> Rivals:
    import torch
    from supar.structs import Dependency2oCRF

    siblings = np.random.default_rng(1).standard_normal((*arcs.shape, arcs.shape[1]), np.float32)
    ours, no_guide = list(map(_as_parts, arcs, siblings)), np.zeros(0, np.float32)
    theirs = [torch.from_numpy(scores).requires_grad_() for scores in (arcs, siblings)]
    return (
        lambda: np.stack([sibling_marginals(parts, no_guide)[1].pairs[ARC] for parts in ours]),
        # Not `.marginals`, which would also build the graph of second derivatives.
        lambda: torch.autograd.grad(Dependency2oCRF(theirs).log_partition.sum(), theirs[0])[0][:, 1:].numpy(),
    )


def compare(name: str, make: Callable[[Any], Rivals], words: int, sentences: int) -> dict[str, object]:
    ours, theirs = make(np.random.default_rng(0).standard_normal((sentences, words + 1, words + 1), np.float32))
    np.testing.assert_allclose(ours().ravel(), theirs().ravel(), atol=1e-3)
    seconds = side_by_side({"treecast": ours, "SuPar": theirs})
    each = {f"{rival}, µs": 1e6 * taken / sentences for rival, taken in seconds.items()}
    return {"algorithm": name, "words": words, **each, "times as fast": seconds["SuPar"] / seconds["treecast"]}


def main():
    import torch

    torch.set_num_threads(1)
    algorithms = {"Eisner": eisner, "second-order marginals": second_order}
    yield page.table([compare(name, make, *size) for name, make in algorithms.items() for size in SIZES])
