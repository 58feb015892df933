"""Extract, spell and count translation rules. An example is a tree and a string, held as the two sides of PAIRS."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from treecast.kernels.base.jit import Longs
from treecast.kernels.base.tally import Tally
from treecast.kernels.translation.fragments import NONE, WORD, Fragments, extract_rules
from treecast.kernels.trees.nodes import node_yields
from treecast.schemas.settings.rule_limits import MOST_LEAVES, RuleLimits
from treecast.schemas.tables.pairs import HARD_WEIGHT
from treecast.schemas.tables.translation_rules import BRACKET_ESCAPES
from treecast.schemas.tables.treebank import Fault, Faults, Reason
from treecast.transforms.batches import arrays
from treecast.transforms.batches.pairs import Sifted, with_column, without_faults
from treecast.transforms.batches.trees import escape_for_brackets, to_trees
from treecast.transforms.reading.brackets import read_brackets
from treecast.transforms.reading.conllu import trees_from_heads
from treecast.transforms.translation.rules.lexicon import word_factors

TREEBANK_COLUMNS = ["id", "tokens", "tags", "tree", "heads", "deprels", "source_tree", "links"]
_COLUMNS = ["source_tokens", "source_labels", "source_parents", "tokens", "links"]
_NO_LINKS = Fault("no_links", "the pair has no hard link")
_MISMATCH = Fault(Reason.LINK_OUT_OF_RANGE, "the trees, the tokens and the links of this row do not fit each other")
# Moses' chart rules are flat: they keep a fragment's root and leaves. Their text is `flat_tree ||| flat_string`.
COUNTED = pa.schema(
    [
        *((name, pa.string()) for name in ("root", "tree", "string", "flat_tree", "flat_string", "alignment")),
        *((name, pa.int64()) for name in ("key", "flat_key", "count", "size", "log_lex_tree", "log_lex_string")),
    ]
)
_MOSES_ESCAPES = BRACKET_ESCAPES | {"|": "&#124;", "<": "&lt;", ">": "&gt;", "'": "&apos;", '"': "&quot;"}
_EXAMPLES_AT_ONCE = 256
_VARIABLES = pa.array([f" [{number}]" for number in range(MOST_LEAVES)])
_ALIGNMENTS = pa.array([*(f" {leaf}-{at}" for leaf in range(MOST_LEAVES) for at in range(MOST_LEAVES)), ""])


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


def count_extracted_rules(examples: pa.Table, lexicon: Tally, limits: RuleLimits) -> pa.Table:
    """Return the distinct rules of the examples as a COUNTED table, with lexical weights from `lexicon`."""
    starts = range(0, len(examples), _EXAMPLES_AT_ONCE)
    found = [summed(_occurrences(examples.slice(start, _EXAMPLES_AT_ONCE), lexicon, limits)) for start in starts]
    return summed(pa.concat_tables([COUNTED.empty_table(), *found]))


def summed(rules: pa.Table, key: str = "key") -> pa.Table:
    """Merge rules with the same `key`, sorted by it. Counts add up; of several linkings, the best weight is kept."""
    keys = arrays.numbers(rules[key])
    order = np.argsort(keys)
    starts = np.flatnonzero(np.diff(keys[order], prepend=~keys[order[:1]]))
    merges = {"count": np.add, "size": np.minimum, "log_lex_tree": np.maximum, "log_lex_string": np.maximum}
    columns = [
        merges[name].reduceat(arrays.numbers(column)[order], starts) if name in merges else column.take(order[starts])
        for name, column in zip(rules.column_names, rules.columns, strict=True)
    ]
    return pa.table(columns, rules.schema)


def _fragments(examples: pa.Table, limits: RuleLimits) -> Fragments:
    trees = to_trees(examples["source_parents"])
    links = arrays.to_links(examples["links"])
    bounds = np.array([limits.compose, limits.max_height, limits.max_leaves], np.int32)
    room = 8 * len(trees.parents)
    while True:
        columns = (np.empty(shape, np.int32) for shape in (room, (12 * room, 2), (6 * room, 3)))
        out = Fragments(np.zeros((room + 1, 2), np.int64), *columns)
        if (count := extract_rules(trees, links, arrays.offsets(examples["tokens"]), bounds, out)) != NONE:
            pieces, symbols = out.ends[count]
            return Fragments(out.ends[: count + 1], out.sizes[:count], out.pieces[:pieces], out.symbols[:symbols])
        room *= 4


def _escaped(words: pa.Array, escapes: dict[str, str]) -> pa.Array:
    encoded = pc.dictionary_encode(words)
    distinct = pc.replace_substring_regex(encoded.dictionary, r"[\x00-\x20\x85\pZ]", "_")
    for character, escape in escapes.items():
        distinct = pc.replace_substring(distinct, character, escape)
    return distinct.take(encoded.indices)


def _glued(*parts: pa.Array | str) -> pa.Array:
    return pc.binary_join_element_wise(*parts, "")


def _spelled(vocabulary: list[pa.Array], chosen: Longs, ends: Longs) -> pa.Array:
    """Join each rule's items into a string. An item that needs a space before it must already begin with one."""
    items = arrays.to_strings(pa.concat_arrays(vocabulary).take(chosen))
    return pc.ascii_ltrim(arrays.from_strings(items._replace(offsets=items.offsets[ends])), " ")


