"""Complete drafts into labelled trees, by the habits that the drafts of a sample show."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from treecast.kernels.direct import cases, completion
from treecast.kernels.direct.cases import FIRM, UNKNOWN_RELATION
from treecast.kernels.direct.habits import BETWEEN, DISTANCE, SIDE, Features, head_scores, learn_habits
from treecast.kernels.jit import Flags, Floats, Ints, Longs
from treecast.kernels.tally import ABSENT, positions_in
from treecast.transforms import arrays
from treecast.transforms.dependency.arcs import arc_offsets, at_heads, best_heads
from treecast.transforms.dependency.pooling import pool_arcs
from treecast.transforms.direct.drafting import Drafted
from treecast.transforms.direct.voting import Drafts, sure_heads, with_firm_arcs
from treecast.transforms.source_votes import chosen_by, plurality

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


def learn(drafts: Drafts) -> Habits:
    """First from the sure arcs of the drafts, and then from the trees that those weights complete."""
    features = _features(drafts.each[0])
    longest = int(np.diff(features.offsets).max())
    weights = learn_habits(features, sure_heads(drafts), longest, _EPOCHS)
    for _ in range(_ROUNDS):
        weights = learn_habits(features, complete(drafts, weights).heads, longest, _EPOCHS)
    return Habits(weights, *_commonest_relations(drafts))


def complete(drafts: Drafts, weights: Floats) -> Completed:
    offsets, (each, final) = drafts.each[0].offsets, with_firm_arcs(drafts)
    scores = head_scores(_features(drafts.each[0]), weights, int(np.diff(offsets).max()), int(arc_offsets(offsets)[-1]))
    by_kind, by_kin = (np.array([table.get(n, 0) for n in range(6)], np.float32) for table in (_BY_KIND, _BY_KIN))
    evidence = (
        completion.arc_evidence(drafted.sources, offsets, draft, by_kind, by_kin, len(scores))
        for drafted, draft in zip(drafts.each, each, strict=True)
    )
    completion.add_evidence(offsets, pool_arcs(offsets, evidence, drafts.votes).strengthened, scores)
    heads = completion.keep_firm_arcs(offsets, final, best_heads(offsets, scores).heads)
    return Completed(heads, np.exp(at_heads(offsets, scores, heads)))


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


def _labelled_contexts(drafted: Drafted, votes: Flags) -> pa.Table:
    known = votes & (drafted.draft.heads >= 0) & (drafted.draft.relations != UNKNOWN_RELATION)
    contexts = np.concatenate([keys[known] for keys in _contexts(drafted, drafted.heads())])
    relations = drafted.relations.take(np.tile(drafted.draft.relations[known], 3))
    return pa.table({"context": contexts, "relation": relations})


def _commonest_relations(drafts: Drafts) -> tuple[Longs, pa.Table]:
    seen = pa.concat_tables(map(_labelled_contexts, drafts.each, drafts.word_votes()))
    counts = seen.group_by(["context", "relation"], use_threads=False)
    ranked = counts.aggregate([([], "count_all")]).sort_by([("count_all", "descending"), ("relation", "ascending")])
    contexts, first = np.unique(arrays.numbers(ranked["context"]), return_index=True)
    return contexts, ranked.select(["relation"]).take(first)


def label_arcs(drafts: Drafts, heads: Ints, habits: Habits) -> pa.Array:
    """An arc takes the relation that most of the drafts with it give it, or else the commonest in its context."""
    lists = [*(drafted.relations for drafted in drafts.each), arrays.whole(habits.relations["relation"])]
    names = pc.unique(pa.concat_arrays(lists))
    *of_drafts, of_habits = (arrays.numbers(pc.index_in(own, names)) for own in lists)
    chosen = np.full(len(heads), UNKNOWN_RELATION)
    for keys in reversed(_contexts(drafts.each[0], heads)):
        found = positions_in(habits.contexts, keys)
        chosen[found != ABSENT] = of_habits[found[found != ABSENT]]
    given = np.stack([own[drafted.draft.relations] for own, drafted in zip(of_drafts, drafts.each, strict=True)])
    winners = plurality(given, drafts.word_votes() & (drafts.heads() == heads) & (given != UNKNOWN_RELATION))
    kept = chosen_by(winners.sources, given)
    return names.take(np.select([heads == 0, winners.support > 0], [cases.ROOT_RELATION, kept], chosen))
