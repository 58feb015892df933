"""What eflomal learnt from a corpus, as counts that can guide it on another."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from treecast.kernels.base.jit import Ints, Longs
from treecast.transforms.reading.symmetrise import FlatLinks

_MAX_FERTILITY = 7
_SAME_STEM_COUNT = 1.0

# One row per count. Each kind, in the order in which eflomal reads them, uses only some columns.
PRIORS = pa.schema(
    {"kind": pa.string(), "source": pa.string(), "target": pa.string(), "number": pa.int32(), "count": pa.float32()}
)
_COLUMNS_OF_KIND = {
    "translation": ["source", "target"],
    "forward jump": ["number"],
    "backward jump": ["number"],
    "source fertility": ["source", "number"],
    "target fertility": ["target", "number"],
}


class Text(NamedTuple):
    """One side of a corpus, with its words as numbers."""

    vocabulary: pa.StringArray
    words: Ints
    offsets: Longs

    def words_at(self, pair: Ints, position: Ints) -> Ints:
        words: Ints = self.words[self.offsets[pair] + position]
        return words


def prior_sections(priors: pa.Table, source: Text, target: Text) -> list[pa.Table]:
    """Return a table of counts for each kind of prior, with words numbered as in these texts. 0 is the null word."""
    # Names, numbers and punctuation tend to stay as they are, which a small corpus cannot show.
    same = source.vocabulary
    copies = _priors("translation", source=same, target=same, count=np.full(len(same), _SAME_STEM_COUNT))
    priors = pa.concat_tables([priors, copies])
    for side, text in (("source", source), ("target", target)):
        words = pc.add(pc.index_in(priors[side], text.vocabulary), 1)
        priors = priors.set_column(PRIORS.get_field_index(side), side, words)
    return [_section(priors, kind) for kind in _COLUMNS_OF_KIND]


def _section(priors: pa.Table, kind: str) -> pa.Table:
    """Sum the counts of one kind. eflomal would add repeats as if their bits were integers."""
    keys = _COLUMNS_OF_KIND[kind]
    known = priors.filter(pc.equal(priors["kind"], kind)).select([*keys, "count"]).drop_null()
    return known.group_by(keys, use_threads=False).aggregate([("count", "sum")]).select([*keys, "count_sum"])


def count_priors(source: Text, target: Text, forward: FlatLinks, backward: FlatLinks) -> pa.Table:
    """Return the PRIORS table of the translations, jumps and fertilities in the links of both directions."""
    mirrored = FlatLinks(backward.pair, backward.target, backward.source)
    return pa.concat_tables(
        [
            _count_translations(source, target, forward, backward),
            _count_jumps("forward jump", source, forward),
            _count_jumps("backward jump", target, mirrored),
            _count_fertilities("source", source, forward),
            _count_fertilities("target", target, mirrored),
        ]
    )


def _count_translations(source: Text, target: Text, forward: FlatLinks, backward: FlatLinks) -> pa.Table:
    links = FlatLinks(*(np.concatenate(both) for both in zip(forward, backward, strict=True)))
    sources, targets, counts = _count_distinct(
        source.words_at(links.pair, links.source), target.words_at(links.pair, links.target)
    )
    stems = {"source": source.vocabulary.take(sources), "target": target.vocabulary.take(targets)}
    return _priors("translation", **stems, count=counts / 2)


def _count_jumps(kind: str, source: Text, links: FlatLinks) -> pa.Table:
    """Count the moves in the source from link to link, from before its start to after its end."""
    is_first = np.diff(links.pair, prepend=-1) != 0
    is_last = np.diff(links.pair, append=-1) != 0
    arrivals = links.source - np.where(is_first, -1, np.roll(links.source, 1))
    exits = (np.diff(source.offsets)[links.pair] - links.source)[is_last]
    jumps, counts = np.unique(np.concatenate([arrivals, exits]), return_counts=True)
    return _priors(kind, number=jumps, count=counts)


def _count_fertilities(side: str, source: Text, links: FlatLinks) -> pa.Table:
    links_per_word = np.bincount(source.offsets[links.pair] + links.source, minlength=len(source.words))
    capped = np.minimum(links_per_word, _MAX_FERTILITY).astype(np.int32)
    words, fertilities, counts = _count_distinct(source.words, capped)
    stems = {side: source.vocabulary.take(words)}
    return _priors(f"{side} fertility", **stems, number=fertilities, count=counts)


def _count_distinct(first: Ints, second: Ints) -> tuple[Longs, Longs, Longs]:
    keys, counts = np.unique(first.astype(np.int64) << 32 | second, return_counts=True)
    return keys >> 32, keys & 0xFFFFFFFF, counts


def _priors(kind: str, **columns: pa.Array) -> pa.Table:
    rows = len(columns["count"])
    unused = {field.name: pa.nulls(rows, field.type) for field in PRIORS}
    return pa.table({**unused, "kind": pa.repeat(kind, rows), **columns}).cast(PRIORS, safe=False)
