"""Write batches of the treebank with one line for each pair: bracketed trees, JSON or links."""

import json
import re
from functools import partial

import pyarrow as pa
import pyarrow.compute as pc

from treecast.schemas.formats.labels import ROOT_LABEL, plain_label
from treecast.transforms.batches import arrays

_ODD_LABEL = r"\((?::?[^ ():=#*^-])*(?::?[-=#*^]|::)[^ ()]*"
_JSON_BREAKS = {0x85: "\\u0085", 0x2028: "\\u2028", 0x2029: "\\u2029"}


def joined(separator: str, *parts: pa.Array | str) -> pa.Array:
    """Join the parts row by row, with the separator between them."""
    return arrays.whole(pc.binary_join_element_wise(*parts, separator))


def as_lines(lines: pa.Array | pa.ChunkedArray) -> bytes:
    """Return the strings as UTF-8, each followed by a line feed."""
    return arrays.to_strings(joined("\n", lines, "")).data.tobytes()


def link_lines(links: pa.Array | pa.ChunkedArray) -> pa.Array:
    """Return a string for each pair's links, as in `0-1:0.83 1-2:1`."""
    sources, targets, weights = (column.cast(pa.string()) for column in arrays.items(links).flatten())
    return pc.binary_join(arrays.lists(arrays.offsets(links), joined(":", joined("-", sources, targets), weights)), " ")


def ptb_text(rows: pa.Table, root: str = ROOT_LABEL) -> bytes:
    """Return a bracketed tree per line. Phrase labels lose the characters that a trainer would cut at or interpret."""
    trees = arrays.whole(rows["tree"])
    if (odd := arrays.flags(pc.match_substring_regex(trees, _ODD_LABEL + r" \("))).any():
        plain = partial(re.sub, _ODD_LABEL + r"(?= \()", lambda found: "(" + plain_label(found[0][1:]))
        trees = arrays.map_chosen(trees, odd, plain)
    return as_lines(pc.binary_replace_slice(trees, 1, 1 + len(ROOT_LABEL), root))


def jsonl_text(rows: pa.Table) -> bytes:
    """Return each row as one line of JSON, in UTF-8."""
    lines = (json.dumps(row, ensure_ascii=False).translate(_JSON_BREAKS) + "\n" for row in rows.to_pylist())
    return "".join(lines).encode()