def _occurrences(examples: pa.Table, lexicon: Tally, limits: RuleLimits) -> pa.Table:
    found = _fragments(examples, limits)
    tree_factors, string_factors = word_factors(examples, lexicon)
    words_of_nodes = np.maximum(np.cumsum(node_yields(to_trees(examples["source_parents"])).is_word) - 1, 0)
    labels = arrays.items(examples["source_labels"])
    columns = _tree_sides(found, labels, arrays.items(examples["source_tokens"]).take(words_of_nodes))
    columns |= _string_sides(found, labels, arrays.items(examples["tokens"]))

    kinds, nodes = found.pieces.T
    items, numbers, _ = found.symbols.T
    tree_logs = tree_factors[words_of_nodes[nodes]] * (kinds == WORD)
    string_logs = string_factors[np.where(numbers == NONE, items, 0)] * (numbers == NONE)
    flat_key = arrays.keys_of(columns["flat_tree"]) * 0x2545F4914F6CDD1D + arrays.keys_of(columns["string"])
    columns |= {
        "key": flat_key * 0x2545F4914F6CDD1D + arrays.keys_of(columns["tree"]),
        "flat_key": flat_key,
        "count": np.ones(len(flat_key), np.int64),
        "size": found.sizes,
        "log_lex_tree": np.diff(arrays.offsets_from(tree_logs)[found.ends[:, 0]]),
        "log_lex_string": np.diff(arrays.offsets_from(string_logs)[found.ends[:, 1]]),
    }
    return pa.table(columns, COUNTED)


def _tree_sides(found: Fragments, labels: pa.Array, words: pa.Array) -> dict[str, pa.Array]:
    """Spell each rule's tree side, given each node's label and word. A vocabulary has a part per kind of piece."""
    kinds, nodes = found.pieces.T
    ends = found.ends[:, 0]
    chosen = kinds.astype(np.int64) * len(labels) + nodes
    roots = nodes[ends[:-1]]
    opening = _glued(" (", escape_for_brackets(labels))
    nothing = pa.repeat("", len(labels))
    leaf = _glued(opening, " ", pc.replace_substring_regex(escape_for_brackets(words), r"\\$", r"\\ "), ")")
    moses_labels = _escaped(labels, _MOSES_ESCAPES)
    flat = [nothing, _glued(" ", _escaped(words, _MOSES_ESCAPES)), _glued(" [", moses_labels, "][X]"), nothing]
    return {
        "root": labels.take(roots),
        "tree": _spelled([opening, leaf, _glued(opening, ")"), pa.repeat(")", len(labels))], chosen, ends),
        "flat_tree": _glued(_spelled(flat, chosen, ends), " [", moses_labels.take(roots), "]"),
    }


def _string_sides(found: Fragments, labels: pa.Array, words: pa.Array) -> dict[str, pa.Array]:
    items, numbers, leaves = found.symbols.T.astype(np.int64)
    ends = found.ends[:, 1]
    is_word = numbers == NONE
    places = np.arange(len(items)) - ends[arrays.owners(ends)]
    plain = [_glued(" ", _escaped(words, BRACKET_ESCAPES)), _VARIABLES]
    flat = [_glued(" ", _escaped(words, _MOSES_ESCAPES)), _glued(" [", _escaped(labels, _MOSES_ESCAPES), "][X]")]
    alignments = np.where(is_word, len(_ALIGNMENTS) - 1, leaves * MOST_LEAVES + places)
    return {
        "string": _spelled(plain, np.where(is_word, items, len(words) + numbers), ends),
        "flat_string": _spelled(flat, np.where(is_word, items, len(words) + items), ends),
        "alignment": _spelled([_ALIGNMENTS], alignments, ends),
    }
