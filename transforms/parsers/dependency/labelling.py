"""Label the arcs of whole trees with relations, under the rules of Universal Dependencies.

The classifier's features see the whole tree. Stored parsers depend on its feature templates.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from treecast.kernels.base.jit import Flags, Floats, Ints, Longs
from treecast.kernels.base.tally import positions_in
from treecast.kernels.dependency.features import WordAtoms
from treecast.kernels.dependency.relations import FREE, OBJECT, SUBJECT, RelationRules, best_relations
from treecast.schemas.formats.labels import UPOS, fits_tag, is_object, is_subject, may_depend_on, may_precede_head
from treecast.transforms.batches import arrays
from treecast.transforms.batches.arcs import head_places
from treecast.transforms.parsers.dependency.arc_model import atom
from treecast.transforms.parsers.learning.atoms import at, feature_slots
from treecast.transforms.parsers.learning.classifier import ClassLayout

STRICT = 1e4  # STRICT and LENIENT are penalties for a broken rule, in nats.
LENIENT = 3.0  # This is low enough for a model that has learned another convention to overrule it.
ROOT_RELATION = "root"
UNKNOWN_RELATION = "dep"
UNSEEN_LABEL = -50.0
_TEMPLATES = (
    *("side", "t side", "w t", "e t", "b t", "head.t side", "head.w side", "head.e head.t side", "t head.t side"),
    *("t head.t distance", "w head.t side", "t head.w side", "w head.w", "e t head.t side", "t head.t grand.t side"),
    *("t t-1 t+1", "t t-1 side", "t t+1 side", "t w-1", "t w+1", "t head.t head.side side"),
    *("t head.t first.w", "t head.t last.w", "t head.t side first.t last.t", "first.w head.w", "last.w head.w"),
    *("t head.t side before.t", "t head.t side after.t", "t side before.w", "t side after.w"),
    *("t side head.first.w", "t side head.last.w"),
)
_TAGS = (*UPOS, "")  # The last stands for all other tags.


class Labeller(NamedTuple):
    """A trained classifier of relations, whose features are hashed into 2 ** bits slots."""

    labels: list[str]
    bits: int
    weights: Floats
    root_labels: Flags  # [labels]: whether training saw the label on a root.
    other_labels: Flags  # [labels]: whether training saw it on any other word.


def label_scores(words: WordAtoms, heads: Ints, labeller: Labeller) -> Floats:
    """Return the log probability of each relation, [words, labels], given the `heads` [words]."""
    layout = ClassLayout(labeller.labels, labeller.bits, linked=False)
    probabilities = layout.probabilities(words.offsets, label_slots(words, heads, layout.bits), labeller.weights)
    return np.where(_allowed(heads, labeller), np.log(probabilities + np.float32(1e-9)), np.float32(UNSEEN_LABEL))


def label_arcs(words: WordAtoms, heads: Ints, labeller: Labeller, penalty: float = LENIENT) -> pa.Array:
    """Return each word's relation. Each rule of Universal Dependencies that a tree breaks costs it `penalty`."""
    scores = label_scores(words, heads, labeller)
    return allowed_relations(words.offsets, heads, atom(words, "t"), labeller.labels, scores, penalty)


def allowed_relations(
    offsets: Longs, heads: Ints, tag_keys: Longs, names: list[str], scores: Floats, penalty: float = LENIENT
) -> pa.Array:
    """Return relations as `constrained_relations` does, but `dep` or `root` where every score is UNSEEN_LABEL."""
    unseen = pa.array([UNKNOWN_RELATION, ROOT_RELATION]).take((heads == 0).astype(np.int8))
    chosen = constrained_relations(offsets, heads, tag_keys, names, scores, penalty)
    return pc.if_else((scores != UNSEEN_LABEL).any(axis=1), chosen, unseen)


def _allowed(heads: Ints, labeller: Labeller) -> Flags:
    return np.where((heads == 0)[:, None], labeller.root_labels, labeller.other_labels)


def _relatives(words: WordAtoms, heads: Ints) -> dict[str, Longs]:
    """Return each word's relatives as indices in the batch, or -1. Punctuation says little, so it is skipped."""
    head = head_places(words.offsets, heads)
    children = np.flatnonzero((head >= 0) & ~words.punctuation)
    children = children[np.argsort(head[children], kind="stable")]
    before, after, first, last = np.full((4, len(head) + 1), -1)
    same = head[children[1:]] == head[children[:-1]]
    before[children[1:][same]] = children[:-1][same]
    after[children[:-1][same]] = children[1:][same]
    leftmost = children[(before[children] < 0) & (children < head[children])]
    rightmost = children[(after[children] < 0) & (children > head[children])]
    first[head[leftmost]] = leftmost
    last[head[rightmost]] = rightmost
    found = {"before": before[:-1], "after": after[:-1], "first": first[:-1], "last": last[:-1], "head": head}
    return found | {"grand": np.append(head, -1)[head], "head.first": first[head], "head.last": last[head]}


def label_slots(words: WordAtoms, heads: Ints, bits: int) -> Ints:
    """Return the hashed features of each word's arc, [words, templates]."""
    atoms = {name: atom(words, name) for name in ("t", "w", "e", "b", "t-1", "t+1", "w-1", "w+1")}
    relatives = _relatives(words, heads)
    distance = np.where(heads > 0, np.arange(len(heads)) - relatives["head"], 0)
    atoms |= {"side": np.sign(distance) + 3, "distance": np.clip(distance, -5, 5) + 7}
    atoms |= {f"{name}.{kind}": at(atoms[kind], places) for name, places in relatives.items() for kind in "tw"}
    atoms |= {f"head.{kind}": at(atoms[kind], relatives["head"]) for kind in ("e", "side")}
    return feature_slots(atoms, _TEMPLATES, bits)


def constrained_relations(
    offsets: Longs, heads: Ints, tag_keys: Longs, names: list[str], scores: Floats, penalty: float
) -> pa.Array:
    """Return each word's best relation by `scores` [words, names]. The rules ignore non-UD relations and tags."""
    rules, misfits, follows = _rules(tuple(names), penalty)
    tags = positions_in(arrays.keys_of(pa.array(UPOS)), np.ascontiguousarray(tag_keys)) % np.int32(len(_TAGS))
    precedes_head = head_places(offsets, heads) > np.arange(len(heads))
    broken = (misfits[tags] | precedes_head[:, None] & follows) & (heads > 0)[:, None]
    scores = np.ascontiguousarray(scores - np.float32(penalty) * broken, np.float32)
    heads = np.maximum(heads, 0)  # The kernel indexes by heads, so a word whose head is unknown counts as a root.
    return pa.array(names, pa.string()).take(best_relations(offsets, heads, tags, scores, rules))


@lru_cache(8)
def _rules(names: tuple[str, ...], penalty: float) -> tuple[RelationRules, Flags, Flags]:
    """Return the kernel's rules, the relations unfit for each tag [tags, names], and those that follow their head."""
    by_head = [[may_depend_on(own, above, tag) for own in names] for tag in _TAGS for above in names]
    allowed, kinds = np.unique(np.array(by_head), axis=0, return_inverse=True)
    roles = [SUBJECT if is_subject(name) else OBJECT if is_object(name) else FREE for name in names]
    kinds_by_tag = kinds.reshape(len(_TAGS), len(names)).astype(np.int32)
    return (
        RelationRules(kinds_by_tag, np.ascontiguousarray(allowed), np.array(roles, np.int32), penalty),
        ~np.array([[fits_tag(name, tag) for name in names] for tag in _TAGS]),
        ~np.array([may_precede_head(name) for name in names]),
    )
