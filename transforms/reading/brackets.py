"""Read bracketed trees. One pass of a kernel reads the well-formed ones, and only the others are repaired in Python."""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from treecast.kernels.base.strings import cut_strings
from treecast.kernels.scanners.brackets import IRREGULAR, NO_WORDS, TOO_DEEP, scan_brackets
from treecast.schemas.formats import brackets
from treecast.schemas.formats.inputs import MAX_DEPTH
from treecast.schemas.formats.labels import ADDED_ROOT, category
from treecast.schemas.tables.treebank import Fault, Faults, Reason
from treecast.transforms.batches import arrays

_GAVE_UP = re.compile(r"[\s()]*(?:(?:ROOT|TOP|S1)[\s()]*)?|\(?null\)?|SENTENCE_SKIPPED_OR_UNPARSABLE")
_NO_PARSE = Fault(Reason.NO_PARSE, "the parser gave no tree here")
NO_TREE = Fault(Reason.NO_PARSE, "nothing stands here, where a tree should")
_FAULTS = {
    IRREGULAR: Fault(Reason.BAD_BRACKETS, "the brackets do not balance, or a word stands outside a tag"),
    TOO_DEEP: Fault(Reason.TREE_TOO_DEEP, f"the tree is more than {MAX_DEPTH:,} brackets deep"),
    NO_WORDS: _NO_PARSE,
}
_MOST_REPAIRED_BYTES = 1 << 16


def read_brackets(texts: pa.Array) -> tuple[dict[str, pa.Array], Faults]:
    """Return the `tokens`, `tags`, `labels` and `parents` of SENTENCES for bracketed trees, and the faults by row."""
    strings = arrays.to_strings(texts)
    scan = scan_brackets(strings, MAX_DEPTH)
    if (irregular := scan.status == IRREGULAR).any():
        repaired = pa.array(map(_repaired, texts.filter(irregular).to_pylist()), pa.string())
        strings = arrays.to_strings(pc.replace_with_mask(texts, irregular, repaired))
        scan = scan_brackets(strings, MAX_DEPTH)
    bounds = scan.trees.offsets
    nodes = len(scan.trees.parents)
    is_word = scan.words[1, :nodes] > 0
    word_nodes = np.flatnonzero(is_word)
    word_bounds = np.searchsorted(word_nodes, bounds)
    words = arrays.from_strings(cut_strings(strings.data, scan.words[0, word_nodes], scan.words[1, word_nodes]))
    labels = arrays.from_strings(cut_strings(strings.data, scan.labels[0, :nodes], scan.labels[1, :nodes]))
    categories = arrays.map_distinct(labels, lambda label: category(label) or ADDED_ROOT)
    columns = {
        "tokens": arrays.lists(word_bounds, unescape_words(words)),
        "tags": arrays.lists(word_bounds, labels.take(word_nodes)),
        "labels": arrays.lists(bounds, pc.if_else(is_word, labels, categories)),
        "parents": arrays.lists(bounds, scan.trees.parents),
    }
    faulty = np.flatnonzero(scan.status).tolist()
    return columns, {row: _FAULTS[scan.status[row]] if texts[row].as_py() else NO_TREE for row in faulty}


def _repaired(text: str) -> str:
    if len(text) > _MOST_REPAIRED_BYTES:
        return text
    return "" if _GAVE_UP.fullmatch(text) else brackets.repair(text) or text


def unescape_words(words: pa.Array) -> pa.Array:
    data, bounds = arrays.to_strings(words)
    signs = np.flatnonzero((data[:-1] == ord("\\")) | ((data[:-1] == ord("B")) & (data[1:] == ord("-"))))
    if not len(signs) and data[-1:].tobytes() != b"\\":
        return words
    escaped = np.zeros(len(words), np.bool_)
    escaped[np.searchsorted(bounds, [*signs, len(data) - 1], "right") - 1] = True
    return arrays.map_chosen(words, escaped, brackets.unescape)
