"""Find the words whose tags a speaker should check first: frequent ones whose links do not support their tags."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from treecast.kernels.base.jit import Doubles
from treecast.schemas.formats.labels import UNKNOWN_LABEL
from treecast.transforms.batches import arrays
from treecast.transforms.batches.words import is_punctuation, lower_words
from treecast.transforms.reading.brackets import read_brackets
from treecast.transforms.tagging.penn import universal_tags

_LEAST_DOUBT = 0.1  # The two languages may class a word differently, however well it is linked.
_EXAMPLE_WORDS = 7  # The length of the sentence that makes the best example.
_CONTEXT = 8  # An example shows up to this many words on either side.


def doubtful_words(rows: pa.Table, most: int) -> list[tuple[str, str, str]]:
    """Return up to `most` tuples of (word, commonest tag, example) from treebank rows, the most doubtful first."""
    tokens = arrays.items(rows["tokens"])
    tags = pc.dictionary_encode(pc.fill_null(arrays.items(rows["tags"]), UNKNOWN_LABEL))
    forms = pc.dictionary_encode(lower_words(rows["tokens"]))
    types = arrays.numbers(forms.indices)
    support = _link_support(rows)
    doubts = np.bincount(types, (1 + _LEAST_DOUBT - support) * ~is_punctuation(tokens))
    by_form = np.argsort(types, kind="stable")
    starts = arrays.offsets_of_owners(types, len(doubts))
    bounds = arrays.offsets(rows["tokens"])
    lengths = np.diff(bounds)
    sentences = arrays.owners(bounds)
    tag_numbers = arrays.numbers(tags.indices)

    def entry(form: int) -> tuple[str, str, str]:
        words = by_form[starts[form] : starts[form + 1]]
        tag = np.bincount(tag_numbers[words]).argmax()
        typical = words[tag_numbers[words] == tag]
        word = typical[np.argmin(np.abs(lengths[sentences[typical]] - _EXAMPLE_WORDS) - support[typical])]
        start, end = bounds[sentences[word] : sentences[word] + 2]
        before = tokens[max(start, word - _CONTEXT) : word].to_pylist()
        after = tokens[word + 1 : min(end, word + _CONTEXT + 1)].to_pylist()
        example = " ".join([*before, f"[{tokens[word].as_py()}]", *after])
        return forms.dictionary[form].as_py(), tags.dictionary[tag].as_py(), example

    return [entry(form) for form in np.argsort(-doubts, kind="stable")[:most] if doubts[form]]


def _link_support(rows: pa.Table) -> Doubles:
    """Return [tokens]: the total weight of each token's links to source words with the same tag, up to 1."""
    bounds = arrays.offsets(rows["tokens"])
    if rows["source_tree"].null_count or rows["links"].null_count:
        return np.zeros(bounds[-1])
    source = read_brackets(arrays.whole(rows["source_tree"]))[0]
    links = arrays.to_links(rows["links"])
    pairs = arrays.owners(links.offsets)
    source_bounds = arrays.offsets(source["tokens"])
    kept = links.sources < np.diff(source_bounds)[pairs]
    theirs = universal_tags(source["tokens"], source["tags"]).take((source_bounds[pairs] + links.sources)[kept])
    targets = (bounds[pairs] + links.targets)[kept]
    agree = arrays.flags(pc.equal(theirs, arrays.items(rows["tags"]).take(targets)))
    return np.minimum(np.bincount(targets, links.weights[kept] * agree, bounds[-1]), 1)
