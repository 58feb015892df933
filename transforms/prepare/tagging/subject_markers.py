"""Find the words that English translates by a subject pronoun, though they only agree with the subject.

Such a marker stands beside the verb even where a noun is the subject. Universal Dependencies makes it an auxiliary.
"""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from treecast.kernels.base.jit import Flags, Floats, Longs
from treecast.transforms.batches import arrays
from treecast.transforms.batches.arcs import head_places
from treecast.transforms.batches.pairs import source_heads
from treecast.transforms.parsers.learning.atoms import NOTHING, beside
from treecast.transforms.prepare.tagging.link_votes import TaggedLinks

_FEWEST_CLAUSES = 30
_LEAST_DOUBLING = 0.6  # How often a noun subject comes with a marker, against how often a pronoun subject does.


def subject_markers(pairs: pa.Table, links: TaggedLinks, forms: Longs) -> Longs:
    """The keys of the forms, which are given for each word. There are none without the source's dependencies."""
    if pairs["source_deprels"].null_count or not len(links.sources):
        return forms[:0]

    def is_tagged(*names: str) -> Flags:
        return arrays.flags(pc.is_in(links.source_tags, pa.array(names)))

    above = head_places(arrays.offsets(pairs["source_tokens"]), source_heads(pairs))
    is_subject = arrays.flags(pc.starts_with(arrays.items(pairs["source_deprels"]), "nsubj"))
    distinct, types = np.unique(forms, return_inverse=True)

    def is_mostly_linked_to(chosen: Flags) -> Flags:
        own = types[links.targets]
        shares = np.bincount(own, links.weights * (2 * chosen[links.sources] - 1), len(distinct))
        return np.asarray(shares > 0)

    def verb_links(*subject_tags: str) -> Floats:
        has_subject = np.isin(links.sources, above[is_subject & is_tagged(*subject_tags)])
        return np.asarray(links.weights * has_subject * is_tagged("VERB")[links.sources])

    is_pronoun = is_mostly_linked_to(is_subject & is_tagged("PRON"))
    is_verb = is_mostly_linked_to(is_tagged("VERB"))
    after_noun = verb_links("NOUN", "PROPN")
    after_pronoun = verb_links("PRON")
    if min(after_noun.sum(), after_pronoun.sum()) < _FEWEST_CLAUSES:
        return forms[:0]
    bounds = arrays.offsets(pairs["tokens"])
    for step in (-1, 1):
        is_marked = (beside(is_pronoun[types] + NOTHING, bounds, step) > NOTHING)[links.targets]
        doubled = np.average(is_marked, weights=after_noun)
        usual = np.average(is_marked, weights=after_pronoun)
        if usual > 0.5 and doubled > _LEAST_DOUBLING * usual:
            is_beside_verb = beside(is_verb[types] + NOTHING, bounds, -step) > NOTHING
            return np.asarray(distinct[is_pronoun & (np.bincount(types, 2 * is_beside_verb - 1) > 0)])
    return forms[:0]
