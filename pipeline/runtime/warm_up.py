"""Compile the kernels of some steps by running them on two made-up pairs. Run this module with the tasks' names."""

import sys

import numpy as np
import pyarrow as pa

from treecast.kernels.aligning.hmm import link_posteriors
from treecast.kernels.attachment.features import gradient_towards
from treecast.kernels.base.cache import is_compiled
from treecast.kernels.charts.cky import guided_cky
from treecast.kernels.learning.chains import soft_class_gradient
from treecast.kernels.network.arc_scores import score_arcs
from treecast.kernels.phrases import nesting_marginals, span_soundness
from treecast.schemas.settings.rca import RcaSettings
from treecast.schemas.tables.pairs import PAIRS
from treecast.transforms.aligning.hmm.training import align_with_hmm, train_aligners
from treecast.transforms.batches.lattice import Lattice
from treecast.transforms.batches.words import without_punctuation
from treecast.transforms.correcting.corrector import learn_corrector
from treecast.transforms.heads.rules import load_head_rules
from treecast.transforms.methods.rca.method import attach, learn_attachment
from treecast.transforms.methods.rca.settings import DefaultSettings
from treecast.transforms.passes.moves import PlainPasses
from treecast.transforms.projection.em.parsing import best_bracketing
from treecast.transforms.projection.pcfg.treelets import Treelets
from treecast.transforms.tagging.induced import induce_tags

_SETTINGS = DefaultSettings(RcaSettings(), load_head_rules())
_PAIR = {
    "tokens": ["a", "b", "."],
    "tags": ["NOUN", "VERB", "PUNCT"],
    "source_tokens": ["a", "b", "."],
    "source_tags": ["NOUN", "VERB", "PUNCT"],
    "source_labels": ["S", "NOUN", "VERB", "PUNCT"],
    "source_parents": [-1, 0, 0, 0],
    "source_heads": [2, 0, 2],
    "source_deprels": ["nsubj", "root", "punct"],
    "links": [{"source": word, "target": word, "weight": 1} for word in range(3)],
}


def _attachment(pairs: PlainPasses) -> None:
    learn_attachment(pairs, _SETTINGS)


def _corrector(pairs: PlainPasses) -> None:
    model = learn_attachment(pairs, _SETTINGS)
    attach(pairs, model, _SETTINGS, corrector=learn_corrector(pairs, model, _SETTINGS.head_rules))


def _chart(pairs: PlainPasses) -> None:
    bounds = np.array([0, 2])
    best_bracketing(bounds, np.zeros(3, np.float32))
    lattice = Lattice(without_punctuation(pa.array([["a", "b"]])), np.array([2, 0], np.int32), pa.array(["", ""]))
    scores = span_soundness(lattice.spans, bounds, np.zeros(6, np.float32))
    nesting_marginals(lattice.spans, scores, np.zeros((len(scores), 2, 2, 2), np.float32))
    Treelets(pairs.table()).name(np.array([1]))


def _links(pairs: PlainPasses) -> None:
    align_with_hmm(pairs, train_aligners(pairs, 2))


def _tags(pairs: PlainPasses) -> None:
    induce_tags(pairs)


# Each task has a function that runs it, and a kernel that is in the cache once it has run.
TASKS = {
    "attachment": (_attachment, gradient_towards),
    "corrector": (_corrector, score_arcs),
    "chart": (_chart, guided_cky),
    "links": (_links, link_posteriors),
    "tags": (_tags, soft_class_gradient),
}


def uncompiled(tasks: list[str]) -> list[str]:
    """Return those of the named tasks whose kernels are not compiled yet."""
    return [name for name, (_, kernel) in TASKS.items() if name in tasks and not is_compiled(kernel)]


def warm_up(tasks: list[str]) -> None:
    pairs = PlainPasses([pa.Table.from_pylist([_PAIR | {"id": number} for number in range(2)], PAIRS)])
    for name in tasks:
        TASKS[name][0](pairs)


if __name__ == "__main__":
    warm_up(sys.argv[1:])
