"""The labelled dependency parser. It is projective, and gets crossing arcs by the scheme of Nivre and Nilsson (2005).

In training, a crossing arc is lifted until it crosses nothing, and its relation names that of its real head, as in
`acl:^obj`. After parsing, it is lowered to the nearest word with that relation.
"""

from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from treecast.kernels.base.jit import Floats
from treecast.transforms.batches import arrays
from treecast.transforms.batches.arcs import nearest_projective, pieces
from treecast.transforms.batches.pairs import with_column
from treecast.transforms.parsers.dependency.arc_model import arc_marginals, encode_words, mbr_heads
from treecast.transforms.parsers.dependency.labelling import Labeller, label_arcs

_MARK = ":^"


class DependencyParser(NamedTuple):
    weights: Floats
    labeller: Labeller


class Dependencies(NamedTuple):
    """The parsed arcs of a batch. Each field has a list for each sentence, with an item for each word."""

    heads: pa.ListArray
    deprels: pa.ListArray
    confidences: pa.ListArray


def parse_dependencies(
    tokens: pa.Array | pa.ChunkedArray, tags: pa.Array | pa.ChunkedArray, parser: DependencyParser
) -> Dependencies:
    """Return a projective, single-rooted tree for each sentence. An arc's confidence is its marginal probability."""
    parsed = [_parse_piece(tokens[piece], tags[piece], parser) for piece in pieces(arrays.offsets(tokens))]
    return Dependencies(*(pa.concat_arrays(column) for column in zip(*parsed, strict=True)))


def _parse_piece(tokens: pa.Array, tags: pa.Array, parser: DependencyParser) -> Dependencies:
    words = encode_words(tokens, tags)
    heads, confidences = mbr_heads(words.offsets, arc_marginals(words, parser.weights))
    columns = (heads, label_arcs(words, heads, parser.labeller), confidences)
    return Dependencies(*(arrays.lists(words.offsets, column) for column in columns))


def with_lifted_arcs(sentences: pa.Table) -> pa.Table:
    """Return SENTENCES with crossing arcs lifted. A sentence with incomplete heads or relations is left alone."""
    bounds = arrays.offsets(sentences["heads"])
    given = np.flatnonzero(np.diff(bounds))
    known = arrays.numbers(pc.fill_null(arrays.items(sentences["heads"]), -1), np.int32)
    differs = nearest_projective(np.unique(bounds), known) != known
    crossing = given[arrays.sums_by_row(differs, np.unique(bounds)) > 0]
    if not len(crossing):
        return sentences
    heads = sentences["heads"].to_pylist()
    relations = sentences["deprels"].to_pylist()
    for row in crossing:
        if relations[row] and None not in (*heads[row], *relations[row]) and _is_tree(heads[row]):
            _lift(heads[row], relations[row])
    for name, values in (("heads", heads), ("deprels", relations)):
        sentences = with_column(sentences, name, pa.array(values, sentences[name].type))
    return sentences


def with_crossing_arcs(dependencies: Dependencies) -> Dependencies:
    """Return the dependencies with each arc that is marked as lifted lowered again, and its mark removed."""
    marked = arrays.flags(pc.match_substring(arrays.items(dependencies.deprels), _MARK))
    if not marked.any():
        return dependencies
    heads = dependencies.heads.to_pylist()
    relations = dependencies.deprels.to_pylist()
    for row in np.unique(arrays.owners(arrays.offsets(dependencies.deprels))[marked]):
        _lower(heads[row], relations[row])
    return dependencies._replace(
        heads=pa.array(heads, dependencies.heads.type), deprels=pa.array(relations, dependencies.deprels.type)
    )


def _below(heads: list[int], top: int, without: int = -1) -> list[int]:
    """Return the descendants of `top` breadth first, counted from 1, leaving out the subtree of `without`."""
    found = [top]
    for parent in found:
        found.extend(word for word, head in enumerate(heads, 1) if head == parent and word != without)
    return found[1:]


def _is_tree(heads: list[int]) -> bool:
    return heads.count(0) == 1 and len(_below(heads, 0)) == len(heads)


def _lift(heads: list[int], relations: list[str]) -> None:
    real = heads.copy()
    while crossing := _crossing_words(heads):
        word = min(crossing, key=lambda word: abs(heads[word - 1] - word))
        heads[word - 1] = heads[heads[word - 1] - 1]
    plain = [relation.partition(":")[0] for relation in relations]
    for place, head in enumerate(real):
        if heads[place] != head:
            relations[place] += _MARK + plain[head - 1]


def _crossing_words(heads: list[int]) -> list[int]:
    below = {head: set(_below(heads, head)) for head in set(heads)}
    return [
        word
        for word, head in enumerate(heads, 1)
        if not below[head].issuperset(range(min(word, head) + 1, max(word, head)))
    ]


def _lower(heads: list[int], relations: list[str]) -> None:
    for word in _below(heads, 0):
        relations[word - 1], mark, wanted = relations[word - 1].partition(_MARK)
        if mark:
            candidates = _below(heads, heads[word - 1], word)
            fitting = (other for other in candidates if relations[other - 1].partition(":")[0] == wanted)
            heads[word - 1] = next(fitting, heads[word - 1])
