"""The HMM aligner's features and parameters: how they link words, how EM updates them, and how they are stored.

Any change to the features of a word would invalidate stored aligners.

- A link's lexical score is the geometric mean of the counts for the whole words and for their first three, four and
  five letters.
- The model learns which source tags each target suffix links to. The first links then train a tagger, whose tags
  replace the suffixes for all but the commonest words.
- To find names and numbers, words get a bonus if they begin alike in Latin letters, or share their first consonants or
  digits.
- A jump's probability depends on its distance and on its path in the source tree, such as to a child with some tag.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from treecast.kernels.aligning.hmm import COUNT_UNIT, HmmBatch, Posteriors, link_posteriors
from treecast.kernels.aligning.jumps import FACTORS, TAGS
from treecast.kernels.aligning.lexicon import PRIOR, VIEWS, CountTable, HmmWords, Lexicon, count_table, look_up
from treecast.kernels.base.jit import Doubles, Floats, Ints, Longs
from treecast.kernels.base.strings import GOLDEN
from treecast.kernels.base.tally import Tally, sum_by_key
from treecast.kernels.scanners.links import Links
from treecast.transforms.batches import arrays
from treecast.transforms.batches.arrays import ArrayMemo
from treecast.transforms.batches.pairs import source_heads
from treecast.transforms.batches.words import form_keys, spelling_keys
from treecast.transforms.evidence import Evidence
from treecast.transforms.io import storage
from treecast.transforms.io.model_fields import from_fields, to_fields
from treecast.transforms.io.versioned import StoredFormat, pack_arrays, unpacked_arrays
from treecast.transforms.passes.summaries import ascending
from treecast.transforms.tagging.tagger import InducedTagger

ENDINGS = 1 << 12
SOURCE = 0
TARGET = 1

# Each word has four views, which keep this many of its first letters. This is a stemmer that suits any language.
_VIEW_LETTERS = (100, 4, 3, 5)
_SALTS = np.arange(1, 9).reshape(2, 4) << 40
# Universal and Penn tags. The aligner's jumps single out the first four.
_TAG_NAMES = (
    "ADP IN",
    "DET DT",
    "AUX MD",
    "PRON PRP PRP$",
    "NOUN NN NNS",
    "PROPN NNP NNPS",
    "ADJ JJ",
    "ADV RB",
    "NUM CD",
    "CCONJ CC",
    "SCONJ",
    "PART TO",
    "PUNCT . , :",
    "VERB VB VBD VBG VBN VBP VBZ",
)
_TAG_NUMBERS = {name: number for number, names in enumerate(_TAG_NAMES) for name in names.split()}
MOST_ENTRIES = 1 << 21  # The size limit of the table of counts. The smallest counts are dropped first.
_LIKENESS_BONUSES = np.array([10, 4, 3], np.float32)
_NULL_PRIOR = 1e-3
_VOCABULARY = 10_000  # The prior is spread over this many words.
_ENDING_POWER = 0.3  # The affinities of word endings are raised to this power. Those of tags count fully.
_FREQUENT = 300  # The tag of a form this frequent is ignored: its own counts suffice, and the tag came from them.
_JUMP_STEP = 0.9
_LEAST_PRODUCT = 0.01  # A link needs this product of its two posteriors. Its weight is the square root.
_NULL = 0x5555_5555_5555_5554  # The key that stands in for the other word of an unlinked one.
_TABLES = ArrayMemo[CountTable]()
FORMAT = StoredFormat("aligner", 2)


class SideWords(NamedTuple):
    offsets: Longs
    keys: Longs  # [words, views]
    spellings: Longs  # [words, likenesses]
    classes: Ints


def side_words(
    tokens: pa.Array | pa.ChunkedArray, side: int, tags: pa.Array | pa.ChunkedArray | None = None
) -> SideWords:
    """Return the keys and classes of one side's words. A source word's class is its tag, a target word's its ending."""
    forms = pc.dictionary_encode(arrays.items(tokens))
    words = pc.utf8_lower(forms.dictionary)
    types = arrays.numbers(forms.indices)
    views = [arrays.keys_of(pc.utf8_slice_codeunits(words, 0, letters)) for letters in _VIEW_LETTERS]
    keys = _stirred(np.stack(views, axis=1) ^ _SALTS[side])
    if side == TARGET:
        classes = (arrays.keys_of(pc.utf8_slice_codeunits(words, -3)) % ENDINGS)[types]
    else:
        classes = _tag_numbers(tags, len(types))
    return SideWords(
        arrays.offsets(tokens), keys[types], spelling_keys(forms.dictionary)[types], classes.astype(np.int32)
    )


def _stirred(keys: Longs) -> Longs:
    """Mix the keys' bits, so that the exclusive or of a source key and a target key is as good as random."""
    spread = keys.view(np.uint64) * GOLDEN
    return np.asarray((spread ^ spread >> np.uint64(31)) * GOLDEN >> np.uint64(2), np.int64)


