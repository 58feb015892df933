"""A second-order CRF over projective dependency trees. Stored parsers depend on its feature templates.

Guides and marginals are flat arrays with a value for each possible arc, laid out as in `batches.arcs`.
A guide is a fixed score that is added to the model's own.
"""

from functools import partial

import numpy as np
import pyarrow as pa

from treecast.kernels.base.jit import Floats, Ints, Longs
from treecast.kernels.dependency import crf
from treecast.kernels.dependency.features import MARGIN, ArcTemplates, WordAtoms
from treecast.transforms.batches import arrays
from treecast.transforms.batches.arcs import arc_offsets, at_heads, best_heads, row_offsets
from treecast.transforms.batches.words import is_punctuation
from treecast.transforms.parsers.learning.atoms import affix, beside, plain_words, tag_keys
from treecast.transforms.parsers.learning.classifier import in_steps
from treecast.transforms.parsers.learning.learner import GradientFunction, Learner, table_bits

# What a tree loses for each arc outside its forest. It is finite so that a forest without a projective tree, such as
# a gold tree with crossing arcs, stands for the projective trees that share the most arcs with it.
OUTSIDE = np.float32(-30)
NO_GUIDES = np.zeros(0, np.float32)

_RATE = 0.05
# Tag, word, ending and beginning; then the neighbours' tags and words.
_ATOMS = ("t", "w", "e", "b", "t-1", "t+1", "t-2", "t+2", "w-1", "w+1")
# For each layer: the word's atoms | those of its head, or in the last layer of its inner sibling.
_LAYERS = (
    """t | t, t |, | t, w |, | w, w | t, t | w, w | w, e t | t, t | e t, e t | e t, b t | t, t | b t,
    t t-1 | t, t t+1 | t, t | t t-1, t | t t+1, t t-1 | t t-1, t t-1 | t t+1, t t+1 | t t-1, t t+1 | t t+1,
    t t-1 t+1 | t, t | t t-1 t+1, t t-1 t-2 | t, t t+1 t+2 | t, t | t t-1 t-2, t | t t+1 t+2,
    t w-1 | t, t w+1 | t, t | t w-1, t | t w+1""",
    "t | t, w | t, | t, | w",
    "t | t, w | t, | t, t t-1 t+1 | t",
    "t | t, w | t, t | w",
)


def _templates() -> ArcTemplates:
    layers = [[template.split("|") for template in layer.split(",")] for layer in _LAYERS]
    sides = [side for layer in layers for template in layer for side in template]
    atoms = np.array([sum(1 << _ATOMS.index(name) for name in side.split()) for side in sides], np.int64)
    return ArcTemplates(arrays.offsets_from(np.array([len(layer) for layer in layers])), atoms.reshape(-1, 2))


TEMPLATES = _templates()


def encode_words(tokens: pa.Array | pa.ChunkedArray, tags: pa.Array | pa.ChunkedArray) -> WordAtoms:
    """Return the keys that features are built from, [words, atoms], given the tokens and tags of each sentence."""
    bounds = arrays.offsets(tokens)
    words = plain_words(tokens)
    atoms = {"t": tag_keys(tokens, tags), "w": arrays.keys_of(words), "e": affix(words, -2), "b": affix(words, 3)}
    columns = [beside(atoms[name[0]], bounds, int(name[1:] or 0)) for name in _ATOMS]
    return WordAtoms(bounds, np.stack(columns, axis=1), is_punctuation(arrays.items(tokens)))


def atom(words: WordAtoms, name: str) -> Longs:
    """Return one column of the atoms, [words]: "t" is the tag, "w" the word, and "t-1" the previous tag."""
    return words.atoms[:, _ATOMS.index(name)]


def head_learner(sentences: int, words: int, seed: int = 0, workers: int = 1, most_bits: int = 22) -> Learner:
    """Return an untrained learner whose table of weights suits a treebank of this size."""
    return Learner((1 << table_bits(words, 15, most_bits)) + MARGIN, _RATE, sentences, seed, workers)


def forest_of(word_offsets: Longs, heads: Ints) -> Floats:
    """Return a guide that penalises every arc but those in `heads` [words]. A word whose head is -1 is free."""
    rows = row_offsets(word_offsets)
    known = heads >= 0
    guide = np.repeat(np.where(known, OUTSIDE, np.float32(0)), np.diff(rows))
    guide[(rows[:-1] + heads)[known]] = 0
    return guide


def forest_gradient_function(words: WordAtoms, guides: Floats) -> GradientFunction:
    """Return the function that gives the gradient of the log probability of the forests in `guides`."""
    return partial(crf.forest_gradient, words, crf.Guides(arc_offsets(words.offsets), guides), TEMPLATES)


def arc_marginals(words: WordAtoms, weights: Floats, guides: Floats = NO_GUIDES) -> Floats:
    """Return the marginal probability of every possible arc."""
    steps = in_steps(_checked(weights))
    return crf.crf_marginals(words, crf.Guides(arc_offsets(words.offsets), guides), TEMPLATES, *steps)


def viterbi_heads(words: WordAtoms, weights: Floats, guides: Floats = NO_GUIDES) -> Ints:
    """Return the heads [words] of each sentence's best-scoring tree, counted from 1, with 0 for the root."""
    return crf.crf_viterbi(words, crf.Guides(arc_offsets(words.offsets), guides), TEMPLATES, _checked(weights))


def mbr_heads(word_offsets: Longs, marginals: Floats) -> tuple[Ints, Floats]:
    """Return the heads [words] of the minimum Bayes risk trees, and the probability [words] of each of those arcs."""
    heads = best_heads(word_offsets, marginals).heads
    return heads, np.minimum(at_heads(word_offsets, marginals, heads), 1)


def _checked(weights: Floats) -> Floats:
    slots = len(weights) - MARGIN
    if slots < 1 << 10 or slots.bit_count() != 1:
        raise ValueError(f"A parser cannot have {len(weights)} weights.")
    return weights
