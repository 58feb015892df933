"""Batches of the treebank as text that other tools read."""

import json

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from treecast.schemas.labels import ROOT_LABEL
from treecast.transforms import arrays

UNIVERSAL_TAGS = pa.array(
    "ADJ ADP ADV AUX CCONJ DET INTJ NOUN NUM PART PRON PROPN PUNCT SCONJ SYM VERB X".split()  # noqa: SIM905
)
# A tab ends a column, and Python's splitlines ends a line at any of the others.
_BREAKS = r"[\t\n\r\x0b\x0c\x1c-\x1e\x85\x{2028}\x{2029}]"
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
    return as_lines(pc.binary_replace_slice(rows["tree"], 1, 1 + len(ROOT_LABEL), root))


def conllu_text(rows: pa.Table) -> bytes:
    """A head or a relation that the treebank lacks is written as `_`."""
    bounds = arrays.offsets(rows["tokens"])
    forms = pc.replace_substring_regex(arrays.items(rows["tokens"]), _BREAKS, "_")
    tags = pc.replace_substring_regex(_per_word(rows, "tags"), r"[\s\pZ\x0b\x1c-\x1e\x85]", "_")
    universal = pc.is_in(tags, UNIVERSAL_TAGS)
    numbers = pa.array(np.arange(len(forms)) - bounds[arrays.owners(bounds)] + 1).cast(pa.string())
    upos, xpos = pc.if_else(universal, tags, "_"), pc.if_else(universal, "_", tags)
    heads, relations = _per_word(rows, "heads"), _per_word(rows, "deprels")
    words = _joined("\t", numbers, forms, "_", upos, xpos, "_", heads, relations, "_", "_")
    names = pc.coalesce(rows["sent_id"], rows["id"].cast(pa.string()))
    comments = [
        _joined(" = ", "# sent_id", pc.replace_substring_regex(names, rf"\s|{_BREAKS}", "_")),
        _joined(" = ", "# text", pc.binary_join(arrays.lists(bounds, forms), " ")),
        _joined(" = ", "# pair", rows["id"].cast(pa.string())),
        _joined(" = ", "# quality", rows["quality"].cast(pa.string())),
    ]
    return as_lines(_joined("\n", *comments, pc.binary_join(arrays.lists(bounds, words), "\n"), ""))


def _per_word(rows: pa.Table, name: str) -> pa.Array:
    words = arrays.lengths(rows["tokens"])
    present = np.repeat(arrays.flags(pc.is_valid(rows[name])), words)
    values = pc.fill_null(arrays.items(rows[name]).cast(pa.string()), "_")
    return pc.replace_with_mask(pa.repeat("_", len(present)), present, values)


def jsonl_text(rows: pa.Table) -> bytes:
    lines = (json.dumps(row, ensure_ascii=False).translate(_JSON_BREAKS) + "\n" for row in rows.to_pylist())
    return "".join(lines).encode()
