"""Read a file of head rules, and apply them to bracketed trees to get dependencies."""

import os
import pickle
import zlib
from collections import defaultdict
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pyarrow as pa

from treecast.kernels.base.jit import Ints
from treecast.kernels.trees.heads import (
    AFTER,
    BEFORE,
    CONJUNCT,
    COORDINATOR,
    PUNCTUATION,
    ROOT,
    SEPARATOR,
    HeadTable,
    find_heads,
)
from treecast.kernels.trees.nodes import node_yields
from treecast.schemas.settings.trees import DEFAULT_HEAD_RULES
from treecast.transforms.batches import arrays
from treecast.transforms.batches.pairs import with_column
from treecast.transforms.batches.trees import to_trees
from treecast.transforms.batches.words import lower_words
from treecast.transforms.io.rule_files import Statement, read_rule_file

_ANY = "*"  # Label 0, which stands for every label that the file does not name.
_ROLES = {"punctuation": PUNCTUATION, "separators": SEPARATOR, "coordinators": COORDINATOR}
_SIDES = {"before": [BEFORE], "after": [AFTER], _ANY: [BEFORE, AFTER]}
_FORMS = {
    "head": "head PHRASES first|last LABELS...",
    "relation": "relation PHRASES LABELS before|after|* NAME",
    "words": "words NEW-TAG TAGS WORD...",
    **{role: f"{role} LABEL..." for role in _ROLES},
}
_UNLISTED = 1 << 24
_MOST_LABELS = 1000
Column: TypeAlias = pa.Array | pa.ChunkedArray


class WordClass(NamedTuple):
    label: int
    tags: list[str]
    words: list[str]


class HeadRules(NamedTuple):
    """A file of head rules, compiled into tables that are indexed by positions in `labels`."""

    name: str
    digest: str  # The file's digest, which a run records among its settings.
    convention: str
    labels: list[str]
    classes: list[WordClass]
    table: HeadTable
    relations: list[str]
    relation_table: Ints  # [phrase label, child label, kind of arc]

    def as_setting(self) -> dict[str, dict[str, str]]:
        return {"head_rules": {"name": self.name, "sha256": self.digest}}

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle the large, repetitive tables compressed, since Beam slowly packs a step's arguments many times."""
        return _unpacked, (zlib.compress(pickle.dumps(tuple(self)), 1),)


def _unpacked(packed: bytes) -> HeadRules:
    return HeadRules(*pickle.loads(zlib.decompress(packed)))


def load_head_rules(path: str | os.PathLike[str] | None = None) -> HeadRules:
    """Compile head rules into tables. `path` is a file, the name of a shipped set, or None for the default."""
    file = read_rule_file(DEFAULT_HEAD_RULES if path is None else path, Path(__file__).parent, ".heads")
    ids = {_ANY: 0}
    of_kind = defaultdict[str, list[Statement]](list)
    for statement in file.statements:
        of_kind[statement.words[0]].append(statement)
        for label in "|".join(_checked_labels(statement)).split("|"):
            ids.setdefault(label, len(ids))
        if len(ids) > _MOST_LABELS:
            raise statement.mistake(f"the file names over {_MOST_LABELS:,} labels. Let * stand for the rare ones")
    roles = np.zeros(len(ids), np.int32)
    for name, role in _ROLES.items():
        for statement in of_kind[name]:
            roles[_chosen("|".join(statement.words[1:]), ids)] = role
    classes = [
        WordClass(ids[s.words[1]], s.words[2].split("|"), [word.lower() for word in s.words[3:]])
        for s in of_kind["words"]
    ]
    table = _head_table(of_kind["head"], ids, roles)
    relations = _relations(of_kind["relation"], ids, roles)
    return HeadRules(file.name, file.digest, file.convention, list(ids), classes, table, *relations)


def _checked_labels(statement: Statement) -> list[str]:
    match statement.words:
        case ["head", phrases, "first" | "last", child, *others]:
            return [phrases, child, *others]
        case ["relation", phrases, children, side, _] if side in _SIDES:
            return [phrases, children]
        case ["words", tag, _, _, *_] if "|" not in tag:
            return [tag]
        case [role, label, *others] if role in _ROLES:
            return [label, *others]
        case [kind, *_] if kind in _FORMS:
            raise statement.mistake(f"write this as `{_FORMS[kind]}`")
    raise statement.mistake(f"`{statement.words[0]}` begins no statement. Begin with one of {', '.join(_FORMS)}")


def _chosen(alternatives: str, ids: dict[str, int]) -> list[int]:
    labels = alternatives.split("|")
    return list(ids.values()) if _ANY in labels else [ids[label] for label in labels]


def _head_table(statements: list[Statement], ids: dict[str, int], roles: Ints) -> HeadTable:
    ranks = np.full((len(ids), len(ids)), _UNLISTED, np.int32)
    last = np.zeros((len(ids), len(ids)), np.bool_)
    choices = [(s.words[1], s.words[2], children) for s in statements for children in s.words[3:]]
    for rank, (phrases, direction, children) in reversed(list(enumerate(choices))):
        cells = np.ix_(_chosen(phrases, ids), _chosen(children, ids))
        ranks[cells] = rank
        last[cells] = direction == "last"
    ranks += _UNLISTED * (2 * (roles > 0) + (roles > 0) * (roles != COORDINATOR))  # Punctuation heads only punctuation.
    return HeadTable(ranks, last, roles)


def _relations(statements: list[Statement], ids: dict[str, int], roles: Ints) -> tuple[list[str], Ints]:
    names = list(dict.fromkeys(["dep", "root", "conj", "punct", "cc", *(s.words[4] for s in statements)]))
    table = np.zeros((len(ids), len(ids), ROOT + 1), np.int32)
    for _, phrases, children, side, name in (statement.words for statement in reversed(statements)):
        table[np.ix_(_chosen(phrases, ids), _chosen(children, ids), _SIDES[side])] = names.index(name)
    table[:, roles > 0] = names.index("punct")
    table[:, roles == COORDINATOR] = names.index("cc")
    table[..., CONJUNCT] = names.index("conj")
    table[..., ROOT] = names.index("root")
    return names, table


def tree_heads(tokens: Column, labels: Column, parents: Column, rules: HeadRules) -> tuple[pa.Array, pa.Array]:
    """Return a list of heads and a list of relations for each tree, which is given by its columns of SENTENCES."""
    trees = to_trees(parents)
    names = arrays.items(labels)
    bounds = arrays.offsets(tokens)
    ids = arrays.places_among(names, rules.labels, absent=0).astype(np.int32)
    word_nodes = np.flatnonzero(node_yields(trees).is_word)
    words = lower_words(tokens)
    tags = names.take(word_nodes)
    for listed in reversed(rules.classes):
        tagged = "*" in listed.tags or arrays.is_among(tags, listed.tags)
        ids[word_nodes[arrays.is_among(words, listed.words) & tagged]] = listed.label
    arcs = find_heads(trees, ids, rules.table, len(words))
    relations = pa.array(rules.relations).take(rules.relation_table[arcs.phrases, arcs.children, arcs.kinds])
    return arrays.lists(bounds, arcs.heads), arrays.lists(bounds, relations)


def with_source_heads(pairs: pa.Table, rules: HeadRules) -> pa.Table:
    """Return PAIRS with `source_heads` and `source_deprels` filled in, unless the source came with them."""
    if pairs["source_heads"].null_count == 0:
        return pairs
    heads, relations = tree_heads(pairs["source_tokens"], pairs["source_labels"], pairs["source_parents"], rules)
    return with_column(with_column(pairs, "source_heads", heads), "source_deprels", relations)
