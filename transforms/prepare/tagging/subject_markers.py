"""Find the words that English translates by a subject pronoun, though they only agree with the subject.

Such a marker stands beside the verb even where a noun is the subject. Universal Dependencies makes it an auxiliary.
"""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from treecast.kernels.base.jit import Doubles, Flags, Longs
from treecast.transforms.batches import arrays
from treecast.transforms.batches.arcs import head_places
from treecast.transforms.batches.pairs import source_heads
from treecast.transforms.parsers.learning.atoms import NOTHING, beside
from treecast.transforms.prepare.tagging.link_votes import TaggedLinks

_FEWEST_CLAUSES = 20
_CLOSE = 3  # Words from a subject to its verb.
_LEAST_MARKING = 0.4  # The share of the verbs with a pronoun subject that have it beside them.
_LEAST_DOUBLING = 0.5  # How often a noun subject comes with a marker, against how often a pronoun subject does.


def subject_markers(pairs: pa.Table, links: TaggedLinks, forms: Longs) -> Longs:
    """The keys of the forms, which are given for each word. There are none without the source's dependencies."""
    if pairs["source_deprels"].null_count or not len(links.sources):
        return forms[:0]

    def is_tagged(*names: str) -> Flags:
        return arrays.is_among(links.source_tags, names)

    above = head_places(arrays.offsets(pairs["source_tokens"]), source_heads(pairs))
    is_subject = arrays.flags(pc.starts_with(arrays.items(pairs["source_deprels"]), "nsubj"))
    distinct, types = np.unique(forms, return_inverse=True)

    def is_mostly_linked_to(chosen: Flags) -> Flags:
        own = types[links.targets]
        shares = np.bincount(own, links.weights * (2 * chosen[links.sources] - 1), len(distinct))
        return np.asarray(shares > 0)

    is_pronoun = is_mostly_linked_to(is_subject & is_tagged("PRON"))
    is_verb = is_mostly_linked_to(is_tagged("VERB"))
    counterparts, weights = _counterparts(links)
    has_verb = is_subject & (above >= 0) & is_tagged("VERB")[above] & (weights[above] > 0)
    nouns = np.flatnonzero(has_verb & is_tagged("NOUN", "PROPN"))
    pronouns = np.flatnonzero(has_verb & is_tagged("PRON"))
    bounds = arrays.offsets(pairs["tokens"])
    for step in (-1, 1):
        is_marked = beside(is_pronoun[types] + NOTHING, bounds, step) > NOTHING
        # A noun further off may be a topic, which a true pronoun takes up again.
        distances = (counterparts[nouns] - counterparts[above[nouns]]) * step
        close = weights[nouns] * weights[above[nouns]] * (distances > 0) * (distances <= _CLOSE)
        if min(close.sum(), weights[above[pronouns]].sum()) < _FEWEST_CLAUSES:
            continue
        doubled = np.average(is_marked[counterparts[above[nouns]]], weights=close)
        usual = np.average(is_marked[counterparts[above[pronouns]]], weights=weights[above[pronouns]])
        if usual > _LEAST_MARKING and doubled > _LEAST_DOUBLING * usual:
            is_beside_verb = beside(is_verb[types] + NOTHING, bounds, -step) > NOTHING
            return np.asarray(distinct[is_pronoun & (np.bincount(types, 2 * is_beside_verb - 1) > 0)])
    return forms[:0]


def _counterparts(links: TaggedLinks) -> tuple[Longs, Doubles]:
    """For each source word, the end of its heaviest link and that link's weight, which is 0 if it has none."""
    heaviest = arrays.heaviest_by_owner(links.sources, links.weights, len(links.source_tags))
    return links.targets[heaviest], np.append(links.weights, 0)[heaviest]
