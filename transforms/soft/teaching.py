"""Train parsers on forests, mixed with a treebank by corpus weighting (sections 3.3 and 4 of the paper)."""

import numpy as np
import pyarrow as pa

from treecast.kernels.dependency.features import Words
from treecast.kernels.jit import Floats
from treecast.schemas.soft import TREEBANK_SENTENCES, SoftSettings
from treecast.transforms import arrays
from treecast.transforms.dependency.attaching import arc_marginals, encode_words, forest_of, forest_slope, head_learner
from treecast.transforms.dependency.training import known_heads, train_heads
from treecast.transforms.learning.examples import take_census
from treecast.transforms.soft import cues
from treecast.transforms.soft.decoding import Attacher, in_pieces
from treecast.transforms.soft.forests import published_forests, revised
from treecast.transforms.soft.guides import gather_evidence
from treecast.transforms.soft.habits import Habits, learn_habits

_TREEBANK_SHARE = 0.3  # Treebank sentences for each projected one in an epoch; the paper has 15,000 to 50,000.
_VISITS = 1_000  # Forests that a parser meets at least. More epochs would have it learn their mistakes by heart.
_MIXED_VISITS = 4_000  # With a treebank, or forests without weights.
_MOST_EPOCHS = 8


def words_of(sentences: pa.Table) -> Words:
    return encode_words(sentences["tokens"], sentences["tags"])


def train_on_forests(
    pairs: pa.Table, forests: Floats, treebank: pa.Table | None, visits: int, workers: int = 1
) -> Floats:
    """Each epoch has all the forests and a fresh draw from the treebank, which is repeated if it is small."""
    sentences, gold = pairs.select(["tokens", "tags"]), 0 if treebank is None else len(treebank)
    if treebank is not None:
        sentences = pa.concat_tables([sentences, treebank.select(["tokens", "tags"])], promote_options="default")
        forests = np.concatenate([forests, forest_of(arrays.offsets(treebank["tokens"]), known_heads(treebank))])
    words, drawn = words_of(sentences), gold and min(max(gold, round(_TREEBANK_SHARE * len(pairs))), TREEBANK_SENTENCES)
    learner, slope = head_learner(len(sentences), int(words.offsets[-1]), workers=workers), forest_slope(words, forests)
    for _ in range(int(np.clip(round(visits / len(pairs)), 1 if treebank is None else 3, _MOST_EPOCHS))):
        draw = len(pairs) + np.resize(learner.random.permutation(gold), drawn)
        learner.study(slope, np.concatenate([np.arange(len(pairs)), draw]))
    return learner.averaged()


def supervised(treebank: pa.Table, workers: int = 1) -> Floats:
    return train_heads(lambda: [treebank], take_census(lambda: [treebank], "deprels"), workers=workers)


def make_forests(pairs: pa.Table, habits: Habits | None, first: Floats | None, settings: SoftSettings) -> Floats:
    """Weighted if there are habits. The first parser, if there is one yet, prunes and supplements them."""

    def of_piece(piece: pa.Table) -> Floats:
        marginals = None if first is None else arc_marginals(words_of(piece), first)
        if habits is None:
            return published_forests(piece, marginals, settings)
        evidence = gather_evidence(piece, habits)
        return (evidence if marginals is None else revised(evidence, marginals, settings)).guide(cues.TEACHING)

    return np.concatenate([of_piece(piece) for piece in in_pieces(pairs)])


def teach_attacher(pairs: pa.Table, treebank: pa.Table | None, settings: SoftSettings, workers: int = 1) -> Attacher:
    habits = None if settings.as_published else learn_habits(pairs)
    visits = _VISITS if habits is not None and treebank is None else _MIXED_VISITS
    if treebank is None:
        first = train_on_forests(pairs, make_forests(pairs, habits, None, settings), None, visits, workers)
    else:
        first = supervised(treebank, workers)
    weights = train_on_forests(pairs, make_forests(pairs, habits, first, settings), treebank, visits, workers)
    if habits is None:
        return Attacher(None, first, weights)
    return Attacher(habits, None, weights * np.float32(cues.PARSER_WEIGHT))
