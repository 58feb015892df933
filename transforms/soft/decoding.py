"""Complete trees for a batch of pairs."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa

from treecast.kernels.dependency.features import Words
from treecast.kernels.jit import Floats, Ints
from treecast.schemas.soft import SoftSettings
from treecast.schemas.treebank import TREEBANK, Fallback
from treecast.transforms import arrays
from treecast.transforms.dependency.arcs import at_heads, pieces
from treecast.transforms.dependency.attaching import arc_marginals, encode_words, safest_heads, viterbi_heads
from treecast.transforms.dependency.labelling import Labeller, label_arcs
from treecast.transforms.heads import HeadRules, with_source_heads
from treecast.transforms.pairs import with_column
from treecast.transforms.soft import cues
from treecast.transforms.soft.forests import projected_forests
from treecast.transforms.soft.guides import gather_evidence
from treecast.transforms.soft.habits import Habits
from treecast.transforms.tagger.model import Tagger, tag_sentences
from treecast.transforms.treebank import fallback_column, treebank_table


class Attacher(NamedTuple):
    """Either the habits or the first parser is there, as the forests are weighted or as published."""

    habits: Habits | None
    first: Floats | None
    weights: Floats  # Already scaled for decoding.


class SoftModel(NamedTuple):
    tagger: Tagger | None  # For a target without tags, if there is a treebank to learn them from.
    attacher: Attacher
    labeller: Labeller


def retagged(pairs: pa.Table, tagger: Tagger | None) -> pa.Table:
    return pairs if tagger is None else with_column(pairs, "tags", tag_sentences(pairs["tokens"], tagger))


def in_pieces(pairs: pa.Table) -> list[pa.Table]:
    return [pairs[piece] for piece in pieces(arrays.offsets(pairs["tokens"]))]


def attach(pairs: pa.Table, words: Words, attacher: Attacher, settings: SoftSettings) -> tuple[Ints, Floats]:
    """Heads and their confidences."""
    if attacher.habits is not None:
        guides = gather_evidence(pairs, attacher.habits).guide(cues.DECODING)
        return safest_heads(words.offsets, arc_marginals(words, attacher.weights, guides))
    assert attacher.first is not None
    forests = projected_forests(pairs, arc_marginals(words, attacher.first), settings)
    heads = viterbi_heads(words, attacher.weights, forests)
    return heads, np.minimum(at_heads(words.offsets, arc_marginals(words, attacher.weights), heads), 1)


def project_pairs(pairs: pa.Table, model: SoftModel, rules: HeadRules, settings: SoftSettings) -> pa.Table:
    if not len(pairs):
        return TREEBANK.empty_table()
    pairs = retagged(with_source_heads(pairs, rules), model.tagger)
    return pa.concat_tables(_project_piece(piece, model, settings) for piece in in_pieces(pairs))


def _project_piece(pairs: pa.Table, model: SoftModel, settings: SoftSettings) -> pa.Table:
    words = encode_words(pairs["tokens"], pairs["tags"])
    heads, confidences = attach(pairs, words, model.attacher, settings)
    labels, lengths = label_arcs(words, heads, model.labeller), np.diff(words.offsets)
    columns = {"heads": heads, "deprels": labels, "head_confidences": confidences}
    return treebank_table(
        pairs,
        arrays.sums_by_row(confidences, words.offsets) / lengths,
        fallback_column({Fallback.ONE_WORD: lengths == 1, Fallback.NO_LINKS: arrays.lengths(pairs["links"]) == 0}),
        None,
        **{name: arrays.lists(words.offsets, column) for name, column in columns.items()},
    )
