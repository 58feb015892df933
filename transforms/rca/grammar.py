"""The projected PCFG, in memory and on disk."""

import re
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from treecast.kernels.jit import Longs
from treecast.kernels.rca.rule_tables import Rules, RuleTables, rule_tables
from treecast.kernels.tally import ABSENT
from treecast.schemas.errors import InputError
from treecast.schemas.labels import plain_label
from treecast.schemas.rca import GRAMMAR_VERSION, OTHER, TAG
from treecast.transforms import arrays, storage
from treecast.transforms.attachment.beliefs import Model
from treecast.transforms.attachment.stored import load_model, save_model

_VERSION_KEY = b"treecast.grammar"
_TABLES, _ATTACHMENT = ("symbols", "rules", "leanings"), "attachment.npz"
_EMPTY_FLOOR = -10.0


class Grammar(NamedTuple):
    """A projected PCFG: tables of SYMBOLS and RULES, the LEANINGS of the target's words, and how they attach."""

    symbols: pa.Table
    rules: pa.Table
    leanings: pa.Table
    attachment: Model | None = None  # The paper has none.

    def nonterminals(self) -> pa.Table:
        return self.symbols.filter(pc.not_equal(self.symbols["kind"], TAG))

    def tag_keys(self) -> Longs:
        return arrays.numbers(self.symbols["key"][len(self.nonterminals()) :])

    def other(self) -> int:
        """The symbol of spans whose treelet has none of its own, or ABSENT."""
        kinds = self.symbols["kind"].to_pylist()
        return kinds.index(OTHER) if OTHER in kinds else ABSENT

    def root_labels(self) -> pa.Array:
        names = self.nonterminals()["name"].to_pylist()
        return pa.array([plain_label(re.sub(r"^\(", "", name)) for name in names], pa.string())

    def tables(self, *, smoothed: bool) -> RuleTables:
        """Smoothing gives every unseen rule half the probability of the rarest rule seen."""
        scores = np.log(arrays.numbers(self.rules["probability"], np.float64))
        parents, lefts, rights = (arrays.numbers(self.rules[name], np.int32) for name in ("parent", "left", "right"))
        floor = scores.min() - np.log(2) if len(scores) else _EMPTY_FLOOR
        floors = np.full(len(self.nonterminals()), floor if smoothed else -np.inf, np.float32)
        return rule_tables(Rules(parents, lefts, rights, scores.astype(np.float32)), floors, len(self.tag_keys()) + 1)


def save_grammar(grammar: Grammar, folder: str) -> None:
    if grammar.attachment is not None:
        save_model(grammar.attachment, storage.join(folder, _ATTACHMENT))
    for name in _TABLES:
        versioned = getattr(grammar, name).replace_schema_metadata({_VERSION_KEY: str(GRAMMAR_VERSION)})
        storage.write_parquet(storage.join(folder, f"{name}.parquet"), versioned)


def load_grammar(folder: str) -> Grammar:
    paths = [storage.join(folder, f"{name}.parquet") for name in _TABLES]
    if not all(map(storage.exists, paths)):
        raise InputError(f"{folder}: there is no grammar of the method rca here. Give a run that has one.")
    tables = [storage.read_parquet(path) for path in paths]
    for path, table in zip(paths, tables, strict=True):
        version = (table.schema.metadata or {}).get(_VERSION_KEY, b"unknown").decode()
        if version != str(GRAMMAR_VERSION):
            raise InputError(f"{path}: its format version is {version}, which this treecast cannot read. Upgrade it.")
    grammar = Grammar(*(table.replace_schema_metadata() for table in tables))
    _check_numbers(grammar, folder)
    if storage.exists(path := storage.join(folder, _ATTACHMENT)):
        return grammar._replace(attachment=load_model(path, grammar.leanings))
    return grammar


def _check_numbers(grammar: Grammar, folder: str) -> None:
    """The kernels trust the numbers of symbols, so an edited grammar is checked first."""
    nonterminals, symbols = len(grammar.nonterminals()), len(grammar.symbols)
    limits = {"parent": nonterminals, "left": symbols, "right": symbols}
    numbers = {name: arrays.numbers(grammar.rules[name]) for name in limits}
    probabilities = arrays.numbers(grammar.rules["probability"], np.float64)
    sound = all(np.all((numbers[name] >= 0) & (numbers[name] < limit)) for name, limit in limits.items())
    if not (sound and nonterminals and np.all((probabilities > 0) & (probabilities <= 1))):
        raise InputError(f"{folder}: its rules do not fit its symbols. Project again to make a new grammar.")
