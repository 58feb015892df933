"""Estimate the default method's PCFG. Each rule adds one dependent to a head, so phrases are markovised outwards.

A symbol is a label, such as `NP`, or `@NP` for a part of such a phrase. The most frequent are split by the head's tag,
as in `NP/PROPN`. Rules are counted by their marginals over the lattice, never in one best tree.

A rule adds one dependent to a head, as in `S/VERB -> NP/NOUN VP/VERB`. A symbol is a label, or `@NP` for a part of an
NP, and the most frequent symbols are split by the head's tag. One pass collects expected rule counts under the source's
votes, and a second collects them again under the resulting grammar.

The first pass also counts how often a subject separates a verb from its object, complement or auxiliary. If over 10% of
clauses do so, the counts of verb phrases are reduced, reaching zero at 20%. Verb-second and verb-initial languages thus
get flat clauses, as in most of their treebanks.

F1 does not rise with more than 48 symbols, further passes, or symbols split by relation or by last dependent. If
`--grammar` names a run whose grammar is over treelets, the PCFG is learned from the new text.
"""

from collections import Counter
from typing import TypeVar

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from treecast.kernels.base.jit import Longs
from treecast.kernels.rca.counts import UNIT
from treecast.schemas.formats.labels import UNKNOWN_LABEL
from treecast.schemas.tables import projected_pcfg as tables
from treecast.transforms.batches import arrays
from treecast.transforms.projection.pcfg.grammar import Grammar
from treecast.transforms.projection.pcfg.induction import rules_table, sums_at

WORD = ""  # A preterminal has this in place of a label.

Symbol = tuple[str, str]  # A label, with `@` if it is a part of a phrase, and the head's tag.
RuleCounts = Counter[tuple[Symbol, ...]]  # Counts are in multiples of 1 / UNIT. A key of one symbol counts roots.
_Key = TypeVar("_Key", str, Symbol)


def symbol_numbers(symbols: list[Symbol], table: pa.Table) -> Longs:
    """Return each symbol's most specific row in the grammar's symbol `table`, or `len(table)` for an unknown tag."""
    kinds = table["kind"].to_pylist()
    named = {(kinds[at] == tables.TAG, name): at for at, name in enumerate(table["name"].to_pylist())}
    other = kinds.index(tables.OTHER)

    def number(label: str, tag: str) -> int:
        if label == WORD:
            return named.get((True, tag), len(kinds))
        return named.get((False, _split_name(label, tag)), named.get((False, label), other))

    return np.array([number(*symbol) for symbol in symbols], np.int64)


def _split_name(label: str, tag: str) -> str:
    return f"{label}/{tag}"


def estimate_grammar(counts: RuleCounts, threshold: float, most: int, direction_counts: pa.Table) -> Grammar:
    """Return a PCFG of relative frequencies, with up to `most` nonterminals and the rules counted above `threshold`."""
    symbols = _choose_symbols(counts, most)
    rules = sorted(rule for rule in counts if len(rule) > 1)
    numbers = symbol_numbers([symbol for rule in rules for symbol in rule], symbols).reshape(-1, 3)
    merged, places = np.unique(numbers, axis=0, return_inverse=True)
    units = sums_at(places.ravel(), np.array([counts[rule] for rule in rules], np.int64), len(merged))
    roots = sorted(rule for rule in counts if len(rule) == 1)
    of_roots = np.array([counts[root] for root in roots], np.int64)
    kept = units > threshold * UNIT

    is_tag = arrays.flags(pc.equal(symbols["kind"], tables.TAG))
    as_parent, *as_child = (sums_at(column, units, len(symbols)) for column in merged.T)
    symbols = symbols.append_column("mass", pa.array(np.where(is_tag, sum(as_child), as_parent) / UNIT))
    as_root = sums_at(symbol_numbers([root[0] for root in roots], symbols), of_roots, len(symbols))
    symbols = symbols.append_column(tables.ROOTS, pa.array(as_root / UNIT))
    return Grammar(symbols, rules_table(merged[kept].T, units[kept], symbols), direction_counts)


def _choose_symbols(counts: RuleCounts, most: int) -> pa.Table:
    """Return the symbol table. Labels get symbols before any is split by tag, and one symbol covers all the rest."""
    labels = Counter[str]()
    splits = Counter[Symbol]()
    tags = Counter[str]()
    for rule, count in counts.items():
        if len(rule) > 1:
            labels[rule[0][0]] += count
            splits[rule[0]] += count
            tags.update({tag: count for label, tag in rule[1:] if label == WORD})
    plain = [label for label in _by_mass(labels) if label != UNKNOWN_LABEL][: most - 1]
    split = [symbol for symbol in _by_mass(splits) if symbol[0] in plain][: most - 1 - len(plain)]
    masses = Counter({_split_name(*symbol): splits[symbol] for symbol in split})
    for label in plain:
        masses[label] = labels[label] - sum(splits[symbol] for symbol in split if symbol[0] == label)
    names = _by_mass(+masses)
    kinds = [tables.PART if name.startswith(tables.PART_MARK) else tables.PHRASE for name in names]
    kinds += [tables.OTHER] + [tables.TAG] * len(tags)
    listed = pa.array([*names, UNKNOWN_LABEL, *_by_mass(tags)], pa.string())
    columns = [np.arange(len(kinds), dtype=np.int32), kinds, listed, arrays.keys_of(listed)]
    return pa.table(columns, pa.schema(list(tables.SYMBOLS)[:-1]))


def _by_mass(masses: Counter[_Key]) -> list[_Key]:
    return sorted(masses, key=lambda key: (-masses[key], key))
