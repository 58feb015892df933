"""Turn links into votes for the tags of the target's words, and find the links whose votes would mislead.

A link between two frequent words votes only as far as they co-occur more often than chance, which keeps a case particle
from taking the tag of *the*. A link to a proper noun counts half for `NOUN`, unless the two words are spelled alike.
Words that translate a subject pronoun become `AUX` if the language also puts them between a noun subject and its verb.
If the links omit most function words, as some manual ones do, a frequent unlinked word gets votes from the unlinked
source words near its neighbours' counterparts.
"""

from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from treecast.kernels.base.jit import Doubles, Flags, Floats, Ints, Longs
from treecast.kernels.base.tally import ABSENT, positions_in
from treecast.kernels.tagging.votes import FULL_VOTE, Votes, link_votes
from treecast.schemas.formats.labels import FUNCTION_TAGS
from treecast.transforms.batches import arrays
from treecast.transforms.batches.arcs import head_places
from treecast.transforms.batches.pairs import source_heads
from treecast.transforms.batches.words import form_keys, is_punctuation, spelling_keys
from treecast.transforms.parsers.learning.atoms import NOTHING, beside
from treecast.transforms.tagging.penn import universal_tags

_RARE = 2  # A form that is seen this often gets half of its votes for a function tag.
_FEW_LINKED = (0.2, 0.4)  # Between these shares of linked function words, links go from omitting them to having them.
_UNLINKED_VOTE = 3  # This scales the kernel's weak votes for an unlinked word up to about one full vote.
_UNLIKE_NAME = 0.5  # English capitalises titles too, so a name counts fully only where it is spelled alike.
_SOURCE_FORMS = 128
_TARGET_FORMS = 1024
_DOUBT = 0.5  # Co-occurrence gets the benefit of this many standard deviations of its expected count.
_POWER = 3
_CLOSE = 3  # A noun subject counts only within this many words of its verb.
# The belief in subject markers grows over each of these ranges, so that a few odd pairs cannot turn it round.
_CLAUSES = (10, 30)
_MARKING = (0.3, 0.5)  # The share of the verbs with a pronoun subject that have a marker beside them.
_DOUBLING = (0.3, 0.6)  # How often noun subjects come with a marker, relative to pronoun subjects.


class TaggedLinks(NamedTuple):
    """The links that join two words, not punctuation. Their ends are indexes of tokens in the whole batch."""

    sources: Longs
    targets: Longs
    weights: Floats  # They are squared, since a weak link says even less about a tag than about an arc.
    source_tags: pa.Array  # [source words]


def tagged_links(pairs: pa.Table) -> TaggedLinks:
    links = arrays.to_links(pairs["links"])
    rows = arrays.owners(links.offsets)
    sources = arrays.offsets(pairs["source_tokens"])[rows] + links.sources
    targets = arrays.offsets(pairs["tokens"])[rows] + links.targets
    tags = universal_tags(pairs["source_tokens"], pairs["source_tags"])
    is_silent = is_punctuation(arrays.items(pairs["source_tokens"])) | arrays.flags(pc.equal(tags, "PUNCT"))
    kept = ~is_silent[sources] & ~is_punctuation(arrays.items(pairs["tokens"]))[targets]
    return TaggedLinks(sources[kept], targets[kept], links.weights[kept] ** 2, tags)


def tag_votes(pairs: pa.Table, links: TaggedLinks, tags: list[str], form_counts: Longs) -> Floats:
    """Return votes [tokens, tags] that sum to at most 1 a token. `form_counts` [tokens] has each form's frequency."""
    voted = arrays.places_among(links.source_tags, tags)[links.sources]
    votes = np.zeros((len(form_counts), len(tags)), np.float32)
    weights = links.weights * (voted >= 0)
    if "PROPN" in tags and "NOUN" in tags:
        names = np.flatnonzero(voted == tags.index("PROPN"))
        unlike = names[~_spelled_alike(pairs, links.sources[names], links.targets[names])]
        np.add.at(votes[:, tags.index("NOUN")], links.targets[unlike], weights[unlike] * (1 - _UNLIKE_NAME))
        weights[unlike] *= _UNLIKE_NAME
    np.add.at(votes, (links.targets, voted), weights)
    votes[:, np.isin(tags, FUNCTION_TAGS)] *= (form_counts / (form_counts + _RARE))[:, None]
    return np.asarray(votes / np.maximum(votes.sum(axis=1, keepdims=True), 1))


def _spelled_alike(pairs: pa.Table, sources: Longs, targets: Longs) -> Flags:
    theirs = spelling_keys(arrays.items(pairs["source_tokens"]).take(sources))
    ours = spelling_keys(arrays.items(pairs["tokens"]).take(targets))
    return np.asarray(((theirs == ours) & (ours != 0)).any(axis=1))


def omission_of_function_words(links: TaggedLinks) -> float:
    """Return from 0 to 1 how far the links omit function words, as when annotators linked only content words."""
    is_function = arrays.is_among(links.source_tags, FUNCTION_TAGS)
    is_linked = np.bincount(links.sources, minlength=len(is_function)) > 0
    return float(np.interp(is_linked[is_function].mean(), _FEW_LINKED, (1, 0))) if is_function.any() else 0.0


def votes_of_unlinked_words(pairs: pa.Table, links: TaggedLinks, tags: list[str]) -> Floats:
    """Return votes [tokens, tags] for unlinked words, from unlinked function words near their neighbours' links."""
    numbers = pc.index_in(links.source_tags, pa.array([tag if tag in FUNCTION_TAGS else "" for tag in tags]))
    found = plain_link_votes(pairs, arrays.numbers(pc.fill_null(numbers, ABSENT), np.int32))
    votes = np.zeros((len(found.offsets) - 1, len(tags)), np.float32)
    np.add.at(votes, (arrays.owners(found.offsets), found.tags), found.weights * np.float32(_UNLINKED_VOTE / FULL_VOTE))
    votes[links.targets] = 0
    return votes


