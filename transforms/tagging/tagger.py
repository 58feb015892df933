"""The tagger that is induced from a bitext: a guesser, and what the whole corpus says about each form."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa

from treecast.kernels.base.jit import Floats, Ints, Longs
from treecast.kernels.base.tally import ABSENT, positions_in, row_sums
from treecast.transforms.batches import arrays
from treecast.transforms.batches.words import form_keys, is_punctuation
from treecast.transforms.encoder.evidence import is_encoded, tag_opinions
from treecast.transforms.tagging.guesser import Guesser
from treecast.transforms.tagging.lexicon import KnownTags
from treecast.transforms.tagging.link_votes import (
    ChanceLinks,
    TaggedLinks,
    tag_votes,
    tagged_links,
    votes_of_unlinked_words,
)

_ENCODER_SHARE = np.float32(0.4)  # Of the votes and of the scores, at full trust.
_UNIT = 1 << 10  # Sums are whole numbers of these parts, so that they add up alike in any order.
_FAINTEST = np.float32(1e-4)
_GUESS_VOTES = 1.5  # The guesser has this many votes on a form,
_GUESS_SHARE = np.float32(0.03)  # and this share of that for each of its words.
_FORM_GUESS_POWER = np.float32(1.0)
_OWN_GUESS_POWER = np.float32(1.0)
_OWN_VOTE_POWER = np.float32(0.3)
_FREQUENT = 10  # A function word that the links omit is frequent,
_RARELY_LINKED = 0.2  # and is linked less often than this.
_NO_VOTE = np.float32(0.12)


class FormSums(NamedTuple):
    """For some forms: the number of their words, and the sums of their votes and of their guesses' logarithms."""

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


class TagEvidence(NamedTuple):
    forms: Longs  # [words]
    votes: Floats  # [words, tags]
    guesses: Floats  # [words, tags]: logarithms.

    def rows(self) -> Ints:
        ones = np.ones((len(self.forms), 1), np.float32)
        return np.asarray(np.rint(np.hstack([ones, self.votes, self.guesses]) * _UNIT), np.int32)


class InducedTagger(NamedTuple):
    tags: list[str]
    known: KnownTags | None
    chance_links: ChanceLinks
    subject_markers: Longs
    guesser: Guesser
    forms: Longs
    biases: Floats  # [forms * tags]
    matches_unlinked: bool = False  # Whether function words get their votes without links.

    def evidence(self, pairs: pa.Table) -> TagEvidence:
        """Pairs without links serve too."""
        forms = form_keys(pairs["tokens"])
        guesses = np.log(self.guesser.probabilities(pairs["tokens"], self.tags) + _FAINTEST)
        if pairs["links"].null_count or pairs["source_tags"].null_count:
            return TagEvidence(forms, np.zeros_like(guesses), guesses)
        links = self.chance_links.weakened(pairs, tagged_links(pairs))
        return TagEvidence(forms, self.votes(pairs, links, forms), guesses)

    def votes(self, pairs: pa.Table, links: TaggedLinks, forms: Longs) -> Floats:
        votes = tag_votes(pairs, links, self.tags, self.guesser.forms.of(forms)[0])
        if self.matches_unlinked:
            counts, linked = self.guesser.forms.of(forms)
            omitted = np.maximum(1 - linked / counts / _RARELY_LINKED, 0) * counts / (counts + _FREQUENT)
            votes += votes_of_unlinked_words(pairs, links, self.tags) * omitted[:, None]
        if len(self.subject_markers):
            marked = np.isin(forms, self.subject_markers)
            votes[marked, self.tags.index("AUX")] += votes[marked, self.tags.index("PRON")]
            votes[marked, self.tags.index("PRON")] = 0
        if is_encoded(pairs).any():
            opinions = _ENCODER_SHARE * tag_opinions(pairs, self.tags)
            votes = (1 - opinions.sum(axis=1, keepdims=True)) * votes + opinions
        shares = self.known.shares(forms, self.tags) if self.known else np.zeros_like(votes)
        return np.where(shares.any(axis=1, keepdims=True), shares, votes)

    def with_forms(self, found: FormSums) -> "InducedTagger":
        return self._replace(forms=found.keys, biases=_biases(found.sums).ravel())

    def probabilities(self, pairs: pa.Table) -> Floats:
        return _softmax(self._scores(pairs))

    def _scores(self, pairs: pa.Table) -> Floats:
        """[words, tags]. A form's bias is the same in every context, so that it keeps to few tags."""
        evidence = self.evidence(pairs)
        places = positions_in(self.forms, evidence.forms)
        is_new = places == ABSENT
        biases = self.biases.reshape(-1, len(self.tags))
        scores = biases.take(places, axis=0) if len(biases) else np.empty_like(evidence.guesses)
        scores[is_new] = _biases(TagEvidence(*(part[is_new] for part in evidence)).rows())
        scores += _OWN_GUESS_POWER * evidence.guesses + _OWN_VOTE_POWER * np.log(evidence.votes + _NO_VOTE)
        if is_encoded(pairs).any():
            opinions = tag_opinions(pairs, self.tags)
            trust = opinions.sum(axis=1, keepdims=True)
            scores = (1 - _ENCODER_SHARE * trust) * scores + trust * np.log(
                (opinions + _FAINTEST) / (trust + _FAINTEST)
            )
        is_mark = is_punctuation(arrays.items(pairs["tokens"]))
        scores[:, self.tags.index("PUNCT")] = np.where(is_mark, 20, -100)
        if self.known:
            shares = self.known.shares(evidence.forms, self.tags)
            scores = np.where(shares.any(axis=1, keepdims=True) & (shares == 0), -np.inf, scores)
        return np.asarray(scores, np.float32)

    def tag_numbers(self, pairs: pa.Table) -> Longs:
        return np.asarray(self._scores(pairs).argmax(axis=1))

    def check(self) -> "InducedTagger":
        """Raises ValueError if a stored one's parts do not fit together."""
        forms = self.guesser.forms
        needed = {
            "PUNCT",
            *(("AUX", "PRON") if len(self.subject_markers) else ()),
            *(self.known.tags if self.known else ()),
        }
        sizes_fit = (
            len(self.biases) == len(self.forms) * len(self.tags)
            and len(self.guesser.weights) == (1 << self.guesser.bits) + len(self.tags)
            and len(self.chance_links.keys) == len(self.chance_links.factors)
            and len(forms.keys) == len(forms.counts) == len(forms.linked)
            and (not self.known or len(self.known.forms) == len(self.known.tags))
        )
        if not sizes_fit or not needed <= set(self.tags) or (forms.counts < 1).any():
            raise ValueError("the sizes do not fit together")
        return self


def _softmax(scores: Floats) -> Floats:
    powers = np.exp(scores - scores.max(axis=1, keepdims=True))
    return np.asarray(powers / powers.sum(axis=1, keepdims=True), np.float32)


def _biases(sums: Ints | Longs) -> Floats:
    """[forms, tags]: the votes, smoothed and multiplied by the mean guess, less the part that a word adds back."""
    counts = (sums[:, :1] / _UNIT).astype(np.float32)
    votes, guesses = np.split((sums[:, 1:] / _UNIT).astype(np.float32), 2, axis=1)
    guesses /= counts
    smoothed = votes + np.float32(_GUESS_VOTES) * (1 + counts * _GUESS_SHARE) * _softmax(guesses)
    shares = smoothed / smoothed.sum(axis=1, keepdims=True)
    return np.asarray(np.log(shares) + (_FORM_GUESS_POWER - _OWN_GUESS_POWER) * guesses, np.float32)