def _tag_numbers(tags: pa.Array | pa.ChunkedArray | None, words: int) -> Longs:
    """Return the number of each word's tag. A tag that is neither Universal nor Penn is hashed to a spare number."""
    if tags is None or tags.null_count:
        return np.full(words, TAGS - 1)
    names = arrays.items(tags)
    known = arrays.numbers(arrays.map_distinct(names, lambda name: _TAG_NUMBERS.get(name, -1), pa.int64()))
    return np.where(known >= 0, known, len(_TAG_NAMES) + arrays.keys_of(names) % (TAGS - len(_TAG_NAMES)))


class HmmModel(NamedTuple):
    """A trained aligner. `keys` and `counts` hold the links of each word pair, and each word's links and nulls."""

    keys: Longs
    counts: Floats
    unlinked: Floats  # [source | target]: how many words have no link.
    affinities: Floats  # [target classes * source tags]
    jumps: Floats  # [directions * factors]
    tagger: InducedTagger | None = None  # With one, a target word's class is its tag, and else its ending.


class HmmCounts(NamedTuple):
    """The expected counts of an E step. They are integers in units of 1 / COUNT_UNIT, so any order of adding agrees."""

    table: Tally
    unlinked: Longs
    classes: Longs  # [target classes * source tags]
    moves: Longs


class EncodedPairs(NamedTuple):
    source: SideWords
    target: SideWords
    heads: Ints


def untrained_model() -> HmmModel:
    """Return the model that EM starts from, with no counts and with uniform affinities and jumps."""
    unlinked, affinities, jumps = (np.ones(size, np.float32) for size in (2, ENDINGS * TAGS, 2 * FACTORS))
    return HmmModel(np.zeros(0, np.int64), np.zeros(0, np.float32), unlinked, affinities, jumps)


def encode_pairs(
    pairs: pa.Table, tagger: InducedTagger | None = None, evidence: Sequence[Evidence] = ()
) -> EncodedPairs:
    """Return the words of both sides as the aligner sees them, and the source's heads (-1 if there are none)."""
    source = side_words(pairs["source_tokens"], SOURCE, pairs["source_tags"])
    heads = np.full(len(source.classes), -1, np.int32) if pairs["source_heads"].null_count else source_heads(pairs)
    target = side_words(pairs["tokens"], TARGET)
    if tagger:
        is_frequent = tagger.guesser.forms.of(form_keys(pairs["tokens"]))[0] >= _FREQUENT
        classes = np.where(is_frequent, len(tagger.tags), tagger.tag_numbers(pairs, evidence))
        target = target._replace(classes=classes.astype(np.int32))
    return EncodedPairs(source, target, heads)


class Aligner:
    """An HmmModel together with the hash table that makes its counts quick to look up."""

    def __init__(self, model: HmmModel) -> None:
        self._model = model
        self._table = _TABLES.of(model.counts, lambda: count_table(model.keys, model.counts))

    def links(self, pairs: EncodedPairs) -> Links:
        """Return the links of a batch, each weighted by the geometric mean of its posteriors in both directions."""
        found = self._posteriors(pairs, _LEAST_PRODUCT, count_jumps=False)
        rows = np.searchsorted(pairs.source.offsets, found.sources, side="right") - 1
        return Links(
            arrays.offsets_of_owners(rows, len(pairs.source.offsets) - 1),
            (found.sources - pairs.source.offsets[rows]).astype(np.int32),
            (found.targets - pairs.target.offsets[rows]).astype(np.int32),
            np.round(np.minimum(np.sqrt(found.products), 1), 2).astype(np.float32),
        )

    def expect(self, pairs: EncodedPairs, floor: float, count_jumps: bool) -> HmmCounts:
        """Return the expected counts. A link counts by the product of its posteriors, so the directions agree."""
        return link_counts(pairs, self._posteriors(pairs, floor, count_jumps))

    def _posteriors(self, pairs: EncodedPairs, floor: float, count_jumps: bool) -> Posteriors:
        batch = HmmBatch(self._hmm_words(pairs.source, SOURCE), self._hmm_words(pairs.target, TARGET), pairs.heads)
        lexicon = Lexicon(self._table, self._model.affinities.reshape(ENDINGS, TAGS), _LIKENESS_BONUSES)
        return link_posteriors(batch, lexicon, self._model.jumps.reshape(2, FACTORS), floor, count_jumps)

    def _hmm_words(self, words: SideWords, side: int) -> HmmWords:
        spread = float(PRIOR) * _VOCABULARY
        scales = 1 / _mean_count(self._table, words.keys, spread)
        nulls = _mean_count(self._table, words.keys ^ _NULL, _NULL_PRIOR) / (
            self._model.unlinked[side] + _NULL_PRIOR * _VOCABULARY
        )
        return HmmWords(*words, scales.astype(np.float32), nulls.astype(np.float32))


