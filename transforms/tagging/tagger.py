"""The induced tagger, which combines a guesser, corpus-wide votes for each form, and each token's own evidence.

- The guesser is trained on the votes in a sample of 8,000 pairs, in which rare words are favoured.
- Votes and predictions are summed over the corpus for each of up to 131,072 word forms, so each form gets few tags.
- The token's own links count least.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from treecast.kernels.base.jit import Floats, Ints, Longs
from treecast.kernels.base.tally import ABSENT, positions_in, row_sums
from treecast.transforms.batches import arrays
from treecast.transforms.batches.words import form_keys, is_punctuation
from treecast.transforms.evidence import Evidence, Opinion, TagOpinion
from treecast.transforms.io.model_fields import load_fields, save_fields
from treecast.transforms.io.versioned import StoredFormat
from treecast.transforms.tagging.guesser import Guesser
from treecast.transforms.tagging.link_votes import ChanceLinks, tag_votes, tagged_links, votes_of_unlinked_words

_ALL_VOTES = 1 - 1e-5  # Shares that add up to one may fall short of it by rounding.
_UNIT = 1 << 10  # Sums are integers in units of 1 / _UNIT, so that they are the same in any order.
_FAINTEST = np.float32(1e-4)
_GUESS_VOTES = 1.5  # The guesser has this many votes on a form,
_GUESS_SHARE = np.float32(0.03)  # and this share more for each token of the form.
_OWN_VOTE_POWER = np.float32(0.3)
_FREQUENT = 10  # A function word that the links omit is frequent,
_RARELY_LINKED = 0.2  # and is linked less often than this.
_NO_VOTE = np.float32(0.12)


class KnownTags(NamedTuple):
    """The tags that the user gave, with one entry for each time that a form was listed or seen with a tag."""

    forms: Longs
    tags: list[str]

    def shares(self, forms: Longs, tags: list[str]) -> Floats:
        """Return each form's distribution over the tags, [forms, tags]. An unknown form's row is all 0."""
        keys, types = np.unique(self.forms, return_inverse=True)
        counts = np.zeros((len(keys) + 1, len(tags)), np.float32)
        numbers = arrays.places_among(pa.array(self.tags, pa.string()), tags)
        np.add.at(counts, (types, numbers), 1)
        return np.asarray((counts / np.maximum(counts.sum(axis=1, keepdims=True), 1))[positions_in(keys, forms)])

    @property
    def columns(self) -> tuple[str, ...]:
        return ()

    def on(self, pairs: pa.Table) -> Opinion:
        return _LexiconOpinion(self, pairs)


class _LexiconOpinion(Opinion):
    """A listed word takes all its votes from the lexicon, and can get no tag that is not listed for it."""

    def __init__(self, known: KnownTags, pairs: pa.Table) -> None:
        self._known = known
        self._forms = form_keys(pairs["tokens"])

    def tags(self, names: list[str]) -> TagOpinion:
        shares = self._known.shares(self._forms, names)
        is_forbidden = shares.any(axis=1, keepdims=True) & (shares == 0)
        return TagOpinion(shares, np.where(is_forbidden, np.float32(-np.inf), np.float32(0)))


class FormSums(NamedTuple):
    """For each of some forms: its number of tokens, and the sums of their votes and of the guesser's log scores."""

    keys: Longs
    sums: Longs  # [forms, 1 + 2 * tags]

    @staticmethod
    def of(keys: Longs, rows: Ints | Longs) -> "FormSums":
        distinct = np.unique(keys)
        return FormSums(
            distinct, row_sums(positions_in(distinct, keys), np.ascontiguousarray(rows, np.int64), len(distinct))
        )

    def merge(self, other: "FormSums") -> "FormSums":
        return FormSums.of(np.concatenate([self.keys, other.keys]), np.concatenate([self.sums, other.sums]))


