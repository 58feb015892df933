"""Tags for a target that has none, derived from the source's tags over the links of the whole corpus.

Links vote for tags. The votes are summed for each frequent word, and for each ending and shape, which
speak for rare words. A word that has no link gets faint votes from the unlinked source words that stand
near its neighbours' counterparts: that is how articles and particles find a tag.
"""

from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from treecast.kernels.jit import Longs
from treecast.kernels.tagging import Votes, best_tags, link_votes
from treecast.kernels.tally import ABSENT, Tally, positions_in, sum_by_key
from treecast.schemas.labels import UNKNOWN_LABEL
from treecast.transforms import arrays
from treecast.transforms.pairs import with_column
from treecast.transforms.passes import Passes
from treecast.transforms.summaries import Frequent, ascending, names_of
from treecast.transforms.words import is_punctuation, lower_words, matches

_DERIVED = {b"treecast.tags": b"derived"}
_CLUES = 1 << 17
_TAGS = 1 << 10
# How much a word's own links count, and then the corpus's votes for its form, its ending and its shape.
_WEIGHTS = np.array([0.4, 1.0, 0.25, 0.1], np.float32)


class Candidates(NamedTuple):
    clues: Frequent
    tags: Frequent


class Ballot(NamedTuple):
    clue_counts: Longs
    tag_counts: Longs
    votes: Tally  # By 1 + clue * _TAGS + tag, both as positions among the candidates.
    tag_names: dict[int, str]


class Lexicon(NamedTuple):
    clue_keys: Longs
    tags: list[str]
    votes: Votes  # For each clue.


def derive_tags(pairs: Passes) -> Passes:
    candidates = pairs.summarise("words", find_candidates)
    lexicon = pairs.summarise("lexicon", count_votes, make_lexicon, candidates=candidates)
    return pairs.rewrite("tag", tag_pairs, lexicon=lexicon)


def _clues(pairs: pa.Table) -> Longs:
    """[3, words]: the keys of each word's form, ending and shape."""
    words, lower = arrays.items(pairs["tokens"]), lower_words(pairs["tokens"])
    punctuation = is_punctuation(words)
    shapes = np.select([punctuation, matches(words, r"\pN"), matches(words, r"^\p{Lu}")], [1, 2, 3], 4)
    endings = arrays.keys_of(pc.utf8_slice_codeunits(lower, -3))
    return np.stack([arrays.keys_of(lower), endings ^ shapes, shapes]).astype(np.int64)


def find_candidates(pairs: pa.Table) -> Candidates:
    tag_keys = arrays.keys_of(arrays.items(pairs["source_tags"]))
    return Candidates(Frequent.of(_clues(pairs).ravel(), _CLUES), Frequent.of(tag_keys, _TAGS))


def _own_votes(pairs: pa.Table, tag_keys: Longs) -> Votes:
    source_tags = positions_in(tag_keys, arrays.keys_of(arrays.items(pairs["source_tags"])))
    return link_votes(
        arrays.to_links(pairs["links"]),
        (arrays.offsets(pairs["source_tokens"]), arrays.offsets(pairs["tokens"])),
        (is_punctuation(arrays.items(pairs["source_tokens"])), is_punctuation(arrays.items(pairs["tokens"]))),
        source_tags,
    )


def count_votes(pairs: pa.Table, candidates: Candidates) -> Ballot:
    clues, tags = _clues(pairs), arrays.items(pairs["source_tags"])
    votes = _own_votes(pairs, candidates.tags.tally.keys)
    voted = candidates.clues.positions(clues.ravel()).reshape(clues.shape)[:, arrays.owners(votes.offsets)]
    keys = np.where(voted == ABSENT, 0, 1 + voted.astype(np.int64) * _TAGS + votes.tags)
    return Ballot(
        candidates.clues.recount(clues.ravel()),
        candidates.tags.recount(arrays.keys_of(tags)),
        ascending(sum_by_key(keys.ravel(), np.tile(votes.weights, len(clues)))),
        names_of(candidates.tags.tally.keys, tags),
    )


def make_lexicon(ballot: Ballot, candidates: Candidates) -> Lexicon:
    clues, tags = candidates.clues.commonest(ballot.clue_counts), candidates.tags.commonest(ballot.tag_counts)
    clue_of, tag_of = (
        positions_in(kept + 1, voted + 1)
        for kept, voted in zip((clues, tags), np.divmod(ballot.votes.keys - 1, _TAGS), strict=True)
    )
    kept = np.flatnonzero((clue_of != ABSENT) & (tag_of != ABSENT))
    kept = kept[np.lexsort((tag_of[kept], clue_of[kept]))]
    votes = Votes(arrays.offsets_of_owners(clue_of[kept], len(clues)), tag_of[kept], ballot.votes.counts[kept])
    return Lexicon(candidates.clues.tally.keys[clues], [ballot.tag_names[tag] for tag in tags.tolist()], votes)


def tag_pairs(pairs: pa.Table, lexicon: Lexicon) -> pa.Table:
    names, clues = pa.array([*lexicon.tags, UNKNOWN_LABEL], pa.string()), _clues(pairs)
    known = positions_in(lexicon.clue_keys, clues.ravel()).reshape(clues.shape)
    own = _own_votes(pairs, arrays.keys_of(names[:-1]))
    tags = names.take(best_tags(own, lexicon.votes, known, _WEIGHTS, len(lexicon.tags)))
    tagged = with_column(pairs, "tags", arrays.lists(arrays.offsets(pairs["tokens"]), tags))
    return tagged.replace_schema_metadata(_DERIVED)


def tags_are_derived(pairs: pa.Table) -> bool:
    return bool(pairs.schema.metadata == _DERIVED)