def plain_link_votes(pairs: pa.Table, source_tags: Ints) -> Votes:
    return link_votes(
        arrays.to_links(pairs["links"]),
        (arrays.offsets(pairs["source_tokens"]), arrays.offsets(pairs["tokens"])),
        (is_punctuation(arrays.items(pairs["source_tokens"])), is_punctuation(arrays.items(pairs["tokens"]))),
        source_tags,
    )


class ChanceLinks(NamedTuple):
    """Factors below 1 that weaken the links between pairs of forms that co-occur mostly by chance."""

    keys: Longs  # Each key combines a source form and a target form.
    factors: Floats

    def weakened(self, pairs: pa.Table, links: TaggedLinks) -> TaggedLinks:
        keys = _joined(form_keys(pairs["source_tokens"])[links.sources], form_keys(pairs["tokens"])[links.targets])
        return links._replace(
            weights=links.weights * np.append(self.factors, np.float32(1))[positions_in(self.keys, keys)]
        )


class _Commonest(NamedTuple):
    keys: Longs
    numbers: Ints  # [tokens]: the position of the token's form in `keys`, or -1.
    counts: Doubles  # [pairs, forms]


def find_chance_links(pairs: pa.Table, links: TaggedLinks) -> ChanceLinks:
    """Find the pairs of frequent forms that are linked only because both are so often present.

    A case particle that English lacks is still linked, mostly to "the". If a word really translates another, the pairs
    that contain it have more of the other than their lengths predict. Links beyond that excess are due to chance.
    """
    source = _commonest(pairs["source_tokens"], _SOURCE_FORMS)
    target = _commonest(pairs["tokens"], _TARGET_FORMS)
    linked = np.zeros((len(target.keys) + 1, len(source.keys) + 1))
    np.add.at(linked, (target.numbers[links.targets], source.numbers[links.sources]), np.sqrt(links.weights))
    lengths = arrays.lengths(pairs["source_tokens"])
    spread_by_length = lengths @ target.counts / max(lengths.sum(), 1)
    expected = np.outer(spread_by_length, source.counts.sum(axis=0))
    excess = np.maximum(target.counts.T @ source.counts - expected + _DOUBT * np.sqrt(expected), 0)
    # A word that comes once in every pair can show no excess, even of itself.
    own_excess = np.clip((target.counts**2).sum(axis=0) / target.counts.sum(axis=0) - spread_by_length, 0, 1)
    promised = linked[:-1, :-1] * own_excess[:, None]
    ours, theirs = np.nonzero(promised > np.maximum(excess, 1))
    factors = (excess[ours, theirs] / promised[ours, theirs]) ** _POWER
    return ChanceLinks(_joined(source.keys[theirs], target.keys[ours]), factors.astype(np.float32))


def _joined(source_keys: Longs, target_keys: Longs) -> Longs:
    return np.asarray(source_keys ^ target_keys >> 1)


def _commonest(tokens: pa.ChunkedArray, most: int) -> _Commonest:
    forms = form_keys(tokens)
    distinct, totals = np.unique(forms, return_counts=True)
    keys = distinct[np.argsort(-totals, kind="stable")[:most]]
    numbers = positions_in(keys, forms)
    counts = np.zeros((len(tokens), len(keys) + 1))
    np.add.at(counts, (arrays.owners(arrays.offsets(tokens)), numbers), 1)
    return _Commonest(keys, numbers, counts[:, :-1])


def subject_markers(pairs: pa.Table, links: TaggedLinks, forms: Longs) -> tuple[Longs, float]:
    """Return those of `forms` [tokens] that translate a subject pronoun but only mark agreement with the subject.

    Such a marker stands beside the verb even where the subject is a noun, and Universal Dependencies makes it an
    auxiliary. None are found unless the source has dependencies. The number is the belief in them, from 0 to 1.
    """
    if pairs["source_deprels"].null_count or not len(links.sources):
        return forms[:0], 0.0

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
    found = (forms[:0], 0.0)
    for step in (-1, 1):
        is_marked = beside(is_pronoun[types] + NOTHING, bounds, step) > NOTHING
        # A noun further off may be a topic, which a true pronoun takes up again.
        distances = (counterparts[nouns] - counterparts[above[nouns]]) * step
        close = weights[nouns] * weights[above[nouns]] * (distances > 0) * (distances <= _CLOSE)
        clauses = min(close.sum(), weights[above[pronouns]].sum())
        if clauses <= _CLAUSES[0]:
            continue
        doubled = np.average(is_marked[counterparts[above[nouns]]], weights=close)
        usual = np.average(is_marked[counterparts[above[pronouns]]], weights=weights[above[pronouns]])
        signs = ((clauses, _CLAUSES), (usual, _MARKING), (doubled / max(usual, 0.01), _DOUBLING))
        belief = float(np.prod([np.interp(value, edges, (0, 1)) for value, edges in signs]))
        if belief > found[1]:
            is_beside_verb = beside(is_verb[types] + NOTHING, bounds, -step) > NOTHING
            found = (distinct[is_pronoun & (np.bincount(types, 2 * is_beside_verb - 1) > 0)], belief)
    return found


def _counterparts(links: TaggedLinks) -> tuple[Longs, Doubles]:
    """Return for each source token the target of its heaviest link, and that link's weight, or 0 if it has none."""
    heaviest = arrays.heaviest_by_owner(links.sources, links.weights, len(links.source_tags))
    return links.targets[heaviest], np.append(links.weights, 0)[heaviest]