class WordVotes(NamedTuple):
    """What the evidence and the guesser say about each word of a batch."""

    forms: Longs  # [words]
    votes: Floats  # [words, tags]
    guesses: Floats  # [words, tags]: the guesser's log probabilities.

    def rows(self) -> Ints:
        ones = np.ones((len(self.forms), 1), np.float32)
        return np.asarray(np.rint(np.hstack([ones, self.votes, self.guesses]) * _UNIT), np.int32)


class InducedTagger(NamedTuple):
    """A tagger of the target, learned from the tags of the source words that its words are linked to."""

    tags: list[str]
    known: KnownTags | None
    chance_links: ChanceLinks
    subject_markers: Longs
    guesser: Guesser
    forms: Longs
    biases: Floats  # [forms * tags]
    matches_unlinked: bool = False  # Whether function words get their votes without links.
    # These weigh those votes and the subject markers. Version 1 of the file had all or nothing.
    omission: float = 1.0
    belief_in_markers: float = 1.0

    def word_votes(self, pairs: pa.Table, evidence: Sequence[Evidence] = ()) -> WordVotes:
        """Return the votes and the guesses for each word. The pairs need not have links."""
        return self._word_votes(pairs, self.opinions(pairs, evidence))

    def opinions(self, pairs: pa.Table, evidence: Sequence[Evidence]) -> list[TagOpinion]:
        """Return what the links, the other evidence and the user's lexicon say, in rising order of authority."""
        kinds: list[Evidence] = [*evidence, self.known] if self.known else list(evidence)
        opinions = [_LinkVotes(self, pairs), *(kind.on(pairs) for kind in kinds)]
        return [found for opinion in opinions if (found := opinion.tags(self.tags))]

    def _word_votes(self, pairs: pa.Table, opinions: list[TagOpinion]) -> WordVotes:
        guesses = np.log(self.guesser.probabilities(pairs["tokens"], self.tags) + _FAINTEST)
        return WordVotes(form_keys(pairs["tokens"]), pooled_votes(opinions), guesses)

    def with_forms(self, found: FormSums) -> "InducedTagger":
        return self._replace(forms=found.keys, biases=_biases(found.sums).ravel())

    def probabilities(self, pairs: pa.Table, evidence: Sequence[Evidence] = ()) -> Floats:
        """Return the probability of each tag, as [words, tags]."""
        return _softmax(self._scores(pairs, evidence))

    def tag_numbers(self, pairs: pa.Table, evidence: Sequence[Evidence] = ()) -> Longs:
        """Return each word's best tag, as a position in `tags`."""
        return np.asarray(self._scores(pairs, evidence).argmax(axis=1))

    def _scores(self, pairs: pa.Table, evidence: Sequence[Evidence]) -> Floats:
        """Return log scores [words, tags]. A form has the same bias in every context, so that it keeps to few tags."""
        opinions = self.opinions(pairs, evidence)
        words = self._word_votes(pairs, opinions)
        places = positions_in(self.forms, words.forms)
        is_new = places == ABSENT
        biases = self.biases.reshape(-1, len(self.tags))
        scores = biases.take(places, axis=0) if len(biases) else np.empty_like(words.guesses)
        scores[is_new] = _biases(WordVotes(*(part[is_new] for part in words)).rows())
        scores += words.guesses + _OWN_VOTE_POWER * np.log(words.votes + _NO_VOTE)
        is_forbidden = np.zeros(scores.shape, np.bool_)
        for opinion in opinions:
            if opinion.scores is not None:
                is_forbidden |= np.isneginf(opinion.scores)
                scores = (1 - opinion.displaces) * scores + np.where(is_forbidden, 0, opinion.scores)
        scores[:, self.tags.index("PUNCT")] = np.where(is_punctuation(arrays.items(pairs["tokens"])), 20, -100)
        scores[is_forbidden] = -np.inf
        return np.asarray(scores, np.float32)

    def check(self) -> "InducedTagger":
        """Return the tagger, or raise ValueError if its parts do not fit together, as in a damaged file."""
        forms = self.guesser.forms
        of_markers = ("AUX", "PRON") if len(self.subject_markers) else ()
        needed = {"PUNCT", *of_markers, *(self.known.tags if self.known else ())}
        sizes_fit = (
            len(self.biases) == len(self.forms) * len(self.tags)
            and len(self.guesser.weights) == (1 << self.guesser.bits) + len(self.tags)
            and len(self.chance_links.keys) == len(self.chance_links.factors)
            and len(forms.keys) == len(forms.counts) == len(forms.linked)
            and (not self.known or len(self.known.forms) == len(self.known.tags))
        )
        sizes_fit &= 0 <= self.omission <= 1 and 0 <= self.belief_in_markers <= 1
        if not sizes_fit or not needed <= set(self.tags) or (forms.counts < 1).any():
            raise ValueError("the sizes do not fit together")
        return self


