"""Find the pairs whose target is in the user's treebank, and see that they come out as the user gave them."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from treecast.kernels.base.jit import Flags, Ints
from treecast.schemas.tables.pairs import FROM_TREEBANK, TREEBANK_CONLLU
from treecast.transforms.batches import arrays
from treecast.transforms.batches.pairs import with_column, with_rows
from treecast.transforms.batches.trees import Spans, target_tree_strings
from treecast.transforms.projection.common.treebank import TargetTreebank, trees_in
from treecast.transforms.reading.columns import sentence as columns
from treecast.transforms.splitting.multiword import split_fields


class TreeFinder(NamedTuple):
    """The user's sentences, by each of the ways in which the bitext may spell them."""

    spellings: pa.Array
    texts: pa.Array  # The TREEBANK_CONLLU of each spelling.
    may_change_words: bool  # If not, as where links or tags count the tokens, the words must be the very same.

    @staticmethod
    def of(treebank: TargetTreebank, may_change_words: bool) -> "TreeFinder":
        found: dict[str, str] = {}
        for sentence, text in zip(treebank.parsed(), treebank.given[TREEBANK_CONLLU.name].to_pylist(), strict=True):
            if may_change_words:
                spellings = [[sentence.comment("text") or ""], sentence.forms(), sentence.surface_forms()]
                found |= dict.fromkeys(map(columns.squeezed, spellings), text)
            else:
                found[" ".join(columns.squeezed([form]) for form in sentence.forms())] = text
        found.pop("", None)
        return TreeFinder(pa.array(found, pa.string()), pa.array(found.values(), pa.string()), may_change_words)

    def texts_of(self, tokens: pa.ChunkedArray) -> pa.Array:
        """Return each sentence's TREEBANK_CONLLU, or null."""
        forms = arrays.map_distinct(arrays.items(tokens), lambda form: columns.squeezed([form]))
        spellings = pc.binary_join(arrays.lists(arrays.offsets(tokens), forms), "" if self.may_change_words else " ")
        return self.texts.take(pc.index_in(spellings, self.spellings))


def with_given_words(pairs: pa.Table, texts: pa.Array, may_change_words: bool) -> pa.Table:
    """Return the pairs with the user's sentences marked, and divided into the user's words."""
    is_given = arrays.flags(pc.is_valid(texts))
    if may_change_words and is_given.any():
        rows = pairs.filter(is_given).to_pylist()
        for row, text in zip(rows, texts.drop_null().to_pylist(), strict=True):
            sentence = columns.parse_sentence(text)
            spelling = split_fields(sentence) | {"text": sentence.spelled_text()}
            row.update({name: value for name, value in spelling.items() if row.get(name) is not None})
        pairs = with_rows(pairs, is_given, pa.Table.from_pylist(rows, pairs.schema))
    return pairs.append_column(FROM_TREEBANK, pa.array(is_given)).append_column(TREEBANK_CONLLU, texts)


class GivenTrees(NamedTuple):
    """What the user's trees say about each token of a batch."""

    tags: pa.Array
    heads: Ints  # -1 where the user has no opinion. The other two have null there.
    relations: pa.Array

    @staticmethod
    def of(pairs: pa.Table) -> "GivenTrees | None":
        is_given = given_rows(pairs)
        if not is_given.any():
            return None
        trees = trees_in(pairs[TREEBANK_CONLLU.name].drop_null().to_pylist())
        of_tokens = np.repeat(is_given, arrays.lengths(pairs["tokens"]))
        places = pa.array(np.cumsum(of_tokens) - 1, mask=~of_tokens)
        tags, heads, relations = (arrays.items(trees[name]).take(places) for name in ("tags", "heads", "deprels"))
        return GivenTrees(tags, arrays.numbers(pc.fill_null(heads, -1), np.int32), relations)

    def retagged(self, pairs: pa.Table) -> pa.Table:
        tags = pc.coalesce(self.tags, arrays.items(pairs["tags"]))
        return with_column(pairs, "tags", arrays.lists(arrays.offsets(pairs["tokens"]), tags))


def given_rows(pairs: pa.Table) -> Flags:
    has_column = FROM_TREEBANK.name in pairs.column_names
    return arrays.flags(pairs[FROM_TREEBANK.name]) if has_column else np.zeros(len(pairs), np.bool_)


def with_given_trees(rows: pa.Table) -> pa.Table:
    """Return TREEBANK rows in which the user's tags, heads and relations replace ours, crossing arcs included."""
    is_given = given_rows(rows)
    own = rows.filter(is_given)
    given = GivenTrees.of(own)
    if given is None:
        return rows
    own = given.retagged(own)
    bounds = arrays.offsets(own["tokens"])
    ours = arrays.numbers(pc.fill_null(arrays.items(own["heads"]), 0), np.int32)
    sentences = zip(*(np.split(heads, bounds[1:-1]) for heads in (given.heads, ours)), strict=True)
    heads = np.concatenate([completed_heads(known.tolist(), guessed.tolist()) for known, guessed in sentences])
    relations = pc.if_else(heads == 0, "root", pc.if_else(ours == 0, "dep", arrays.items(own["deprels"])))
    changed = {"heads": pa.array(heads, pa.int32()), "deprels": pc.coalesce(given.relations, relations)}
    changed["head_confidences"] = pc.if_else(given.heads >= 0, np.float32(1), arrays.items(own["head_confidences"]))
    for name, values in changed.items():
        own = with_column(own, name, arrays.lists(bounds, values))
    if not own["spans"].null_count:
        spans = arrays.items(own["spans"])
        edges = (arrays.numbers(spans.field(name), np.int32) for name in ("start", "end"))
        trees = target_tree_strings(own, Spans(arrays.offsets(own["spans"]), *edges), spans.field("label"))
        own = with_column(own, "tree", trees)
    return with_rows(rows, is_given, own)


def completed_heads(known: list[int], guessed: list[int]) -> list[int]:
    """Return a tree with all the `known` heads, where -1 is none. A guess that would spoil it moves up its own tree."""
    heads = [0, *known]

    def top_of(word: int) -> int:
        while heads[word] > 0:
            word = heads[word]
        return word

    for word in sorted(range(1, len(heads)), key=lambda word: guessed[word - 1] > 0):
        if heads[word] < 0:
            head = guessed[word - 1]
            while head and top_of(head) == word:
                head = guessed[head - 1]
            heads[word] = heads.index(0, 1) if head == 0 and 0 in heads[1:] else head
    return heads[1:]
