"""Batches of the treebank as text that other tools read."""

import json
import re
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from treecast.schemas.formats.labels import ROOT_LABEL, plain_label
from treecast.schemas.formats.universal import UPOS
from treecast.transforms.batches import arrays
from treecast.transforms.prepare.tokenising.lines import INVISIBLE_SPACE

UNIVERSAL_TAGS = pa.array(UPOS)
# A tab ends a column, and Python's splitlines ends a line at any of the others.
_BREAKS = r"[\t\n\r\x0b\x0c\x1c-\x1e\x85\x{2028}\x{2029}]"
_SPACE = r"[\s\pZ\x0b\x1c-\x1e\x85]"
# One space within a form is allowed. Readers strip those at its ends, and `conllu` splits a line at two.
_ODD_SPACES = rf"{_BREAKS}|^{_SPACE}|{_SPACE}$|{_SPACE}{{2}}"
_ODD_LABEL = r"\([^ ()]*(?:[-=#*^]|::)[^ ()]*"
_JSON_BREAKS = {0x85: "\\u0085", 0x2028: "\\u2028", 0x2029: "\\u2029"}


def _joined(separator: str, *parts: pa.Array | str) -> pa.Array:
    return arrays.whole(pc.binary_join_element_wise(*parts, separator))


def as_lines(lines: pa.Array | pa.ChunkedArray) -> bytes:
    return arrays.to_strings(_joined("\n", lines, "")).data.tobytes()


def link_lines(links: pa.Array | pa.ChunkedArray) -> pa.Array:
    """Each pair's links, as in `0-1:0.83 1-2:1`."""
    sources, targets, weights = (column.cast(pa.string()) for column in arrays.items(links).flatten())
    return pc.binary_join(
        arrays.lists(arrays.offsets(links), _joined(":", _joined("-", sources, targets), weights)), " "
    )


def ptb_text(rows: pa.Table, root: str = ROOT_LABEL) -> bytes:
    """A phrase label loses what a trainer would cut off or give a meaning, as a model's own labels may have."""
    trees = arrays.whole(rows["tree"])
    if (odd := arrays.flags(pc.match_substring_regex(trees, _ODD_LABEL + r" \("))).any():
        plain = partial(re.sub, _ODD_LABEL + r"(?= \()", lambda found: "(" + plain_label(found[0][1:]))
        trees = pc.replace_with_mask(trees, odd, arrays.map_distinct(trees.filter(odd), plain))
    return as_lines(pc.binary_replace_slice(trees, 1, 1 + len(ROOT_LABEL), root))


def conllu_text(rows: pa.Table) -> bytes:
    """A head or a relation that the treebank lacks is written as `_`."""
    bounds = arrays.offsets(rows["tokens"])
    forms = pc.replace_substring_regex(arrays.items(rows["tokens"]), _ODD_SPACES, "_")
    tags = _without_spaces(_per_word(rows, "tags"))
    universal = pc.is_in(tags, UNIVERSAL_TAGS)
    numbers = pa.array(np.arange(len(forms)) - bounds[arrays.owners(bounds)] + 1).cast(pa.string())
    upos = pc.if_else(universal, tags, "_")
    xpos = pc.if_else(universal, "_", tags)
    heads = _per_word(rows, "heads")
    relations = _without_spaces(_per_word(rows, "deprels"))
    text, misc = _spacing(rows, arrays.lists(bounds, forms))
    words = _joined("\t", numbers, forms, "_", upos, xpos, "_", heads, relations, "_", misc)
    names = pc.coalesce(rows["sent_id"], rows["id"].cast(pa.string()))
    comments = [
        _joined(" = ", "# sent_id", pc.replace_substring_regex(names, rf"\s|{_BREAKS}", "_")),
        _joined(" = ", "# text", text),
        _joined(" = ", "# pair", rows["id"].cast(pa.string())),
        _joined(" = ", "# quality", rows["quality"].cast(pa.string())),
    ]
    return as_lines(_joined("\n", *comments, pc.binary_join(arrays.lists(bounds, words), "\n"), ""))


def _spacing(rows: pa.Table, forms: pa.ListArray) -> tuple[pa.Array, pa.Array | str]:
    """Each sentence's `# text`, and each word's MISC. White space that a reader would trip over becomes one space."""
    if "text" not in rows.column_names:
        return pc.binary_join(forms, " "), "_"
    text = pc.replace_substring_regex(rows["text"], rf"(?:{_SPACE}|{INVISIBLE_SPACE})+", " ")
    return pc.utf8_trim(text, " "), pc.if_else(arrays.items(rows["space_after"]), "_", "SpaceAfter=No")


def _without_spaces(names: pa.Array) -> pa.Array:
    encoded = pc.dictionary_encode(names)
    return pc.replace_substring_regex(encoded.dictionary, _SPACE, "_").take(encoded.indices)


def _per_word(rows: pa.Table, name: str) -> pa.Array:
    words = arrays.lengths(rows["tokens"])
    present = np.repeat(arrays.flags(pc.is_valid(rows[name])), words)
    values = pc.fill_null(arrays.items(rows[name]).cast(pa.string()), "_")
    return pc.replace_with_mask(pa.repeat("_", len(present)), present, values)


def jsonl_text(rows: pa.Table) -> bytes:
    lines = (json.dumps(row, ensure_ascii=False).translate(_JSON_BREAKS) + "\n" for row in rows.to_pylist())
    return "".join(lines).encode()