class _LinkVotes(Opinion):
    """Votes for the tags of the source words to which each target word is linked."""

    def __init__(self, tagger: InducedTagger, pairs: pa.Table) -> None:
        self._tagger = tagger
        self._pairs = pairs

    def tags(self, names: list[str]) -> TagOpinion:
        tagger = self._tagger
        pairs = self._pairs
        if pairs["links"].null_count or pairs["source_tags"].null_count:
            return TagOpinion(np.zeros((arrays.offsets(pairs["tokens"])[-1], len(names)), np.float32))
        links = tagger.chance_links.weakened(pairs, tagged_links(pairs))
        forms = form_keys(pairs["tokens"])
        counts, linked = tagger.guesser.forms.of(forms)
        votes = tag_votes(pairs, links, names, counts)
        if tagger.matches_unlinked:
            omitted = np.maximum(1 - linked / counts / _RARELY_LINKED, 0) * counts / (counts + _FREQUENT)
            votes += votes_of_unlinked_words(pairs, links, names) * (tagger.omission * omitted)[:, None]
        if len(tagger.subject_markers):
            marked = np.isin(forms, tagger.subject_markers)
            moved = np.float32(tagger.belief_in_markers) * votes[marked, names.index("PRON")]
            votes[marked, names.index("AUX")] += moved
            votes[marked, names.index("PRON")] -= moved
        return TagOpinion(votes)


def pooled_votes(opinions: list[TagOpinion]) -> Floats:
    """Return the votes [words, tags] of all the opinions. Each takes its share from those before it."""
    votes = opinions[0].votes
    for opinion in opinions[1:]:
        share = opinion.votes.sum(axis=1, keepdims=True)
        votes = np.where(share > _ALL_VOTES, 0, 1 - share) * votes + opinion.votes
    return votes


def _softmax(scores: Floats) -> Floats:
    powers = np.exp(scores - scores.max(axis=1, keepdims=True))
    return np.asarray(powers / powers.sum(axis=1, keepdims=True), np.float32)


def _biases(sums: Ints | Longs) -> Floats:
    """Return each form's log share of the votes, [forms, tags], smoothed towards the guesser's mean guess."""
    counts = (sums[:, :1] / _UNIT).astype(np.float32)
    votes, guesses = np.split((sums[:, 1:] / _UNIT).astype(np.float32), 2, axis=1)
    guesses /= counts
    smoothed = votes + np.float32(_GUESS_VOTES) * (1 + counts * _GUESS_SHARE) * _softmax(guesses)
    shares = smoothed / smoothed.sum(axis=1, keepdims=True)
    return np.asarray(np.log(shares), np.float32)


TAGGER_FORMAT = StoredFormat("tagger", 2)


def save_tagger(tagger: InducedTagger, path: str) -> None:
    save_fields(path, TAGGER_FORMAT, tagger)


def load_tagger(path: str) -> InducedTagger:
    """Return the tagger that `save_tagger` wrote, after checking that its parts fit together."""
    return load_fields(path, TAGGER_FORMAT, InducedTagger, InducedTagger.check)
