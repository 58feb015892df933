"""The examples that rules are extracted from: a tree, a string and links, held as the source and target of PAIRS."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from treecast.schemas.tables.pairs import HARD_WEIGHT
from treecast.schemas.tables.treebank import Fault, Faults, Reason
from treecast.transforms.batches import arrays
from treecast.transforms.batches.pairs import Sifted, with_column, without_faults
from treecast.transforms.reading.brackets import read_brackets
from treecast.transforms.reading.conllu import trees_from_heads

TREEBANK_COLUMNS = ["id", "tokens", "tags", "tree", "heads", "deprels", "source_tree", "links"]
_COLUMNS = ["source_tokens", "source_labels", "source_parents", "tokens", "links"]
_NO_LINKS = Fault("no_links", "the pair has no hard link")
_MISMATCH = Fault(Reason.LINK_OUT_OF_RANGE, "the trees, the tokens and the links of this row do not fit each other")


def examples_of_pairs(pairs: pa.Table, faults: Faults | None = None) -> Sifted:
    """Return the examples in PAIRS, with hard links only, and as rejects the faulty and the unlinked pairs."""
    links = arrays.to_links(pairs["links"])
    links = arrays.choose_links(links, np.flatnonzero(links.weights > HARD_WEIGHT))
    unlinked = dict.fromkeys(np.flatnonzero(np.diff(links.offsets) == 0).tolist(), _NO_LINKS)
    rows = with_column(pairs.select(_COLUMNS), "links", arrays.from_links(links))
    return without_faults(rows, pairs, unlinked | (faults or {}))


def examples_of_treebank(rows: pa.Table, run: str) -> Sifted:
    """Return the examples and rejects of a run's rows. The projected tree is the tree; the source is the string."""
    trees = target_trees(rows)
    strings = read_brackets(arrays.whole(rows["source_tree"]))[0]["tokens"]
    links = arrays.to_links(rows["links"])
    words = arrays.lengths(rows["tokens"])
    owners = arrays.owners(links.offsets)
    unfit = arrays.lengths(trees["tokens"]) != words
    for positions, lengths in ((links.sources, arrays.lengths(strings)), (links.targets, words)):
        unfit[owners[(positions < 0) | (positions >= lengths[owners])]] = True
    turned = arrays.from_links(links._replace(sources=links.targets, targets=links.sources))
    places = {"id": rows["id"], "file": pa.repeat(run, len(rows)), "line": pc.add(rows["id"], 1)}
    columns = [rows["tokens"], trees["labels"], trees["parents"], strings, turned]
    pairs = pa.table(places | dict(zip(_COLUMNS, columns, strict=True)))
    return examples_of_pairs(pairs, dict.fromkeys(np.flatnonzero(unfit).tolist(), _MISMATCH))


def target_trees(rows: pa.Table) -> dict[str, pa.Array]:
    """Return the rows' `tokens`, `labels` and `parents`. Heads give flat phrases, with loose words under the root."""
    if rows["tree"].null_count < len(rows):
        return read_brackets(arrays.whole(pc.fill_null(rows["tree"], "")))[0]
    offsets = arrays.offsets(rows["heads"])
    given = arrays.items(rows["heads"])
    roots = np.zeros(len(rows), np.int32)
    owners = arrays.owners(offsets)
    at_root = np.flatnonzero(arrays.flags(pc.equal(given, 0)))
    roots[owners[at_root]] = at_root - offsets[owners[at_root]] + 1
    heads = arrays.numbers(pc.coalesce(given, pa.array(roots[owners])), np.int32)
    relations = pc.fill_null(arrays.items(rows["deprels"]), "_")
    trees = trees_from_heads(offsets, heads, arrays.items(rows["tags"]), relations)[0]
    return trees | {"tokens": rows["tokens"]}
