"""The projected PCFG, in memory and on disk."""

import re
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from treecast.kernels.base.jit import Longs
from treecast.kernels.base.tally import ABSENT
from treecast.kernels.charts.rule_tables import Rules, RuleTables, rule_tables
from treecast.schemas.errors import InputError
from treecast.schemas.formats.labels import plain_label
from treecast.schemas.tables.projected_pcfg import GRAMMAR_VERSION, OTHER, ROOTS, TAG, TREELET_VERSION
from treecast.transforms.batches import arrays
from treecast.transforms.io import storage
from treecast.transforms.io.versioned import StoredFormat

FORMAT = StoredFormat("grammar", GRAMMAR_VERSION)

_FILES = ("symbols.parquet", "rules.parquet", "leanings.parquet")  # One for each field of a Grammar.
_EMPTY_FLOOR = -10.0


class Grammar(NamedTuple):
    """A projected PCFG: tables of SYMBOLS and RULES, and the DIRECTIONS of the target's words."""

    symbols: pa.Table
    rules: pa.Table
    direction_counts: pa.Table

    def nonterminals(self) -> pa.Table:
        return self.symbols.filter(pc.not_equal(self.symbols["kind"], TAG))

    def has_phrases(self) -> bool:
        """Return whether the symbols are phrases, as in the default method, rather than the paper's treelets."""
        return ROOTS in self.symbols.column_names

    def tag_keys(self) -> Longs:
        return arrays.numbers(self.symbols["key"][len(self.nonterminals()) :])

    def other(self) -> int:
        """Return the symbol of the spans whose treelet has no symbol of its own, or ABSENT if there is none."""
        kinds = self.symbols["kind"].to_pylist()
        return kinds.index(OTHER) if OTHER in kinds else ABSENT

    def root_labels(self) -> pa.Array:
        """Return a plain phrase label for each nonterminal, such as the label at the root of its treelet."""
        names = self.nonterminals()["name"].to_pylist()
        return pa.array([plain_label(re.sub(r"^[(@]", "", name)) for name in names], pa.string())

    def tables(self, *, smoothed: bool) -> RuleTables:
        """Return the rules laid out for CKY. Smoothing gives unseen rules half the probability of the rarest one."""
        scores = np.log(arrays.numbers(self.rules["probability"], np.float64))
        parents, lefts, rights = (arrays.numbers(self.rules[name], np.int32) for name in ("parent", "left", "right"))
        floor = scores.min() - np.log(2) if len(scores) else _EMPTY_FLOOR
        floors = np.full(len(self.nonterminals()), floor if smoothed else -np.inf, np.float32)
        return rule_tables(Rules(parents, lefts, rights, scores.astype(np.float32)), floors, len(self.tag_keys()) + 1)


def save_grammar(grammar: Grammar, folder: str) -> None:
    """Write the grammar's three tables to `folder`, in the oldest format version that can hold them."""
    stored = FORMAT if grammar.has_phrases() else FORMAT._replace(version=TREELET_VERSION)
    for name, table in zip(_FILES, grammar, strict=True):
        stored.write_table(storage.join(folder, name), table)


def load_grammar(folder: str) -> Grammar:
    """Read the grammar in `folder`. Raise InputError if it is missing or its rules do not fit its symbols."""
    paths = [storage.join(folder, name) for name in _FILES]
    if not all(map(storage.exists, paths)):
        raise InputError(f"{folder}: there is no grammar of the method rca here. Give a run that has one.")
    grammar = Grammar(*map(FORMAT.read_table, paths))
    _check_numbers(grammar, folder)
    return grammar


def count_known_tags(pairs: pa.Table, grammar: Grammar) -> Longs:
    """Return two counts: the target words whose tag the grammar knows, and all the target words."""
    known = np.isin(arrays.keys_of(arrays.items(pairs["tags"])), grammar.tag_keys())
    return np.array([known.sum(), len(known)])


def _check_numbers(grammar: Grammar, folder: str) -> None:
    """Raise InputError if a symbol number or a probability is out of range, since the kernels do not check them."""
    nonterminals = len(grammar.nonterminals())
    symbols = len(grammar.symbols)
    limits = {"parent": nonterminals, "left": symbols, "right": symbols}
    numbers = {name: arrays.numbers(grammar.rules[name]) for name in limits}
    probabilities = arrays.numbers(grammar.rules["probability"], np.float64)
    sound = all(np.all((numbers[name] >= 0) & (numbers[name] < limit)) for name, limit in limits.items())
    sound &= not grammar.has_phrases() or grammar.other() != ABSENT
    if not (sound and nonterminals and np.all((probabilities > 0) & (probabilities <= 1))):
        raise InputError(f"{folder}: its rules do not fit its symbols. Project again to make a new grammar.")