def link_counts(pairs: EncodedPairs, found: Posteriors) -> HmmCounts:
    """Return the expected counts of a batch, given the posteriors of its links and of its unlinked words."""
    source, target, _ = pairs
    weights = _in_units(found.products)
    unlinked = [_in_units(posteriors) for posteriors in reversed(found.unlinked)]
    keys = [source.keys[found.sources] ^ target.keys[found.targets]]
    counts = [weights]
    for side, ends, nulls in zip((source, target), (found.sources, found.targets), unlinked, strict=True):
        keys += [side.keys, side.keys ^ _NULL]
        counts += [np.bincount(ends, weights, len(nulls)).astype(np.int64), nulls]
    # np.repeat would hold the interpreter lock.
    table = sum_by_key(np.concatenate(keys).ravel(), np.stack([np.concatenate(counts)] * VIEWS, axis=1).ravel())
    classes = np.bincount(target.classes[found.targets] * TAGS + source.classes[found.sources], weights, ENDINGS * TAGS)
    return HmmCounts(
        ascending(table), np.array([nulls.sum() for nulls in unlinked]), classes.astype(np.int64), found.moves
    )


def _mean_count(table: CountTable, keys: Longs, prior: float) -> Floats:
    """Return for each word the geometric mean of the smoothed counts of its four keys."""
    counts = look_up(table, keys.ravel()).reshape(keys.shape) + np.float32(prior)
    return np.asarray(np.sqrt(np.sqrt(counts[:, 0] * counts[:, 1]) * np.sqrt(counts[:, 2] * counts[:, 3])))


def _in_units(probabilities: Floats) -> Longs:
    return np.asarray(np.rint(probabilities * np.float32(COUNT_UNIT)), np.int64)


def reestimate(counts: HmmCounts, model: HmmModel) -> HmmModel:
    """Return the model that the M step makes from `counts`. The jumps take one damped step of iterative scaling."""
    keys, sums = counts.table
    lightest = np.partition(sums, -MOST_ENTRIES)[-MOST_ENTRIES] if len(sums) > MOST_ENTRIES else 0
    kept = sums > lightest
    taken, offered = np.moveaxis(counts.moves / COUNT_UNIT + 1, 1, 0)
    return HmmModel(
        keys[kept],
        (sums[kept] / COUNT_UNIT).astype(np.float32),
        (counts.unlinked / COUNT_UNIT).astype(np.float32),
        _affinities(counts.classes.reshape(ENDINGS, TAGS) / COUNT_UNIT, 1 if model.tagger else _ENDING_POWER),
        np.clip(model.jumps * (taken / offered).ravel() ** _JUMP_STEP, 1e-4, 1e4).astype(np.float32),
        model.tagger,
    )


def _affinities(links: Doubles, power: float) -> Floats:
    """Return how much likelier each source tag is among a target class's links than among all links, to `power`."""
    usual = (links.sum(axis=0) + 0.1) / (links.sum() + 0.1 * TAGS)
    given_class = (links + usual) / (links.sum(axis=1, keepdims=True) + 1)
    return np.asarray((given_class / usual) ** power, np.float32).ravel()


_STORED_TABLES = [name for name in HmmModel._fields if name != "tagger"]


def save_aligners(models: list[HmmModel], path: str) -> None:
    """Write the models, one for each source language, to a single file of plain arrays."""
    blobs = {f"{number}.{name}": getattr(model, name) for number, model in enumerate(models) for name in _STORED_TABLES}
    taggers = [to_fields(model.tagger, blobs, f"{number}.tagger") for number, model in enumerate(models)]
    storage.write_bytes(path, pack_arrays(blobs, {"version": FORMAT.version, "taggers": taggers}))


def load_aligners(path: str) -> list[HmmModel]:
    """Read the models that `save_aligners` wrote, one for each source language, and refuse a damaged file."""
    damaged = f"{path} is damaged. Restore it, or give --aligner hmm to have it learned again."
    with unpacked_arrays(storage.read_bytes(path), damaged) as (blobs, document):
        FORMAT.check_version(document["version"], path)
        models = []
        for number, fields in enumerate(document["taggers"]):
            tables = (blobs[f"{number}.{name}"] for name in _STORED_TABLES)
            models.append(_checked(HmmModel._make([*tables, from_fields(InducedTagger | None, fields, blobs)])))
        return models


def _checked(model: HmmModel) -> HmmModel:
    """Return the model, or raise ValueError if an array has a wrong size or value. The kernels do not check."""
    entries = (model.counts.size,)
    for name in _STORED_TABLES:
        array = getattr(model, name)
        usual = getattr(untrained_model(), name)
        if array.dtype != usual.dtype or array.shape != (usual.shape if usual.size else entries):
            raise ValueError(f"the {name} do not fit")
        if name != "keys" and not (np.isfinite(array).all() and (array >= 0).all()):
            raise ValueError("a number is out of range")
    if model.tagger and len(model.tagger.check().tags) >= ENDINGS:
        raise ValueError("there are too many tags")
    return model
