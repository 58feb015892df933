"""The encoder as evidence: the columns that it adds to the pairs it reads, and its opinions on them.

The encoder's parser sees the distance between words, but not its direction.

- A link's weight comes four fifths from the encoder and one fifth from the `hmm` aligner, with a bonus where both
  agree.
- Its tags get two fifths of the votes for a word's tag, and their probabilities multiply the tagger's.
- Its arcs' log probabilities are added to the attachment model's scores at half weight.
- Its relation scores are added to the relation classifier's, and its vote for a phrase counts half as much as the
  source's.

Pairs outside the sample are aligned again, by an aligner that has learned from these links.
"""

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from treecast.kernels.base.jit import Doubles, Flags, Floats, Ints, Longs
from treecast.kernels.base.strings import Strings
from treecast.kernels.charts import arcs_and_edges
from treecast.schemas.formats.labels import UPOS
from treecast.schemas.tables.pairs import ENCODED
from treecast.transforms.batches import arrays
from treecast.transforms.batches.arcs import arc_offsets, row_offsets
from treecast.transforms.batches.lattice import Lattice
from treecast.transforms.batches.words import Words, without_punctuation
from treecast.transforms.encoder.parser.model import score_vectors
from treecast.transforms.encoder.parser.weights import SPAN_WORDS
from treecast.transforms.encoder.trial import SecondOpinion
from treecast.transforms.evidence import Opinion, TagOpinion

if TYPE_CHECKING:
    from treecast.transforms.encoder.parser.scores import ParserScores

VECTORS, TAGS, ARCS = ENCODED.names
_TAG_SHARE = np.float32(0.4)  # The encoder's share of the tagger's votes and scores, at full trust.
_ARC_WEIGHT = np.float32(0.5)  # The weight of the parser's log probabilities of arcs.
_RELATION_WEIGHT = 1.5
_PHRASE_WEIGHT = 0.5  # The source's vote weighs 1.
_STANDING = 0.35  # The corrector was trained without the encoder, so it would undo much of what the encoder knows.
_FAINTEST = np.float32(1e-4)
_LOWEST = -5.0  # The least log probability of an arc. The parser is too sure of itself in another language.


class StoredScores:
    """The tag and arc scores that the encoder left in the pairs. Reading them needs no PyTorch."""

    columns = (TAGS, ARCS)

    def on(self, pairs: pa.Table) -> Opinion:
        return _StoredOpinion(pairs) if is_encoded(pairs).any() else Opinion()


class FreshScores(NamedTuple):
    """Scores of arcs, relations and phrases, which the encoder's parser computes anew from the stored vectors."""

    opinion: SecondOpinion

    @property
    def columns(self) -> tuple[str, ...]:
        return (TAGS, VECTORS)

    def on(self, pairs: pa.Table) -> Opinion:
        return _FreshOpinion(pairs, self.opinion) if is_encoded(pairs).any() else Opinion()


class _StoredOpinion(Opinion):
    def __init__(self, pairs: pa.Table) -> None:
        self._pairs = pairs
        self._rows = is_encoded(pairs)
        self._tokens = np.repeat(self._rows, arrays.lengths(pairs["tokens"]))

    def tags(self, names: list[str]) -> TagOpinion:
        found = np.zeros((len(self._tokens), len(UPOS) + 1), np.float32)
        found[self._tokens, :-1] = arrays.numbers(arrays.items(self._pairs[TAGS]), np.float32).reshape(-1, len(UPOS))
        trusted = found[:, [UPOS.index(name) if name in UPOS else -1 for name in names]]
        trust = trusted.sum(axis=1, keepdims=True)
        scores = trust * np.log((trusted + _FAINTEST) / (trust + _FAINTEST))
        return TagOpinion(_TAG_SHARE * trusted, scores, _TAG_SHARE * trust)

    def arcs(self, words: Words, scores: Floats) -> None:
        cells = np.repeat(self._rows, np.diff(arc_offsets(words.offsets)))
        scores[arcs_and_edges.ARCS, cells] += _ARC_WEIGHT * arrays.numbers(arrays.items(self._arcs()), np.float32)

    def _arcs(self) -> pa.Array | pa.ChunkedArray:
        return self._pairs[ARCS]

    def expects_source_order(self) -> Flags:
        return self._tokens


