"""What a correction rule asks of one word: how a test is written, and which words of a batch pass it."""

import re
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from treecast.kernels.base.jit import Flags
from treecast.transforms.batches import arrays
from treecast.transforms.io.rule_files import Statement

STATES = ("any", "punctuation", "unlinked", "unattached", "root")
_ALTERNATIVE = re.compile(r'("[^"]+"|"""|[^|"]+)(?:\|(?!$)|$)')


class Atom(NamedTuple):
    kind: str  # tag, word, source, relation, like, or one of STATES.
    value: str = ""


class Condition(NamedTuple):
    """A word passes if any atom holds or, when negated, if none does."""

    negated: bool
    atoms: list[Atom]

    def values(self, kind: str) -> list[str]:
        return [atom.value for atom in self.atoms if atom.kind == kind]


def read_condition(statement: Statement, text: str, classes: dict[str, list[Atom]]) -> Condition:
    body = text.removeprefix("!")
    atoms = list[Atom]()
    position = 0
    while position < len(body) or not atoms:
        if not (found := _ALTERNATIVE.match(body, position)):
            raise statement.mistake(f'`{text}` is no test. Join alternatives with |, and quote a word as in "de"')
        atoms += _atoms(statement, found[1], classes)
        position = found.end()
    return Condition(body != text, list(dict.fromkeys(atoms)))


def _atoms(statement: Statement, text: str, classes: dict[str, list[Atom]]) -> list[Atom]:
    kind, _, value = text.partition("=")
    if text.startswith('"'):
        return [Atom("word", pc.utf8_lower(text[1:-1]).as_py())]
    if text in classes or text in STATES:
        return classes.get(text, [Atom(text)])
    if value and kind in ("tag", "relation", "like"):
        return [Atom(kind, value)]
    if value and kind == "source":
        tags = [Atom("source", atom.value) for atom in _atoms(statement, value, classes) if atom.kind == "tag"]
        if not tags:
            raise statement.mistake(f"`{value}` names no tags. Put a tag or a class of tags after source=")
        return tags
    if text != text.upper() or text.startswith("!"):
        raise statement.mistake(
            f'`{text}` is no class that stands above. Define it, or write "{text}" for a word or tag={text} for a tag'
        )
    return [Atom("tag", text)]


def passing(conditions: list[Condition], columns: dict[str, pa.Array], states: dict[str, Flags]) -> Flags:
    """[words, conditions]: whether an atom holds that is about one of these columns or states."""
    passes = np.zeros((len(next(iter(columns.values()))), len(conditions)), np.bool_)
    for kind, column in columns.items():
        named = list(dict.fromkeys(value for condition in conditions for value in condition.values(kind)))
        if named:
            listed = [set(condition.values(kind)) for condition in conditions]
            table = np.array([[value in values for values in listed] for value in [*named, None]])
            passes |= table[arrays.numbers(pc.fill_null(pc.index_in(column, pa.array(named)), len(named)))]
    for number, condition in enumerate(conditions):
        for state in states.keys() & {atom.kind for atom in condition.atoms}:
            passes[:, number] |= states[state]
    return passes
