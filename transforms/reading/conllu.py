"""Read CoNLL-U and other column formats into SENTENCES, with a labelled phrase for each head."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from treecast.kernels.base.jit import Flags, Ints, Longs
from treecast.kernels.base.strings import Strings, cut_strings
from treecast.kernels.scanners import conllu as scanner
from treecast.kernels.scanners.conllu import ConlluScan, scan_conllu, without_arcs
from treecast.kernels.trees.flat_phrases import CYCLE, HEAD_OUT_OF_RANGE, SOUND, flat_phrases
from treecast.schemas.formats.labels import UNKNOWN_LABEL, phrase_label
from treecast.schemas.tables.treebank import Fault, Faults, Reason
from treecast.transforms.batches import arrays
from treecast.transforms.reading.columns.sentence import UnreadableError, parse_sentence

_SUBJECT = 1
_CASE = 2
_MARK = 4
_KINDS = 8
_COLUMNS_FAULT = "a word needs at least eight columns, separated by tabs, and a form"
_LINE_FAULTS = {
    scanner.BAD_COLUMNS: _COLUMNS_FAULT,
    scanner.IRREGULAR: _COLUMNS_FAULT,
    scanner.BAD_NUMBERING: "the words are not numbered 1, 2, 3 and so on",
}
_TREE_FAULTS = {HEAD_OUT_OF_RANGE: "a head is missing or out of range", CYCLE: "the heads form a cycle"}


def headed_labels(tags: pa.Array, relations: pa.Array, above: Longs) -> pa.Array:
    """Return each word's phrase label, by its tag and its dependents' relations. `above` is from `head_places`."""
    kinds = arrays.numbers(arrays.map_distinct(relations, _dependent_kind, pa.int8()))
    marked = np.flatnonzero((kinds > 0) & (above >= 0))
    dependents = np.zeros(len(above), np.int64)
    np.bitwise_or.at(dependents, above[marked], kinds[marked])
    encoded = pc.dictionary_encode(tags)
    choices = [
        phrase_label(tag, subject=bool(kind & _SUBJECT), case=bool(kind & _CASE), mark=bool(kind & _MARK))
        for tag in encoded.dictionary.to_pylist()
        for kind in range(_KINDS)
    ]
    return pa.array(choices, pa.string()).take(arrays.numbers(encoded.indices) * _KINDS + dependents)


def _dependent_kind(relation: str) -> int:
    name = relation.partition(":")[0].lower()
    return _SUBJECT if "subj" in name or name in ("sbj", "expl") else {"case": _CASE, "mark": _MARK}.get(name, 0)


def scanned(texts: pa.Array, layout: Sequence[str] = ()) -> tuple[Strings, ConlluScan]:
    """Return the sentences as CoNLL-U, and their scan. Only those that the kernel cannot read are rewritten first."""
    odd = np.ones(len(texts), np.bool_)
    if not layout:
        strings = arrays.to_strings(texts)
        scan = scan_conllu(strings)
        odd = (scan.status != scanner.READ) | _heads_itself(scan.offsets, scan.heads)
        if not odd.any():
            return strings, scan
    rewritten = pa.array([_as_conllu(text, layout) for text in texts.filter(odd).to_pylist()], pa.string())
    strings = arrays.to_strings(pc.replace_with_mask(texts, odd, rewritten))
    return strings, scan_conllu(strings)


def _heads_itself(bounds: Longs, heads: Ints) -> Flags:
    own = np.flatnonzero(heads[: bounds[-1]] == np.arange(1, bounds[-1] + 1) - np.repeat(bounds[:-1], np.diff(bounds)))
    return np.bincount(np.searchsorted(bounds, own, "right") - 1, minlength=len(bounds) - 1) > 0


def _as_conllu(text: str, layout: Sequence[str]) -> str:
    try:
        return parse_sentence(text, layout).conllu()
    except UnreadableError:
        return "unreadable" if layout else text


def read_conllu(
    texts: pa.Array, with_trees: bool, max_words: int, layout: Sequence[str] = ()
) -> tuple[dict[str, pa.Array], Faults]:
    """Return columns of SENTENCES, and the faults by row. `layout` names the columns if they are not CoNLL-U's.

    Without trees, no heads or relations are returned, and the column `conllu` keeps all the rest of the input.
    """
    strings, scan = scanned(texts, layout)
    bounds = scan.offsets
    words = scan.offsets[-1]

    def column(field: int) -> pa.Array:
        return arrays.from_strings(cut_strings(strings.data, scan.starts[field, :words], scan.ends[field, :words]))

    misfit = f"its lines do not all have the columns {' '.join(layout)}, with the words in order" * bool(layout)
    faults = {
        int(row): Fault(Reason.BAD_CONLLU, misfit or _LINE_FAULTS[scan.status[row]], int(scan.bad_lines[row]))
        for row in np.flatnonzero(scan.status)
    }
    names = arrays.from_strings(cut_strings(strings.data, scan.sent_ids[0], scan.sent_ids[1]))
    tags = column(scanner.TAG)
    tags = pc.if_else(scan.ends[scanner.TAG, :words] == scan.starts[scanner.TAG, :words], UNKNOWN_LABEL, tags)
    columns = {
        "sent_id": pc.if_else(scan.sent_ids[1] > scan.sent_ids[0], names, None),
        "tokens": arrays.lists(bounds, column(scanner.FORM)),
        "tags": arrays.lists(bounds, tags),
    }
    if not with_trees:
        unparsed = without_arcs(strings, bounds, scan.head_starts, scan.ends[scanner.RELATION])
        columns["conllu"] = arrays.from_strings(unparsed)
    else:
        heads = scan.heads[:words]
        too_long = np.diff(bounds) > max_words
        heads[np.repeat(too_long, np.diff(bounds))] = scanner.NO_HEAD  # Making a tree projective takes cubic time.
        trees, tree_faults = trees_from_heads(bounds, heads, tags, column(scanner.RELATION))
        columns = columns | trees
        faults = {r: f for r, f in tree_faults.items() if not too_long[r]} | faults
    return columns, faults


def has_tags_and_heads(texts: pa.Array, layout: Sequence[str]) -> tuple[bool, bool]:
    scan = scanned(texts, layout)[1]
    words = scan.offsets[-1]
    tagged = 2 * np.sum(scan.ends[scanner.TAG, :words] > scan.starts[scanner.TAG, :words]) > words
    return bool(tagged), bool(np.any(scan.heads[:words] != scanner.NO_HEAD))


def trees_from_heads(
    bounds: Longs, heads: Ints, tags: pa.Array, relations: pa.Array
) -> tuple[dict[str, pa.Array], Faults]:
    """Return the `labels`, `parents`, `heads` and `deprels` of SENTENCES, and the faults by row.

    `bounds` is [sentences + 1] and the others are [words]. Heads count from 1, with 0 for the root. Each head gets one
    flat phrase, labelled by its tag and the relations of its dependents.
    """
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
