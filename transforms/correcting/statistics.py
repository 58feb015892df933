"""What the whole corpus says about each form, ending, beginning and tag.

Two passes gather the means. The first finds the 65,536 commonest forms and affixes, and the second sums their words'
features. An affix weighs each word by the inverse root of its frequency. A word outside the table stands for itself.
The run stores the means with a copy of the network, for `--grammar`.
"""

from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from treecast.kernels.base.jit import Bytes, Floats, Longs
from treecast.kernels.base.tally import ABSENT, positions_in
from treecast.kernels.network.groups import add_rounded_rows
from treecast.schemas.formats.labels import UPOS
from treecast.transforms.batches import arrays
from treecast.transforms.batches.words import is_punctuation, with_punctuation, without_punctuation
from treecast.transforms.correcting.link_features import columns
from treecast.transforms.correcting.word_features import (
    BEGINNING,
    FORM,
    GROUPS,
    LONG_ENDING,
    PIECE,
    SHARED_FEATURES,
    SHORT_ENDING,
    TAG,
    TAG_COLUMNS,
    Spelled,
    WordCounts,
    word_features,
)
from treecast.transforms.heads.rules import HeadRules
from treecast.transforms.network.layers import SharedColumns
from treecast.transforms.passes.summaries import Frequent
from treecast.transforms.projection.attachment.links import linked_views
from treecast.transforms.projection.attachment.marginals import AttachmentModel
from treecast.transforms.projection.common.sources import source_views
from treecast.transforms.tagging.tagger import FormSums

_MOST_KEYS = 1 << 16
_UNIT = 1 << 12  # Sums are integers in units of 1 / _UNIT, so that they are the same in any order.
_BYTE = 255
_TAG_VOTERS = {FORM: 10.0, LONG_ENDING: 1.0, BEGINNING: 1.0, SHORT_ENDING: 0.5}
_MEANS = 1 + SHARED_FEATURES
CORPUS_FEATURES = len(GROUPS) * _MEANS


class CorpusStatistics(NamedTuple):
    counts: WordCounts
    keys: Longs  # The groups that have more than one word.
    means: Bytes  # [keys * _MEANS], in units of 1 / _BYTE.

    def features(self, spelled: Spelled, shared: Floats) -> list[SharedColumns]:
        """Return CORPUS_FEATURES columns, with the means of each word's groups. A lone word is its own group."""
        table = self.means.reshape(-1, _MEANS)
        found = []
        for places in positions_in(self.keys, spelled.keys.ravel()).reshape(spelled.keys.shape):
            is_alone = places == ABSENT
            is_used = np.bincount(places[~is_alone], minlength=len(table) + 1) > 0
            alone = _means(np.ones((is_alone.sum(), 1), np.float32), shared[is_alone])
            rows = np.vstack([table[is_used[:-1]] * np.float32(1 / _BYTE), alone])
            chosen = np.where(is_alone, is_used.sum() + np.cumsum(is_alone), np.cumsum(is_used)[places]) - 1
            found.append(SharedColumns(rows, chosen))
        return found

    def usual_tags(self, tokens: pa.ChunkedArray) -> pa.Array:
        """Return [tokens]: the tag that the corpus mostly gave each form or, failing that, its affixes."""
        words = with_punctuation(tokens)
        untagged = pa.table({"tokens": tokens, "tags": tokens})
        table = np.pad(self.means.reshape(-1, _MEANS)[:, 1 + TAG_COLUMNS], ((0, 1), (0, 0)))
        keys = Spelled.of(untagged, words).keys
        votes = sum(weight * table[positions_in(self.keys, keys[group])] for group, weight in _TAG_VOTERS.items())
        return pc.if_else(is_punctuation(arrays.items(tokens)), "PUNCT", pa.array(UPOS).take(np.argmax(votes, axis=1)))

    def check(self) -> "CorpusStatistics":
        """Return the statistics, or raise ValueError if their sizes do not fit together, as in a damaged file."""
        if len(self.means) != len(self.keys) * _MEANS or not self.counts.is_sound():
            raise ValueError("the sizes do not fit together")
        return self


class GroupCounts(NamedTuple):
    words: WordCounts
    candidates: Frequent


class GroupSums(NamedTuple):
    groups: FormSums  # Each group's weight, and then the sums of its words' features.
    exact: Longs  # The count of each candidate.

    @staticmethod
    def empty(counts: GroupCounts) -> "GroupSums":
        sums = np.zeros((0, _MEANS), np.int64)
        return GroupSums(FormSums(sums[:, 0], sums), np.zeros_like(counts.candidates.tally.keys))


def count_groups(pairs: pa.Table) -> GroupCounts:
    spelled = Spelled.of(pairs, without_punctuation(pairs["tokens"]))
    return GroupCounts(WordCounts.of(spelled), Frequent.of(spelled.keys.ravel(), _MOST_KEYS))


def sum_groups(pairs: pa.Table, counts: GroupCounts, model: AttachmentModel, head_rules: HeadRules) -> GroupSums:
    all_keys = Spelled.of(pairs, without_punctuation(pairs["tokens"])).keys.ravel()
    distinct = np.unique(all_keys)
    keys = distinct[counts.candidates.positions(distinct) != ABSENT]
    sums = np.zeros((len(keys), _MEANS), np.int64)
    for piece in source_views(pairs, head_rules).pieces(**PIECE):
        words = without_punctuation(piece.pairs["tokens"])
        spelled = Spelled.of(piece.pairs, words)
        sources = linked_views(piece, model.correspondence)
        own = word_features(sources, words, spelled, counts.words, with_context=False)
        plain = np.full(len(own.shared), _UNIT, np.float32)
        # An affix should speak for the many rare words that have it, and not for a few frequent ones.
        by_rarity = np.asarray(plain / np.sqrt(own.counts, dtype=np.float32), np.float32)
        for group, members in enumerate(spelled.keys):
            add_rounded_rows(
                own.shared, plain if group in (FORM, TAG) else by_rarity, positions_in(keys, members), sums
            )
    return GroupSums(FormSums(keys, sums), counts.candidates.recount(all_keys))


def statistics_of(sums: GroupSums, counts: GroupCounts) -> CorpusStatistics:
    sure = counts.candidates.all_sure(sums.exact)
    keys = np.sort(counts.candidates.tally.keys[sure[sums.exact[sure] > 1]])
    rows = sums.groups.sums[positions_in(sums.groups.keys, keys)].astype(np.float32) / np.float32(_UNIT)
    means = np.rint(_BYTE * _means(rows[:, :1], rows[:, 1:])).astype(np.uint8)
    return CorpusStatistics(counts.words, keys, means.ravel())


def _means(weights: Floats, sums: Floats) -> Floats:
    """Return how well each group is attested, and the square roots of its means, which let small shares be seen."""
    return columns(weights / (weights + 4), np.sqrt(sums / (weights + 0.5)))
