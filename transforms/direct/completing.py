"""Complete drafts into labelled trees, by the habits that the drafts of a sample show."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa

from treecast.kernels.direct import cases, completion
from treecast.kernels.direct.cases import FIRM, NONE, UNKNOWN_RELATION
from treecast.kernels.direct.habits import BETWEEN, DISTANCE, SIDE, Features, head_scores, learn_habits
from treecast.kernels.jit import Floats, Ints, Longs
from treecast.kernels.tally import ABSENT, positions_in
from treecast.transforms import arrays
from treecast.transforms.dependency.arcs import arc_offsets, at_heads, best_heads
from treecast.transforms.direct.drafting import Drafted

# What is seen of the word, of the head and of the way: t is the tag, w the form, < and > the neighbours' tags.
_TEMPLATES = (
    *(("", "", DISTANCE), ("t", "", DISTANCE), ("", "t", DISTANCE), ("w", "", DISTANCE)),
    *(("t", "t", SIDE), ("t", "t", DISTANCE), ("t", "t", BETWEEN), ("w", "t", SIDE), ("t", "w", SIDE)),
    *(("t<", "t", SIDE), ("t>", "t", SIDE), ("t", "t<", SIDE), ("t", "t>", SIDE)),
    *(("t<", "t>", SIDE), ("t>", "t<", SIDE), ("t<", "t<", SIDE), ("t>", "t>", SIDE)),
)
# In log probability, for an arc of the draft and for a head whose source word is kin to the word's.
_BY_KIND = {cases.COPIED: 0.5, cases.LIFTED: 0.3, cases.MEMBER: 0.5, cases.SUGGESTED: 1.0, FIRM: 20.0}
_BY_KIN = {
    completion.SAME: 2.0,
    completion.PARENT: 2.0,
    completion.CHILD: 1.5,
    completion.SIBLING: 0.5,
    completion.GRANDPARENT: 1.0,
}
_EPOCHS = 2
_ROUNDS = 1


class Habits(NamedTuple):
    weights: Floats
    contexts: Longs  # Keys of a word with its head, each with the relation that is commonest there.
    relations: pa.Table


class Completed(NamedTuple):
    heads: Ints
    confidences: Floats


def learn(drafted: Drafted) -> Habits:
    """First from the sure arcs of the drafts, and then from the trees that those weights complete."""
    features, heads = _features(drafted), drafted.heads()
    longest = int(np.diff(drafted.offsets).max())
    sure = np.isin(drafted.draft.kinds, (cases.COPIED, cases.SUGGESTED, FIRM))
    weights = learn_habits(features, np.where(sure, heads, -1).astype(np.int32), longest, _EPOCHS)
    for _ in range(_ROUNDS):
        weights = learn_habits(features, complete(drafted, weights).heads, longest, _EPOCHS)
    return Habits(weights, *_commonest_relations(drafted))


def complete(drafted: Drafted, weights: Floats) -> Completed:
    offsets, draft = drafted.offsets, _literal_as_firm(drafted)
    scores = head_scores(_features(drafted), weights, int(np.diff(offsets).max()), int(arc_offsets(offsets)[-1]))
    bonuses = (np.array([table.get(case, 0) for case in range(6)], np.float32) for table in (_BY_KIND, _BY_KIN))
    completion.add_evidence(drafted.sources, offsets, draft, next(bonuses), next(bonuses), scores)
    heads = completion.keep_firm_arcs(offsets, draft, best_heads(offsets, scores).heads)
    return Completed(heads, np.exp(at_heads(offsets, scores, heads)))


def _literal_as_firm(drafted: Drafted) -> cases.Draft:
    """Where the links pair off all the words of both sides, habit has nothing to add to the source's arcs."""
    draft, lengths = drafted.draft, np.diff(drafted.offsets)
    rows = arrays.owners(drafted.offsets)
    stood_for = np.zeros(len(drafted.sources.heads), np.bool_)
    stood_for[(drafted.sources.offsets[rows] + draft.owners)[draft.owners != NONE]] = True
    counts = (np.diff(drafted.sources.offsets), np.diff(drafted.links.offsets))
    literal = np.all(np.equal([*counts, arrays.sums_by_row(stood_for, drafted.sources.offsets)], lengths), axis=0)
    return draft._replace(kinds=np.where(literal[rows] & (draft.kinds == cases.COPIED), np.int32(FIRM), draft.kinds))


def _mixed(seed: int, *parts: Longs) -> Longs:
    key = np.full(len(parts[0]), seed, np.int64)
    for part in parts:
        key = (key ^ part) * 0x2545F4914F6CDD1D
        key ^= key >> 29
    return key


def _features(drafted: Drafted) -> Features:
    tags = arrays.keys_of(drafted.tags)
    seen = {"t": tags, "w": arrays.keys_of(drafted.words), "<": np.roll(tags, 1), ">": np.roll(tags, -1)}
    seen["<"][drafted.offsets[:-1]] = seen[">"][drafted.offsets[1:] - 1] = 0
    keys = np.empty((2, len(tags), len(_TEMPLATES)), np.int64)
    for number, template in enumerate(_TEMPLATES):
        for end, letters in enumerate(template[:2]):
            keys[end, :, number] = _mixed(1 + 2 * number + end, 0 * tags, *(seen[letter] for letter in letters))
    ways = np.array([way for *_, way in _TEMPLATES], np.int32)
    return Features(drafted.offsets, keys[0], keys[1], ways, tags, drafted.punctuation)


def _contexts(drafted: Drafted, heads: Ints) -> list[Longs]:
    """Keys of each word's arc, from the most telling down."""
    tags, words = arrays.keys_of(drafted.tags), arrays.keys_of(drafted.words)
    above = drafted.offsets[arrays.owners(drafted.offsets)] + np.maximum(heads - 1, 0)
    sides = np.sign(above - np.arange(len(heads)))
    views = ((words, tags, tags[above], sides), (tags, tags[above], sides), (tags,))
    return [np.abs(_mixed(seed, *view)) | 1 for seed, view in enumerate(views, 1)]


def _commonest_relations(drafted: Drafted) -> tuple[Longs, pa.Table]:
    known = (drafted.draft.heads >= 0) & (drafted.draft.relations != UNKNOWN_RELATION)
    contexts = np.concatenate([keys[known] for keys in _contexts(drafted, drafted.heads())])
    relations = drafted.relations.take(np.tile(drafted.draft.relations[known], 3))
    counts = pa.table({"context": contexts, "relation": relations}).group_by(["context", "relation"], use_threads=False)
    ranked = counts.aggregate([([], "count_all")]).sort_by([("count_all", "descending"), ("relation", "ascending")])
    contexts, first = np.unique(arrays.numbers(ranked["context"]), return_index=True)
    return contexts, ranked.select(["relation"]).take(first)


def label_arcs(drafted: Drafted, heads: Ints, habits: Habits) -> pa.Array:
    """An arc of the draft keeps its relation. Any other takes the one that is commonest in its context."""
    names = pa.concat_arrays([drafted.relations, arrays.whole(habits.relations["relation"])])
    chosen = np.full(len(heads), UNKNOWN_RELATION)
    for keys in reversed(_contexts(drafted, heads)):
        found = positions_in(habits.contexts, keys)
        chosen = np.where(found == ABSENT, chosen, len(drafted.relations) + found)
    kept = (heads == drafted.heads()) & (drafted.draft.relations != UNKNOWN_RELATION)
    return names.take(np.select([heads == 0, kept], [cases.ROOT_RELATION, drafted.draft.relations], chosen))
