"""Parse a plain source with a trained model. The sentences of one line are parsed apart, and joined into one tree."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from treecast.kernels.base.jit import Ints, Longs
from treecast.kernels.trees.nodes import trees_from_spans
from treecast.schemas.formats.labels import ADDED_ROOT
from treecast.transforms.batches import arrays
from treecast.transforms.batches.arcs import head_places
from treecast.transforms.batches.pairs import each_source, with_column, with_sources
from treecast.transforms.batches.treebank import Phrases
from treecast.transforms.parsers.dependency.parser import Dependencies, with_crossing_arcs
from treecast.transforms.parsers.model import Analyser, Model
from treecast.transforms.reading.columns.sentence import JOINING_RELATION
from treecast.transforms.reading.conllu import trees_from_heads
from treecast.transforms.splitting.multiword import split_tokens
from treecast.transforms.tokenising.sentences import sentence_bounds


def parse_sources(pairs: pa.Table, models: Sequence[Model]) -> pa.Table:
    """Return PAIRS in which each unparsed source has been given a parse by its own model."""
    if not len(pairs):
        return pairs
    views = [
        parse_source(_split(view, model), model) if view["source_parents"].null_count else view
        for view, model in zip(each_source(pairs), models, strict=True)
    ]
    return with_sources(pairs, views)


def _split(pairs: pa.Table, model: Model) -> pa.Table:
    """Return the source in the model's words, unless links count its tokens."""
    if not model.splitter or not pairs["links"].null_count:
        return pairs
    tokens = pairs["source_tokens"]
    if pairs["source_space_after"].null_count:
        split = split_tokens(tokens, np.ones(len(arrays.items(tokens)), np.bool_), model.splitter)
        return with_column(pairs, "source_tokens", split.tokens)
    split = split_tokens(tokens, arrays.flags(arrays.items(pairs["source_space_after"])), model.splitter)
    return with_column(with_column(pairs, "source_tokens", split.tokens), "source_space_after", split.space_after)


def parse_source(pairs: pa.Table, model: Analyser) -> pa.Table:
    """Parse `source_tokens`, and fill in the source's tags, tree and, if the model finds them, dependencies."""
    words = arrays.items(pairs["source_tokens"])
    lines = arrays.offsets(pairs["source_tokens"])
    spaces = None if pairs["source_space_after"].null_count else arrays.flags(arrays.items(pairs["source_space_after"]))
    bounds = sentence_bounds(pairs["source_tokens"], spaces)
    sentences = arrays.lists(bounds, words)
    tags = model.tag(sentences)
    dependencies = model.find_dependencies(sentences, tags)
    constituents = model.find_constituents(sentences, tags, None, dependencies)

    columns = {"tags": arrays.lists(lines, arrays.items(tags))}
    if dependencies:
        heads, relations = _joined_arcs(with_crossing_arcs(dependencies), lines)
        columns |= {"heads": arrays.lists(lines, heads), "deprels": arrays.lists(lines, relations)}
        if not constituents:
            columns |= trees_from_heads(lines, heads, arrays.items(tags), relations)[0]
    if constituents:
        columns |= _joined_trees(constituents.phrases, arrays.items(tags), bounds, lines)
    columns["has_phrases"] = pa.repeat(constituents is not None, len(pairs))
    for name, column in columns.items():
        pairs = with_column(pairs, f"source_{name}", column)
    return pairs


def _joined_arcs(dependencies: Dependencies, lines: Longs) -> tuple[Ints, pa.Array]:
    """Return the heads and relations of whole lines. The roots of later sentences depend on that of the first."""
    heads = arrays.numbers(arrays.items(dependencies.heads), np.int32)
    above = head_places(arrays.offsets(dependencies.heads), heads)
    line_of = arrays.owners(lines)
    roots = np.flatnonzero(above < 0)
    first_roots = roots[np.searchsorted(roots, lines[line_of[roots]])]
    above[roots] = np.where(roots == first_roots, -1, first_roots)
    relations = pc.if_else((heads == 0) & (above >= 0), JOINING_RELATION, arrays.items(dependencies.deprels))
    return np.where(above < 0, 0, above - lines[line_of] + 1).astype(np.int32), relations


def _joined_trees(phrases: Phrases, tags: pa.Array, sentences: Longs, lines: Longs) -> dict[str, pa.Array]:
    """Return the `labels` and `parents` of whole lines. A line of several sentences gets a phrase above them."""
    spans = phrases.spans
    first_words = sentences[arrays.owners(spans.offsets)]
    first_sentences = np.searchsorted(sentences, lines)
    several = np.flatnonzero(np.diff(first_sentences) > 1)
    places = spans.offsets[first_sentences[several]]
    starts = np.insert(first_words + spans.starts, places, lines[several])
    ends = np.insert(first_words + spans.ends, places, lines[several + 1])
    label_numbers = np.insert(np.arange(len(first_words)), places, len(first_words))
    labels = pa.concat_arrays([phrases.labels, pa.array([ADDED_ROOT])]).take(label_numbers)

    bounds = np.searchsorted(starts, lines)
    line_starts = lines[arrays.owners(bounds)]
    trees, origins = trees_from_spans(
        lines, bounds, (starts - line_starts).astype(np.int32), (ends - line_starts).astype(np.int32)
    )
    node_labels = pa.concat_arrays([labels, tags]).take(origins)
    return {"labels": arrays.lists(trees.offsets, node_labels), "parents": arrays.lists(trees.offsets, trees.parents)}