class _FreshOpinion(_StoredOpinion):
    def __init__(self, pairs: pa.Table, opinion: SecondOpinion) -> None:
        super().__init__(pairs)
        self._trust = opinion.trust
        self._parser = opinion.tuned or opinion.head
        self._encoded = pairs.filter(self._rows)
        self._scores = score_vectors(self._parser, stored_vectors(self._encoded), self._encoded["tokens"])

    def _arcs(self) -> pa.Array:
        return arc_column(self._scores, self._encoded["tokens"], self._trust)

    def standing(self) -> Floats:
        return np.asarray(_STANDING * self._trust * self._rows, np.float32)

    def relations(self, heads: Ints, names: list[str], scores: Floats) -> None:
        """Add weighted log probabilities to `scores`, in place. Subtypes score alike, so the links choose them."""
        known, wanted = (
            np.array([name.partition(":")[0] for name in some]) for some in (self._parser.relations, names)
        )
        probabilities = np.exp(self._scores.relation_scores(heads[self._tokens]))
        sums = np.column_stack([probabilities[:, known == name].sum(axis=1) for name in wanted])
        scores[self._tokens] += _RELATION_WEIGHT * self._trust * np.log(sums + _FAINTEST)

    def spans(self, lattice: Lattice, labels: Longs) -> Doubles:
        """Return the parser's votes [spans]. None is negative, since most schemes have phrases that English lacks."""
        spans = self._rows[arrays.owners(lattice.offsets)]
        as_encoded = np.append((np.cumsum(self._tokens) - 1)[lattice.words.places], -1)
        bounds = arrays.offsets_from(np.diff(lattice.offsets)[self._rows])
        scores = self._scores.span_scores(as_encoded[lattice.spans.columns[SPAN_WORDS][:, spans]], bounds)
        votes = np.zeros(len(spans))
        votes[spans] = _PHRASE_WEIGHT * self._trust * (1 - np.exp(scores[:, 0]))
        return votes


def is_encoded(pairs: pa.Table) -> Flags:
    """Return [pairs]: whether the encoder read the pair and stored its scores."""
    return arrays.flags(pc.is_valid(pairs[TAGS])) if TAGS in pairs.column_names else np.zeros(len(pairs), np.bool_)


def vector_column(vectors: Floats, tokens: pa.ChunkedArray) -> pa.Array:
    halves = np.ascontiguousarray(vectors, np.float16)
    return arrays.from_strings(
        Strings(halves.view(np.uint8).ravel(), arrays.offsets(tokens) * halves[0].nbytes), pa.binary()
    )


def stored_vectors(encoded: pa.Table) -> Floats:
    """Return the stored vectors [tokens, dimensions] of pairs that were all encoded."""
    halves: NDArray[Any] = arrays.to_strings(encoded[VECTORS]).data.view(np.float16)
    return halves.reshape(arrays.offsets(encoded["tokens"])[-1], -1)


def tag_column(parsed: "ParserScores", trust: float) -> pa.Array:
    tags = parsed.head.tags
    probabilities = np.pad(np.exp(parsed.tag_scores), ((0, 0), (0, 1)))
    universal = probabilities[:, [tags.index(tag) if tag in tags else -1 for tag in UPOS]]
    return arrays.lists(parsed.bounds * len(UPOS), (np.float32(trust) * universal).ravel())


def arc_column(parsed: "ParserScores", tokens: pa.ChunkedArray, trust: float) -> pa.Array:
    words = without_punctuation(tokens)
    scores = np.maximum(parsed.arc_scores[_joins_words(words)], _LOWEST)
    return arrays.lists(arc_offsets(words.offsets), np.float32(trust) * scores)


def _joins_words(words: Words) -> Flags:
    """Return, for each possible arc between tokens, whether neither of its ends is punctuation."""
    rows = row_offsets(words.token_offsets)
    dependents = arrays.owners(rows)
    heads = np.arange(rows[-1]) - rows[dependents]
    first_tokens = words.token_offsets[arrays.owners(words.token_offsets)]
    return np.asarray(words.is_word[dependents] & ((heads == 0) | words.is_word[first_tokens[dependents] + heads - 1]))
