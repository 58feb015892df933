"""CoNLL-U and CoNLL-X to SENTENCES."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from treecast.kernels.base.jit import Ints, Longs
from treecast.kernels.base.strings import cut_strings
from treecast.kernels.scanners.conllu import BAD_COLUMNS, BAD_NUMBERING, FORM, NO_HEAD, RELATION, TAG, scan_conllu
from treecast.kernels.trees.flat_phrases import CYCLE, HEAD_OUT_OF_RANGE, SOUND, flat_phrases
from treecast.schemas.formats.labels import UNKNOWN_LABEL
from treecast.schemas.tables.treebank import Fault, Faults, Reason
from treecast.transforms.batches import arrays
from treecast.transforms.batches.phrase_labels import headed_labels

_LINE_FAULTS = {
    BAD_COLUMNS: "a word needs at least eight columns, separated by tabs, and a form",
    BAD_NUMBERING: "the words are not numbered 1, 2, 3 and so on",
}
_TREE_FAULTS = {HEAD_OUT_OF_RANGE: "a head is missing or out of range", CYCLE: "the heads form a cycle"}


def read_conllu(texts: pa.Array, with_trees: bool, max_words: int) -> tuple[dict[str, pa.Array], Faults]:
    """Without trees, the heads and relations are not handed on."""
    strings = arrays.to_strings(texts)
    scan = scan_conllu(strings)
    bounds = scan.offsets
    words = scan.offsets[-1]

    def column(field: int) -> pa.Array:
        return arrays.from_strings(cut_strings(strings.data, scan.starts[field, :words], scan.ends[field, :words]))

    faults = {
        int(row): Fault(Reason.BAD_CONLLU, _LINE_FAULTS[scan.status[row]], int(scan.bad_lines[row]))
        for row in np.flatnonzero(scan.status)
    }
    names = arrays.from_strings(cut_strings(strings.data, scan.sent_ids[0], scan.sent_ids[1]))
    tags = column(TAG)
    tags = pc.if_else(scan.ends[TAG, :words] == scan.starts[TAG, :words], UNKNOWN_LABEL, tags)
    columns = {
        "sent_id": pc.if_else(scan.sent_ids[1] > scan.sent_ids[0], names, None),
        "tokens": arrays.lists(bounds, column(FORM)),
        "tags": arrays.lists(bounds, tags),
    }
    if with_trees:
        heads = scan.heads[:words]
        too_long = np.diff(bounds) > max_words
        heads[np.repeat(too_long, np.diff(bounds))] = NO_HEAD  # Lifting is cubic at worst.
        trees, tree_faults = trees_from_heads(bounds, heads, tags, column(RELATION))
        columns = columns | trees
        faults = {r: f for r, f in tree_faults.items() if not too_long[r]} | faults
    return columns, faults


def has_tags(texts: pa.Array) -> bool:
    scan = scan_conllu(arrays.to_strings(texts))
    words = scan.offsets[-1]
    return bool(2 * np.sum(scan.ends[TAG, :words] > scan.starts[TAG, :words]) > words)


def has_heads(texts: pa.Array) -> bool:
    scan = scan_conllu(arrays.to_strings(texts))
    return bool(np.any(scan.heads[: scan.offsets[-1]] != NO_HEAD))


def trees_from_heads(
    bounds: Longs, heads: Ints, tags: pa.Array, relations: pa.Array
) -> tuple[dict[str, pa.Array], Faults]:
    """One flat phrase for each head, labelled by the head's tag and by the kinds of its dependents."""
    phrases = flat_phrases(bounds, heads)
    above = np.where(phrases.heads > 0, bounds[arrays.owners(bounds)] + phrases.heads - 1, -1)
    names = pa.concat_arrays([headed_labels(tags, relations, above), tags])
    # Heads that form no tree are handed on as they are, for those who score or train on partial ones.
    sizes = np.repeat(np.diff(bounds), np.diff(bounds))
    sound = np.repeat(phrases.status == SOUND, np.diff(bounds))
    known_heads = pa.array(np.where(sound, phrases.heads, heads), mask=(heads < 0) | (heads > sizes))
    columns = {
        "labels": arrays.lists(phrases.trees.offsets, names.take(phrases.head_words + len(tags) * phrases.is_word)),
        "parents": arrays.lists(phrases.trees.offsets, phrases.trees.parents),
        "heads": arrays.lists(bounds, known_heads),
        "deprels": arrays.lists(bounds, relations),
    }
    unsound = np.flatnonzero(phrases.status)
    return columns, {int(row): Fault(Reason.BAD_HEADS, _TREE_FAULTS[phrases.status[row]]) for row in unsound}
