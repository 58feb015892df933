"""The two kinds of evidence that the attachment model always consults: the links, and the target's word order.

The links vote for an inner phrase, such as a VP, if the counterparts of its dependents join the head's counterpart
lower in the source's tree than those of the head's other dependents do. One link on each side of its edge is therefore
enough. Without such links, the complement of an adposition, a marker or a conjunction is taken for a phrase.
"""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from treecast.kernels.attachment.projection_scores import (
    LinkedSource,
    LinkedWords,
    ProjectionWeights,
    add_direction_prior,
    add_projection_scores,
)
from treecast.kernels.base.jit import Doubles, Flags, Floats, Ints, Longs
from treecast.kernels.charts.arcs_and_edges import ARCS
from treecast.kernels.phrases import LEFT_OUT, NONE, TAKEN, common_ancestors, largest_of_dependents
from treecast.kernels.trees.nodes import node_yields
from treecast.schemas.formats.labels import category
from treecast.transforms.batches import arrays
from treecast.transforms.batches.lattice import Lattice
from treecast.transforms.batches.trees import to_trees
from treecast.transforms.batches.words import Words, form_keys
from treecast.transforms.evidence import Opinion
from treecast.transforms.parsers.learning.atoms import tag_keys
from treecast.transforms.projection.attachment.links import UNLIKE, LinkedView, TagCorrespondence, is_literal
from treecast.transforms.projection.attachment.phrase_labels import SUBJECTS, VP, S
from treecast.transforms.projection.attachment.word_order import WordOrder
from treecast.transforms.projection.common.relations import LinkEnds, copies_arc, source_relations
from treecast.transforms.projection.common.sources import chosen_by

_LEAST_LINK = 0.3
_LITERAL_VOTE = 3  # The size of a vote where the target translates the source word for word.
_DEEPEST_STAND_IN = 2  # An unlinked dependent is placed by a linked word at most so far below it.
# Where the source has only dependencies: the relations that join a head after its own modifiers and complements,
# from the lowest phrase up, as in the Penn Treebank.
_LAYERS = (("cop",), ("aux", "auxpass"), SUBJECTS, ("case", "mark"), ("cc",), ("conj", "parataxis"))
_STANDING = 0.3
_VOTE_POWER = np.float32(0.25)  # Sources err in different places, so together they are far surer than one.
_LITERAL_TRUST = np.float32(4)  # Where the target copies the source word for word, the head model adds nothing.
_CARRIED_BONUS = 3.0  # In nats, for the relation of a linked source word whose arc the target word copies.
_LINKED_BONUS = 1.0  # In nats, for the relation of any other linked source word.
_ADPOSITION_PRIOR = 2.5  # In nats. It offsets evidence that expects every adposition on the same side as the source's.


def phrase_votes(sources: list[LinkedView], lattice: Lattice, labels: Longs) -> Doubles:
    """Return votes [spans]: above 0 for a phrase, below 0 against one, and 0 where the sources give no evidence."""
    rows = arrays.owners(lattice.offsets)
    votes = np.zeros(len(rows))
    for source in sources:
        own = _votes_of_brackets(source, lattice, labels) if source.has_phrases else _votes_of_relations(lattice)
        votes += source.shares[rows] * own
    return np.asarray(votes * lattice.is_inner)


def _votes_of_relations(lattice: Lattice) -> Longs:
    layers = sum(number * lattice.has_relation(*names) for number, names in enumerate(_LAYERS, 1))
    highest_taken = largest_of_dependents(lattice.spans, np.asarray(layers))[TAKEN]
    lowest_left_out = -largest_of_dependents(lattice.spans, -np.asarray(layers))[LEFT_OUT]
    return np.where(highest_taken < lowest_left_out, 1, -1)


def _votes_of_brackets(source: LinkedView, lattice: Lattice, labels: Longs) -> Longs:
    nodes = _joining_nodes(source, lattice)
    highest_taken = -largest_of_dependents(lattice.spans, np.where(nodes < 0, NONE, -nodes))[TAKEN]
    lowest_left_out = largest_of_dependents(lattice.spans, np.where(nodes < 0, NONE, nodes))[LEFT_OUT]
    is_told = (highest_taken < -NONE) & (lowest_left_out > NONE)
    is_phrase = is_told & (highest_taken > lowest_left_out)
    votes = is_phrase.astype(np.int64)
    # Few schemes but Penn's repeat a label for each modifier, as in NP -> NP PP.
    doubtful = np.flatnonzero(is_phrase & ~lattice.is_complete() & (labels != VP) & (labels != S))
    votes[doubtful[_have_one_label(source.pairs, highest_taken[doubtful], lowest_left_out[doubtful])]] = -1
    votes[~is_told & lattice.is_complete()] = 1
    is_copy = is_literal(source)[arrays.owners(lattice.offsets)]
    return np.where(is_copy, np.where(is_phrase, _LITERAL_VOTE, -_LITERAL_VOTE), votes)


def _have_one_label(pairs: pa.Table, firsts: Longs, seconds: Longs) -> Flags:
    keys = arrays.keys_of(arrays.map_distinct(arrays.items(pairs["source_labels"]), category))
    return np.asarray(keys[firsts] == keys[seconds])


def _joining_nodes(source: LinkedView, lattice: Lattice) -> Longs:
    """Return [words]: the lowest source node above the counterparts of both a word and its head, or -1."""
    links, sources, targets = source.linking
    words = lattice.words
    heaviest = arrays.heaviest_by_owner(targets, links.weights, len(words.is_word))[words.places]
    weights = np.append(links.weights, 0)[heaviest]
    counterparts = np.where(weights > _LEAST_LINK, np.append(sources, -1)[heaviest], -1)
    of_heads = np.append(counterparts, -1)[lattice.above]
    for _ in range(_DEEPEST_STAND_IN):
        linked = np.flatnonzero((counterparts >= 0) & (lattice.above >= 0))
        below = np.append(linked, -1)[arrays.heaviest_by_owner(lattice.above[linked], weights[linked], len(weights))]
        counterparts = np.where(counterparts < 0, np.append(counterparts, -1)[below], counterparts)

    trees = to_trees(source.pairs["source_parents"])
    leaves = np.flatnonzero(node_yields(trees).is_word)
    parents = trees.offsets[arrays.owners(trees.offsets)] + trees.parents
    placed = np.flatnonzero((counterparts >= 0) & (of_heads >= 0))
    nodes = np.full(len(weights), -1)
    nodes[placed] = common_ancestors(parents, leaves[counterparts[placed]], leaves[of_heads[placed]])
    return nodes


class LinkOpinion(Opinion):
    """Scores arcs, relations and phrases by projecting each source's tree over the links."""

    def __init__(
        self, sources: list[LinkedView], correspondence: TagCorrespondence, weights: ProjectionWeights
    ) -> None:
        self._sources = sources
        self._likeness = correspondence.likeness
        self._weights = weights

    def standing(self) -> Floats | float:
        """The corrector reads only the mean of the sources, so their vote counts where different ones have links."""
        if len(self._sources) == 1:
            return 0.0
        texts = np.stack([arrays.keys_of(pc.binary_join(own.pairs["source_tokens"], " ")) for own in self._sources])
        votes = np.stack([own.shares > 0 for own in self._sources])
        return np.asarray(
            _STANDING * (votes & (texts != chosen_by(votes.argmax(axis=0), texts))).any(axis=0), np.float32
        )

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
