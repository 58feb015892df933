"""Apply a splitter to a batch, and keep the tokens that it split in the column `multiword_tokens`."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from treecast.kernels.base.jit import Flags
from treecast.schemas.tables.pairs import GIVEN_CONLLU, MULTIWORD, STRINGS, TREEBANK_CONLLU
from treecast.transforms.batches import arrays
from treecast.transforms.batches.pairs import with_column
from treecast.transforms.reading.columns import sentence as columns
from treecast.transforms.splitting.splitter import Splitter

SPELLING_COLUMNS = ["tokens", "space_after", MULTIWORD.name, GIVEN_CONLLU.name, TREEBANK_CONLLU.name]


class SplitTokens(NamedTuple):
    """Each has a list for each sentence."""

    tokens: pa.Array
    space_after: pa.Array
    multiword_tokens: pa.Array


def split_tokens(tokens: pa.ChunkedArray, has_space: Flags, splitter: Splitter) -> SplitTokens:
    """Return the words of the tokens, given whether white space follows each token [tokens]."""
    surface = arrays.items(tokens)
    distinct = pc.dictionary_encode(surface)
    words = pa.array(splitter.split(distinct.dictionary.to_pylist()), STRINGS).take(distinct.indices)
    starts = arrays.offsets(words)
    bounds = starts[arrays.offsets(tokens)]
    space_after = np.zeros(starts[-1], np.bool_)
    space_after[starts[1:] - 1] = has_space
    is_rewritten = arrays.flags(pc.not_equal(pc.binary_join(words, ""), surface))
    ranges = np.flatnonzero((np.diff(starts) > 1) & (is_rewritten | splitter.writes_ranges))
    rows = arrays.owners(arrays.offsets(tokens))[ranges]
    edges = [pa.array(starts[at] - bounds[rows], pa.int32()) for at in (ranges, ranges + 1)]
    entries = pa.StructArray.from_arrays([*edges, surface.take(ranges)], fields=list(MULTIWORD.type.value_type))
    return SplitTokens(
        arrays.lists(bounds, arrays.items(words)),
        arrays.lists(bounds, space_after),
        arrays.lists(arrays.offsets_of_owners(rows, len(tokens)), entries),
    )


def with_split_target(pairs: pa.Table, splitter: Splitter) -> pa.Table:
    """Return the pairs with the target's words. Text that came tokenised gets a `text` and its spacing too."""
    if pairs["text"].null_count:
        pairs = with_column(pairs, "text", pc.binary_join(pairs["tokens"], " "))
        has_space = np.ones(len(arrays.items(pairs["tokens"])), np.bool_)
    else:
        has_space = arrays.flags(arrays.items(pairs["space_after"]))
    tokens, space_after, multiword = split_tokens(pairs["tokens"], has_space, splitter)
    pairs = with_column(with_column(pairs, "tokens", tokens), "space_after", space_after)
    return pairs.append_column(MULTIWORD, multiword.cast(MULTIWORD.type))


def sentence_of(row: Mapping[str, Any]) -> columns.Sentence:
    """Return the words, ranges and spacing of a row of the treebank that has the SPELLING_COLUMNS of its run."""
    if given := row.get(TREEBANK_CONLLU.name) or row.get(GIVEN_CONLLU.name):
        return columns.parse_sentence(given)
    sentence = columns.Sentence(words=[columns.bare_row(form) for form in row["tokens"] or ()])
    for token in row.get(MULTIWORD.name) or ():
        sentence.ranges[token["start"]] = (token["end"], columns.bare_row(token["form"]))
    if spaces := row.get("space_after"):
        for places, token_row in sentence.tokens():
            columns.set_space_after(token_row, spaces[places[-1]])
    return sentence


def split_fields(sentence: columns.Sentence) -> dict[str, Any]:
    """Return the sentence's values for the fields of SplitTokens."""
    space_after = [False] * len(sentence.words)
    for (places, _), has_space in zip(sentence.tokens(), sentence.spaces(), strict=True):
        space_after[places[-1]] = has_space
    ranges = [{"start": start, "end": end, "form": row[columns.FORM]} for start, (end, row) in sentence.ranges.items()]
    return {"tokens": sentence.forms(), "space_after": space_after, MULTIWORD.name: ranges}
