"""Votes for the tags of target words."""

from typing import NamedTuple

import numpy as np

from treecast.kernels.base.jit import Doubles, Flags, Floats, Ints, Longs, inner, kernel
from treecast.kernels.base.tally import ABSENT
from treecast.kernels.scanners.links import Links

FULL_VOTE = 256
_FAINT_VOTE = 80  # The largest total vote that a word without links can get from guesses.
_NO_COUNTERPART = 0.3  # The weight of having no counterpart, against 1 for the nearest possible source word.
_REACH = 3  # How far from a linked word an unlinked one may stand and still be matched, on either side.


class Votes(NamedTuple):
    """Weighted votes for tags. Those for item i, a word or a lexicon entry, are offsets[i]:offsets[i + 1]."""

    offsets: Longs
    tags: Ints
    weights: Longs


@kernel
def link_votes(links: Links, offsets: tuple[Longs, Longs], punctuation: tuple[Flags, Flags], tags: Ints) -> Votes:
    """Return the votes that the source's `tags` cast for each target word. Each tuple is (source, target).

    A word's vote is as strong as its heaviest link, and is shared among its links. An unlinked word gets faint votes
    from unlinked source words nearby. Punctuation and other words never vote for each other.
    """
    words = offsets[1][-1]
    source_linked = np.zeros(len(tags), np.bool_)
    heaviest = np.zeros(words, np.float32)
    total = np.zeros(words, np.float32)
    counterpart = np.full(words, ABSENT, np.int64)
    bounds = np.zeros(words + 2, np.int64)
    for pair in range(len(links.offsets) - 1):
        for link in range(links.offsets[pair], links.offsets[pair + 1]):
            source = offsets[0][pair] + links.sources[link]
            word = offsets[1][pair] + links.targets[link]
            source_linked[source] = True
            total[word] += links.weights[link]
            bounds[word + 2] += 1
            if links.weights[link] > heaviest[word]:
                heaviest[word] = links.weights[link]
                counterpart[word] = source
    spare = np.empty(4 * _REACH, np.int64)
    nearness = np.empty(4 * _REACH, np.float64)
    for pair in range(len(links.offsets) - 1):
        for word in range(offsets[1][pair], offsets[1][pair + 1]):
            guesses = _spare_words(word, pair, offsets, punctuation, counterpart, source_linked, spare, nearness)
            bounds[word + 2] += bounds[word + 1] + guesses
    votes = Votes(bounds[:-1], np.zeros(bounds[-1], np.int32), np.zeros(bounds[-1], np.int64))
    for pair in range(len(links.offsets) - 1):
        for link in range(links.offsets[pair], links.offsets[pair + 1]):
            source = offsets[0][pair] + links.sources[link]
            word = offsets[1][pair] + links.targets[link]
            weight = int(FULL_VOTE * heaviest[word] * links.weights[link] / total[word])
            _cast(votes, word, tags[source], weight * (punctuation[0][source] == punctuation[1][word]))
        for word in range(offsets[1][pair], offsets[1][pair + 1]):
            guesses = _spare_words(word, pair, offsets, punctuation, counterpart, source_linked, spare, nearness)
            whole = _NO_COUNTERPART
            for guess in range(guesses):
                whole += nearness[guess]
            for guess in range(guesses):
                _cast(votes, word, tags[spare[guess]], int(_FAINT_VOTE * nearness[guess] / whole + 0.5))
    return votes


@inner
def _cast(votes: Votes, word: int, tag: int, weight: int) -> None:
    """Append a vote for the word. This advances offsets[word + 1], which ends up just past the word's last vote."""
    place = votes.offsets[word + 1]
    votes.tags[place] = max(tag, 0)
    votes.weights[place] = weight * (tag != ABSENT)
    votes.offsets[word + 1] += 1


@inner
def _spare_words(
    word: int,
    pair: int,
    offsets: tuple[Longs, Longs],
    punctuation: tuple[Flags, Flags],
    counterpart: Longs,
    source_linked: Flags,
    spare: Longs,
    nearness: Doubles,
) -> int:
    """List the unlinked source words around the counterparts of an unlinked word's nearest linked neighbours.

    Both sides of a counterpart count alike, since a preposition may be translated by a postposition.
    """
    found = 0
    for step in range(-1, 2 if counterpart[word] == ABSENT else -1, 2):
        for distance in range(1, _REACH + 1):
            neighbour = word + step * distance
            if offsets[1][pair] <= neighbour < offsets[1][pair + 1] and counterpart[neighbour] != ABSENT:
                middle = counterpart[neighbour]
                for source in range(
                    max(middle - _REACH, offsets[0][pair]), min(middle + _REACH + 1, offsets[0][pair + 1])
                ):
                    if not source_linked[source] and punctuation[0][source] == punctuation[1][word]:
                        spare[found] = source
                        nearness[found] = 1 / (distance * abs(source - middle))
                        found += 1
                break
    return found


@kernel
def best_tags(own: Votes, lexicon: Votes, clues: Ints, weights: Floats, tags: int) -> Ints:
    """Return each word's best tag, by its own votes and those of its `clues` [kinds, words], or `tags` if none."""
    best = np.empty(clues.shape[1], np.int32)
    scores = np.empty(tags + 1, np.float64)
    for word in range(len(best)):
        for tag in range(tags + 1):
            scores[tag] = 0
        _add_shares(own, word, weights[0], scores)
        for kind in range(len(clues)):
            if clues[kind, word] != ABSENT:
                _add_shares(lexicon, clues[kind, word], weights[kind + 1], scores)
        best[word] = tags
        for tag in range(tags):
            if scores[tag] > scores[best[word]]:
                best[word] = tag
    return best


@inner
def _add_shares(votes: Votes, item: int, weight: float, scores: Doubles) -> None:
    total = FULL_VOTE  # This counts as an abstention, so that a few faint votes have little weight.
    for vote in range(votes.offsets[item], votes.offsets[item + 1]):
        total += votes.weights[vote]
    for vote in range(votes.offsets[item], votes.offsets[item + 1]):
        scores[votes.tags[vote]] += weight * votes.weights[vote] / total
