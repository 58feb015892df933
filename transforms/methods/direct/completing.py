"""Complete drafts into labelled trees, by a head model that is trained on the drafts of a sample.

The sample has up to 5,000 corrected pairs. Eisner's algorithm finds the best tree under the model, with a bonus for
projected arcs and similar ones. A new arc takes the relation that is commonest in its context. With several sources, an
arc is safe from being overruled only if most sources project it.
"""

from typing import NamedTuple

import numpy as np
import pyarrow as pa

from treecast.kernels.base.jit import Flags, Floats, Ints, Longs
from treecast.kernels.direct import cases, completion
from treecast.kernels.direct.cases import FIRM, UNKNOWN_NUMBER, Draft
from treecast.transforms.batches import arrays
from treecast.transforms.batches.arcs import arc_offsets, at_heads, best_heads, head_places
from treecast.transforms.methods.direct.drafting import Drafted, Drafts, sure_heads, with_firm_arcs
from treecast.transforms.projection.attachment.head_model import ARCS_IN_CONTEXT, HeadModel, HeadTrainer
from treecast.transforms.projection.common.relations import UsualRelations, completed_relations, vote_on_relations
from treecast.transforms.projection.common.sources import pool_arcs

# An arc gains log probability by its kind in the draft, and by the source path between its two words' counterparts.
_BY_KIND = {cases.COPIED: 0.7, cases.LIFTED: 0.3, cases.MEMBER: 0.5, cases.SUGGESTED: 0.5, FIRM: 20.0}
_BY_PATH = {
    completion.SAME: 3.0,
    completion.PARENT: 2.0,
    completion.CHILD: 1.5,
    completion.SIBLING: 0.5,
    completion.GRANDPARENT: 0.5,
}
_EPOCHS = 2
_MODEL_WEIGHT = np.float32(1.1)


class Completer(NamedTuple):
    head_model: HeadModel
    relations: UsualRelations


class Completed(NamedTuple):
    heads: Ints
    confidences: Floats


def train_completer(drafts: Drafts, workers: int = 1) -> Completer:
    """Train a head model on the drafts' reliable arcs, then on the trees it completes, and count the relations."""
    trainer = HeadTrainer(drafts.views.pairs, ARCS_IN_CONTEXT, workers)
    sure = sure_heads(drafts)
    first = trainer.train(sure, (sure >= 0).astype(np.float32), _EPOCHS)
    completed = complete(drafts, trainer.arc_scores(first)).heads
    head_model = trainer.train(completed, np.ones(len(completed), np.float32), _EPOCHS)
    labelled = map(_labelled_contexts, drafts.each, drafts.views.word_votes())
    contexts, relations = zip(*labelled, strict=True)
    return Completer(head_model, UsualRelations.among(np.concatenate(contexts), pa.concat_arrays(relations)))


def complete(drafts: Drafts, model_scores: Floats) -> Completed:
    """Return each word's head and its probability [words], from the drafts and the head model's scores [arcs]."""
    offsets = drafts.views.word_offsets()
    evidence, final = _evidence(drafts)
    scores = _MODEL_WEIGHT * model_scores
    completion.add_and_normalise(offsets, evidence, scores)
    heads = completion.keep_firm_arcs(offsets, final, best_heads(offsets, scores).heads)
    return Completed(heads, np.exp(at_heads(offsets, scores, heads)))


def draft_relations(drafts: Drafts, heads: Ints, usual: UsualRelations) -> pa.Array:
    """Return each word's relation: the one that most drafts give its arc, or else the commonest in its context."""
    given = []
    for drafted, votes in zip(drafts.each, drafts.views.word_votes(), strict=True):
        has_arc = votes & (drafted.heads() == heads) & (drafted.draft.relations != UNKNOWN_NUMBER)
        given.append(drafted.relations.take(pa.array(drafted.draft.relations, mask=~has_arc)))
    return completed_relations(heads, vote_on_relations(given), *map(usual.of, _contexts(drafts.each[0], heads)))


def _evidence(drafts: Drafts) -> tuple[Floats, Draft]:
    """Return the drafts' score for each possible arc [arcs], and the draft whose firm arcs must be kept."""
    offsets = drafts.views.word_offsets()
    arcs = int(arc_offsets(offsets)[-1])
    each, final = with_firm_arcs(drafts)
    by_kind, by_path = (np.array([table.get(n, 0) for n in range(6)], np.float32) for table in (_BY_KIND, _BY_PATH))
    evidence = (
        completion.arc_evidence(drafted.sources, offsets, draft, by_kind, by_path, arcs)
        for drafted, draft in zip(drafts.each, each, strict=True)
    )
    return pool_arcs(offsets, evidence, drafts.views.votes).strengthened, final


def _hashed(*parts: Longs) -> Longs:
    key = np.full(len(parts[0]), len(parts), np.int64)
    for part in parts:
        key = (key ^ part) * 0x2545F4914F6CDD1D
        key ^= key >> 29
    return key


def _contexts(drafted: Drafted, heads: Ints) -> list[Longs]:
    """Return three keys for each word's arc, from the most specific (form, both tags, side) to its tag alone."""
    tags = arrays.keys_of(drafted.tags)
    above = head_places(drafted.offsets, heads)
    sides = np.sign(above - np.arange(len(heads)))
    return [
        _hashed(arrays.keys_of(drafted.words), tags, tags[above], sides),
        _hashed(tags, tags[above], sides),
        _hashed(tags),
    ]


def _labelled_contexts(drafted: Drafted, votes: Flags) -> tuple[Longs, pa.Array]:
    known = votes & (drafted.draft.heads >= 0) & (drafted.draft.relations != UNKNOWN_NUMBER)
    contexts = [keys[known] for keys in _contexts(drafted, drafted.heads())]
    return np.concatenate(contexts), drafted.relations.take(np.tile(drafted.draft.relations[known], len(contexts)))
