"""The two kinds of evidence that the attachment model always consults: the links, and the target's word order."""

from collections.abc import Sequence

import numpy as np

from treecast.kernels.attachment.projection_scores import (
    LinkedSource,
    LinkedWords,
    ProjectionWeights,
    add_direction_prior,
    add_projection_scores,
)
from treecast.kernels.base.jit import Doubles, Floats, Ints, Longs
from treecast.kernels.charts.arcs_and_edges import ARCS
from treecast.transforms.batches import arrays
from treecast.transforms.batches.lattice import Lattice
from treecast.transforms.batches.words import Words, form_keys
from treecast.transforms.evidence import Opinion
from treecast.transforms.parsers.learning.atoms import tag_keys
from treecast.transforms.projection.attachment.labeller_training import UNLIKE
from treecast.transforms.projection.attachment.source_phrases import phrase_votes
from treecast.transforms.projection.attachment.tag_correspondence import LinkedView, TagCorrespondence, is_literal
from treecast.transforms.projection.attachment.word_order import WordOrder
from treecast.transforms.projection.common.relations import LinkEnds, copies_arc, source_relations

_VOTE_POWER = np.float32(0.25)  # Sources err in different places, so together they are far surer than one.
_LITERAL_TRUST = np.float32(4)  # Where the target copies the source word for word, the head model adds nothing.
_CARRIED_BONUS = 3.0  # In nats, for the relation of a linked source word whose arc the target word copies.
_LINKED_BONUS = 1.0  # In nats, for the relation of any other linked source word.
_ADPOSITION_PRIOR = 2.5  # In nats. It offsets evidence that expects every adposition on the same side as the source's.


class LinkOpinion(Opinion):
    """Scores arcs, relations and phrases by projecting each source's tree over the links."""

    def __init__(
        self, sources: list[LinkedView], correspondence: TagCorrespondence, weights: ProjectionWeights
    ) -> None:
        self._sources = sources
        self._likeness = correspondence.likeness
        self._weights = weights

    def arcs(self, words: Words, scores: Floats) -> None:
        for source in self._sources:
            links, _, targets = source.linking
            links = links._replace(targets=words.numbers()[targets].astype(np.int32))
            links = arrays.choose_links(links, np.flatnonzero(words.is_word[targets]))
            target = LinkedWords(words.offsets, source.target.tags[words.places], source.target.linked[words.places])
            trust = source.shares**_VOTE_POWER * np.where(is_literal(source), _LITERAL_TRUST, np.float32(1))
            linked = LinkedSource(source.side, source.heads, target, links, self._likeness, trust)
            add_projection_scores(linked, self._weights, scores)

    def relations(self, heads: Ints, names: list[str], scores: Floats) -> None:
        for source in self._sources:
            links, sources, targets = source.linking
            numbers = arrays.places_among(source_relations(source.pairs), names)[sources]
            is_copied = copies_arc(source.pairs, heads, LinkEnds(sources, targets))
            bonuses = np.where(is_copied, _CARRIED_BONUS, _LINKED_BONUS)
            likeness = self._likeness[source.target.tags[targets], source.side.tags[sources]]
            weights = links.weights * np.minimum(likeness / UNLIKE, 1) * source.shares[arrays.owners(links.offsets)]
            np.add.at(scores, (targets, numbers), bonuses * weights * (numbers >= 0))

    def spans(self, lattice: Lattice, labels: Longs) -> Doubles:
        return phrase_votes(self._sources, lattice, labels)


class WordOrderOpinion(Opinion):
    """Favours, for each unlinked function word, a head on the side where the corpus usually has it."""

    def __init__(
        self,
        sources: list[LinkedView],
        correspondence: TagCorrespondence,
        order: WordOrder,
        weight: float,
        others: Sequence[Opinion],
    ) -> None:
        self._sources = sources
        self._correspondence = correspondence
        self._order = order
        self._weight = weight
        self._others = others

    def arcs(self, words: Words, scores: Floats) -> None:
        pairs = self._sources[0].pairs
        forms = form_keys(pairs["tokens"])
        tags = tag_keys(pairs["tokens"], pairs["tags"])
        priors = self._weight * self._sides(forms, tags)
        for other in self._others:
            if (is_misjudged := other.expects_source_order()) is not None:
                priors += _ADPOSITION_PRIOR * (is_misjudged * np.tanh(self._order.odds_of_adposition(forms, tags) / 2))
        add_direction_prior(words.offsets, priors[words.places].astype(np.float32), scores[ARCS])

    def _sides(self, forms: Longs, tags: Longs) -> Doubles:
        """Return [tokens]: up to 1 if an unlinked function word's head should follow it, down to -1 if precede it."""
        correspondence = self._correspondence
        numbers = self._sources[0].target.tags
        like_source = np.append(correspondence.source_tags, 0)[correspondence.like_source(numbers)]
        odds = self._order.word_odds(forms, tags, like_source)
        is_function = correspondence.function_shares()[numbers]
        others = self._order.odds_without_counterpart(forms, tags)
        unlinked = 1 - np.max([source.target.linked for source in self._sources], axis=0)
        return np.asarray((is_function * np.tanh(odds / 2) + (1 - is_function) * np.tanh(others / 2)) * unlinked)
