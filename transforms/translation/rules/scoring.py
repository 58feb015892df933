"""Turn counted rules and the totals of their sides into probabilities, as Parquet rows or as a Moses rule table."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from treecast.kernels.base.jit import Doubles, Longs
from treecast.schemas.tables.translation_rules import RULES
from treecast.transforms.batches import arrays
from treecast.transforms.translation.rules.extraction import summed
from treecast.transforms.translation.rules.lexicon import LOG_UNIT
from treecast.transforms.writing.lines import as_lines

SIDES = ("root", "tree", "string", "flat_tree")  # What a probability may be conditioned on.
_LEAST = 1e-37  # Moses reads floats of 32 bits, and takes their logarithm.


def side_keys(rules: pa.Table) -> Longs:
    """Return the key of each side of each COUNTED rule, [SIDES, rules]."""
    return np.stack([arrays.keys_of(rules[side]) << 2 | number for number, side in enumerate(SIDES)])


def with_totals(rules: pa.Table, totals: Longs) -> pa.Table:
    """Add a column `SIDE_total` for each row of `totals` [SIDES, rules], the count of all rules with that side."""
    for side, column in zip(SIDES, totals, strict=True):
        rules = rules.append_column(f"{side}_total", pa.array(column))
    return rules


def _given(rules: pa.Table, side: str) -> Doubles:
    return np.asarray(arrays.numbers(rules["count"]) / arrays.numbers(rules[f"{side}_total"]))


def _lexical(rules: pa.Table, side: str) -> Doubles:
    return np.asarray(np.maximum(np.exp(arrays.numbers(rules[f"log_lex_{side}"]) / LOG_UNIT), _LEAST))


def rules_table(rules: pa.Table, min_count: int) -> pa.Table:
    """Score rules that have their totals, and return as RULES those seen at least `min_count` times."""
    probabilities = [_given(rules, side) for side in ("tree", "string", "root")]
    probabilities += [_lexical(rules, side) for side in ("string", "tree")]
    table = pa.table([*rules.select(RULES.names[:5]).columns, *(p.astype(np.float32) for p in probabilities)], RULES)
    return table.filter(pc.greater_equal(table["count"], min_count))


def moses_text(rules: pa.Table, min_count: int) -> bytes:
    """Return lines of a Moses rule table. Rules that differ only inside make one line, so pass them together."""
    flat = summed(rules.drop_columns(["root", "tree", "string"]), "flat_key")
    unary = pc.match_substring_regex(flat["flat_tree"], r"^\[[^ ]* [^ ]*$")  # It would feed its own chart cell.
    flat = flat.filter(pc.and_not(pc.greater_equal(flat["count"], min_count), unary))
    scores = [_given(flat, "string"), _lexical(flat, "tree"), _given(flat, "flat_tree"), _lexical(flat, "string")]
    counts = [flat[name] for name in ("string_total", "flat_tree_total", "count")]
    fields = [
        flat["flat_tree"],
        pc.binary_join_element_wise(flat["flat_string"], "[X]", " "),
        pc.binary_join_element_wise(*(pa.array(s.astype(np.float32)).cast(pa.string()) for s in scores), " "),
        flat["alignment"],
        pc.binary_join_element_wise(*(count.cast(pa.string()) for count in counts), " "),
    ]
    return as_lines(pc.binary_join_element_wise(*fields, " ||| "))
