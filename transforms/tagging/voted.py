"""Tag the target with the source's own tags by a vote of the links, as the paper presets do.

The votes are summed for each frequent word, and for each suffix and shape, which decide for rare words. An unlinked
word gets weak votes from the unlinked source words near its neighbours' counterparts, so articles and particles get a
tag too.
"""

from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from treecast.kernels.base.jit import Longs
from treecast.kernels.base.tally import ABSENT, Tally, positions_in, sum_by_key
from treecast.kernels.tagging.votes import Votes, best_tags
from treecast.schemas.formats.labels import UNKNOWN_LABEL
from treecast.transforms.batches import arrays
from treecast.transforms.batches.pairs import with_column
from treecast.transforms.batches.words import is_punctuation, lower_words, matches
from treecast.transforms.io.model_fields import load_fields, save_fields
from treecast.transforms.io.versioned import StoredFormat
from treecast.transforms.passes.moves import Passes, Titled
from treecast.transforms.passes.summaries import Frequent, ascending, names_of
from treecast.transforms.tagging.link_votes import plain_link_votes

LEXICON_STAGE = Titled("lexicon", "sum the tag votes of each word")
_CLUES = 1 << 17
_TAGS = 1 << 10
# How much a word's own links count, and then the corpus's votes for its form, its ending and its shape.
_WEIGHTS = np.array([0.4, 1.0, 0.25, 0.1], np.float32)


class TagCandidates(NamedTuple):
    clues: Frequent
    tags: Frequent


class Ballot(NamedTuple):
    clue_counts: Longs
    tag_counts: Longs
    votes: Tally  # By 1 + clue * _TAGS + tag, both as positions among the candidates.
    tag_names: dict[int, str]


class TagLexicon(NamedTuple):
    """The corpus's summed tag votes for each frequent clue, which is a form, a suffix or a shape."""

    clue_keys: Longs
    tags: list[str]
    votes: Votes  # For each clue.


def vote_tags(pairs: Passes, lexicon: TagLexicon | None = None) -> Passes:
    """Return the pairs with the target's tags, from this lexicon or else from one that is counted in two passes."""
    if lexicon is None:
        candidates = pairs.summarise(Titled("words", "count the words"), find_candidates)
        lexicon = pairs.summarise(LEXICON_STAGE, count_votes, make_tag_lexicon, candidates=candidates)
    return pairs.rewrite(Titled("tag", "tag the target"), tag_pairs, lexicon=lexicon)


def _clues(pairs: pa.Table) -> Longs:
    """Return [3, tokens]: the keys of each token's form, suffix and shape."""
    words = arrays.items(pairs["tokens"])
    lower = lower_words(pairs["tokens"])
    punctuation = is_punctuation(words)
    shapes = np.select([punctuation, matches(words, r"\pN"), matches(words, r"^\p{Lu}")], [1, 2, 3], 4)
    endings = arrays.keys_of(pc.utf8_slice_codeunits(lower, -3))
    return np.stack([arrays.keys_of(lower), endings ^ shapes, shapes]).astype(np.int64)


def find_candidates(pairs: pa.Table) -> TagCandidates:
    tag_keys = arrays.keys_of(arrays.items(pairs["source_tags"]))
    return TagCandidates(Frequent.of(_clues(pairs).ravel(), _CLUES), Frequent.of(tag_keys, _TAGS))


def _own_votes(pairs: pa.Table, tag_keys: Longs) -> Votes:
    source_tags = positions_in(tag_keys, arrays.keys_of(arrays.items(pairs["source_tags"])))
    return plain_link_votes(pairs, source_tags)


def count_votes(pairs: pa.Table, candidates: TagCandidates) -> Ballot:
    clues = _clues(pairs)
    tags = arrays.items(pairs["source_tags"])
    votes = _own_votes(pairs, candidates.tags.tally.keys)
    voted = candidates.clues.positions(clues.ravel()).reshape(clues.shape)[:, arrays.owners(votes.offsets)]
    keys = np.where(voted == ABSENT, 0, 1 + voted.astype(np.int64) * _TAGS + votes.tags)
    return Ballot(
        candidates.clues.recount(clues.ravel()),
        candidates.tags.recount(arrays.keys_of(tags)),
        ascending(sum_by_key(keys.ravel(), np.tile(votes.weights, len(clues)))),
        names_of(candidates.tags.tally.keys, tags),
    )


def make_tag_lexicon(ballot: Ballot, candidates: TagCandidates) -> TagLexicon:
    clues = candidates.clues.commonest(ballot.clue_counts)
    tags = candidates.tags.commonest(ballot.tag_counts)
    clue_of, tag_of = (
        positions_in(kept + 1, voted + 1)
        for kept, voted in zip((clues, tags), np.divmod(ballot.votes.keys - 1, _TAGS), strict=True)
    )
    kept = np.flatnonzero((clue_of != ABSENT) & (tag_of != ABSENT))
    kept = kept[np.lexsort((tag_of[kept], clue_of[kept]))]
    votes = Votes(arrays.offsets_of_owners(clue_of[kept], len(clues)), tag_of[kept], ballot.votes.counts[kept])
    return TagLexicon(candidates.clues.tally.keys[clues], [ballot.tag_names[tag] for tag in tags.tolist()], votes)


def tag_pairs(pairs: pa.Table, lexicon: TagLexicon) -> pa.Table:
    names = pa.array([*lexicon.tags, UNKNOWN_LABEL], pa.string())
    clues = _clues(pairs)
    known = positions_in(lexicon.clue_keys, clues.ravel()).reshape(clues.shape)
    own = _own_votes(pairs, arrays.keys_of(names[:-1]))
    tags = names.take(best_tags(own, lexicon.votes, known, _WEIGHTS, len(lexicon.tags)))
    return with_column(pairs, "tags", arrays.lists(arrays.offsets(pairs["tokens"]), tags))


FORMAT = StoredFormat("tag lexicon", 1)


def save_tag_lexicon(lexicon: TagLexicon, path: str) -> None:
    save_fields(path, FORMAT, lexicon)


def load_tag_lexicon(path: str) -> TagLexicon:
    """Return the lexicon that `save_tag_lexicon` wrote, after checking that its parts fit together."""
    return load_fields(path, FORMAT, TagLexicon, _checked)


def _checked(lexicon: TagLexicon) -> TagLexicon:
    offsets, tags, weights = lexicon.votes
    sizes_fit = len(offsets) == len(lexicon.clue_keys) + 1 and offsets[-1] == len(tags) == len(weights)
    if not sizes_fit or (np.diff(offsets, prepend=0) < 0).any() or ((tags < 0) | (tags >= len(lexicon.tags))).any():
        raise ValueError("the sizes do not fit together")
    return lexicon
