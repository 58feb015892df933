"""Put together all that the corrector reads about a batch, for its words and for its possible arcs.

- For a word: its induced or given tag; the tags and relations of its counterparts, and where their heads went; what is
  unlinked in the source; its length, frequency and place; how well its neighbours predict it; and where the projection
  expects its head and dependents.
- For its form, last letter, last three letters, first four letters and tag: the means of most of those over the whole
  corpus.
- For a possible arc: the projection's marginal, with and without the links; the path between the counterparts; the side
  and distance; and the verbs and punctuation in between.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from treecast.kernels.attachment import arc_features
from treecast.kernels.base.jit import Bytes, Flags, Floats, Longs
from treecast.kernels.base.tally import positions_in
from treecast.schemas.formats.labels import UPOS
from treecast.schemas.tables.pairs import ALLOWED_TAGS
from treecast.transforms.batches import arrays
from treecast.transforms.batches.arcs import row_offsets
from treecast.transforms.correcting.link_features import WordLinks, columns, summed_rows
from treecast.transforms.correcting.statistics import CORPUS_FEATURES, CorpusStatistics
from treecast.transforms.correcting.word_features import BEGINNING, SHORT_ENDING, Spelled, word_features
from treecast.transforms.glosses.glossary import gloss_features
from treecast.transforms.network.layers import SharedColumns
from treecast.transforms.projection.attachment.links import LinkedView
from treecast.transforms.projection.attachment.marginals import Marginals, arc_marginals

BYTE = np.float32(255)
_FAINTEST = np.float32(1e-4)
_LIKELY = 0.02
_PATHS = 0
_RELATIVES = _PATHS + arc_features.PATHS
_PLACES = _RELATIVES + arc_features.RELATIVES
LOG_MARGINAL = _PLACES + arc_features.PLACES
CELL_FEATURES = LOG_MARGINAL + 2
_TOKEN_FEATURES = 282  # A stored network depends on the order and the meaning of all these columns.
WORD_FEATURES = _TOKEN_FEATURES + CORPUS_FEATURES


class Features(NamedTuple):
    """The corrector's input. Every number is from 0 to 1."""

    offsets: Longs
    words: Floats  # [words, features]
    cells: Floats  # [cells, CELL_FEATURES]
    own_words: Longs | None = None  # [words, groups]: the rows of a tuned network's own tables, or -1.
    shared: Sequence[SharedColumns] = ()  # Further columns of `words`.

    def of_words(self) -> Floats:
        """Return [words, features] with the shared columns written out, as training needs them."""
        return columns(self.words, *(rows[chosen] for rows, chosen in self.shared))


class Projection(NamedTuple):
    """What the job believes of a batch before it is corrected."""

    sources: list[LinkedView]
    marginals: Marginals
    allowed_tags: Flags  # [words, UPOS]: all of them, unless the user gave the word's tag or listed its form.

    @staticmethod
    def of(sources: list[LinkedView], marginals: Marginals) -> "Projection":
        pairs = sources[0].pairs
        if ALLOWED_TAGS.name in pairs.column_names:
            allowed = arrays.numbers(arrays.items(pairs[ALLOWED_TAGS.name]))[:, None] >> np.arange(len(UPOS)) & 1
        else:
            allowed = arrays.one_hot(arrays.places_among(arrays.items(pairs["tags"]), UPOS), len(UPOS))
        return Projection(sources, marginals, allowed[marginals.words.places] > 0)


def features_of(
    projection: Projection, statistics: CorpusStatistics, own_keys: Longs | None = None, *, glossed: bool = False
) -> Features:
    """Return the input of a network. One that is `glossed` reads the glosses' features after all the others."""
    sources, marginals, allowed = projection
    words = marginals.words
    spelled = Spelled.of(sources[0].pairs, words)
    own = word_features(sources, words, spelled, statistics.counts)
    choices = allowed.sum(axis=1, keepdims=True)
    given_tags = allowed * (choices < len(UPOS)) / np.maximum(choices, 1)
    of_words = columns(own.shared, own.context, given_tags, _in_tree(marginals, spelled))
    shared = statistics.features(spelled, own.shared)
    if glossed:
        shared.append(SharedColumns(columns(gloss_features(sources[0].pairs)), words.places))
    own_words = None if own_keys is None else places_of_keys(own_keys, spelled.keys)
    return Features(words.offsets, of_words, _of_cells(sources, marginals, spelled), own_words, shared)


def as_bytes(features: Floats) -> Bytes:
    """Return the features in units of 1 / BYTE, in which many sentences fit into memory."""
    return np.asarray(np.rint(BYTE * np.clip(features, 0, 1)), np.uint8)


def places_of_keys(known: Longs, keys: Longs) -> Longs:
    """Return [words, groups]: where each of `keys` [groups, words] stands among the known ones, or -1."""
    return np.stack([positions_in(known, own) for own in keys], axis=1, dtype=np.int64)


def _in_tree(marginals: Marginals, spelled: Spelled) -> Floats:
    """Return [words, ...]: where the projection expects the word's head and dependents, and with which tags."""
    offsets = marginals.words.offsets
    count = offsets[-1]
    rows = row_offsets(offsets)
    cells = np.flatnonzero(marginals.arcs > _LIKELY)
    dependents = np.searchsorted(rows, cells, side="right") - 1
    numbers = cells - rows[dependents]
    is_root = numbers == 0
    heads = np.where(is_root, count, offsets[arrays.owners(offsets)][dependents] + numbers - 1)
    distances = np.where(is_root, 0, heads - dependents)
    likelihoods = marginals.arcs[cells]
    tags = arrays.one_hot(np.append(spelled.tags, -1), len(UPOS))
    sides = columns(distances < 0, distances > 0)
    of_heads = columns(tags[heads], sides, distances == -1, distances == 1, is_root, likelihoods)
    below = summed_rows(columns(tags[dependents], sides) * likelihoods[:, None], heads, count + 1)[:-1]
    return columns(summed_rows(of_heads * likelihoods[:, None], dependents, count), below / (below + 1))


def _of_cells(sources: list[LinkedView], marginals: Marginals, spelled: Spelled) -> Floats:
    words = marginals.words
    features = np.zeros((len(marginals.arcs), CELL_FEATURES), np.float32)
    for source in sources:
        links = WordLinks.of(source, words).links
        links = links._replace(weights=links.weights * np.sqrt(source.shares)[arrays.owners(links.offsets)])
        arc_features.add_source_paths(words.offsets, links, source.side.offsets, source.heads, features, _PATHS)
    arc_features.add_relatives(words.offsets, marginals.arcs, features, _RELATIVES)
    is_verb = spelled.tags == UPOS.index("VERB")
    affixes = spelled.keys[[SHORT_ENDING, BEGINNING]]
    arc_features.add_places(words.offsets, spelled.tags + 1, is_verb, words.after_pause, affixes, features, _PLACES)
    of_model = arc_marginals(words.offsets, *marginals.model_scores)
    for column, arcs in enumerate((marginals.arcs, of_model), LOG_MARGINAL):
        features[:, column] = 1 - np.log(arcs + _FAINTEST) / np.log(_FAINTEST)
    return features
