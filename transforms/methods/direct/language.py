"""Compile a file of correction rules into arrays, and test words against its conditions. See docs/rule-files.md."""

import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from treecast.kernels.base.jit import Flags
from treecast.kernels.direct import corrections as machine
from treecast.kernels.direct.cases import NONE
from treecast.kernels.direct.corrections import Program
from treecast.schemas.settings.direct import DEFAULT_CORRECTIONS
from treecast.transforms.batches import arrays
from treecast.transforms.io.rule_files import RuleFile, Statement, read_rule_file

STATES = ("any", "punctuation", "unlinked", "unattached", "root")
_ALTERNATIVE = re.compile(r'("[^"]+"|"""|[^|"]+)(?:\|(?!$)|$)')
PLACES = {
    "left-of": machine.LEFT_OF,
    "right-of": machine.RIGHT_OF,
    "ahead-of": machine.AHEAD_OF,
    "behind": machine.BEHIND,
    "near": machine.NEAR,
    "head-of": machine.HEAD_OF,
    "under": machine.UNDER,
    "sharing": machine.SHARING,
}
_ACTIONS = {
    "attach": (machine.ATTACH, "attach X to Y [as RELATION]"),
    "suggest": (machine.SUGGEST, "suggest X to Y [as RELATION]"),
    "replace": (machine.PROMOTE, "replace X by Y [as RELATION]"),
    "transfer": (machine.TRANSFER, "transfer X to Y"),
    "detach": (machine.DETACH, "detach X"),
    "label": (machine.LABEL, "label X as RELATION"),
}
_ORDERS = ("first", "last", "longest")
_KEYWORDS = {*STATES, *PLACES, *_ORDERS, "within", "until", "climb"}
_FAR = 1 << 20
_SHIPPED = Path(__file__).parent


class Atom(NamedTuple):
    kind: str  # tag, word, source, relation, like, or one of STATES.
    value: str = ""


class Condition(NamedTuple):
    """A test of one word. The word passes if any atom holds or, when the test is negated, if none does."""

    negated: bool
    atoms: list[Atom]

    def values(self, kind: str) -> list[str]:
        return [atom.value for atom in self.atoms if atom.kind == kind]


def read_condition(statement: Statement, text: str, classes: dict[str, list[Atom]]) -> Condition:
    """Parse a test such as `!NOUN|"de"`, and replace the names of classes in it by their members."""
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
    """Return [words, conditions]: whether any atom about these columns or states holds. Negation is not applied."""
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


class Corrections(NamedTuple):
    name: str
    digest: str
    convention: str
    program: Program
    conditions: list[Condition]  # One for each test of the program.
    relations: list[str]  # Begins with the names of UNKNOWN_NUMBER and ROOT_NUMBER.
    leaders: list[int]  # The tests that choose the head of a one-to-many component, the strongest first.
    order: str  # How a tie between such heads is broken: first, last or longest.


def load_corrections(path: str | os.PathLike[str] | None = None) -> Corrections:
    """Compile the rules of a file, or of the shipped set with that name. Without a path, use the default set."""
    file = read_rule_file(DEFAULT_CORRECTIONS if path is None else path, _SHIPPED, ".rules")
    return _Compiler().compile(file._replace(statements=list(_with_included(file))))


def _with_included(file: RuleFile) -> Iterator[Statement]:
    names = sorted(path.stem for path in _SHIPPED.glob("*.rules"))
    for statement in file.statements:
        if statement.words[0] != "include":
            yield statement
            continue
        if statement.words[1:] not in [[name] for name in names]:
            raise statement.mistake(f"write this as `include NAME`, with one of {', '.join(names)}")
        included = read_rule_file(statement.words[1], _SHIPPED, ".rules")
        if included.convention != file.convention:
            raise statement.mistake(f"those rules have the convention {included.convention}. Include others")
        yield from _with_included(included)


class _Compiler:
    def __init__(self) -> None:
        self.classes: dict[str, list[Atom]] = {}
        self.conditions: list[Condition] = []
        self.relations = ["dep", "root"]
        self.order = "longest"
        self.leaders: list[int] = []
        self.bounds: list[list[int]] = []
        self.steps: list[list[int]] = []
        self.tests: list[list[int]] = []
        self.rule: Statement | None = None  # The first line of the rule that is being compiled.
        self.variables: list[str] = []

    def compile(self, file: RuleFile) -> Corrections:
        readers = {"class": self._class, "lead": self._lead, "rule": self._rule}
        for statement in file.statements:
            verb = statement.words[0]
            if verb in readers:
                self._end_rule()
                readers[verb](statement)
            elif verb not in (known := ("find", "unless", *_ACTIONS)):
                raise statement.mistake(
                    f"`{verb}` begins no statement. Begin with one of {', '.join([*readers, *known])}"
                )
            elif self.rule is None:
                raise statement.mistake(f"`{verb}` belongs to a rule. Put `rule NAME` above it")
            else:
                (self._action if verb in _ACTIONS else self._search)(statement)
        self._end_rule()
        tables = ((self.bounds, 3), (self.steps, machine.RELATION + 1), (self.tests, machine.LIKE + 1))
        program = Program(*(np.array(rows, np.int32).reshape(-1, width) for rows, width in tables))
        return Corrections(*file[:3], program, self.conditions, self.relations, self.leaders, self.order)

    def _class(self, statement: Statement) -> None:
        name = "".join(statement.words[1:2])
        items = statement.words[2:]
        if not items or not re.fullmatch(r"[a-z][a-z0-9-]*", name) or name in _KEYWORDS:
            raise statement.mistake(
                "write this as `class NAME MEMBER...`, with a name in small letters that is no keyword"
            )
        members = [read_condition(statement, item, self.classes) for item in items]
        if any(member.negated for member in members):
            raise statement.mistake("a class lists its members. Put the ! before the class where it is used")
        self.classes[name] = list(dict.fromkeys(self.classes.get(name, []) + [a for m in members for a in m.atoms]))

    def _lead(self, statement: Statement) -> None:
        *tests, self.order = statement.words
        if self.order not in _ORDERS:
            raise statement.mistake(f"write this as `lead TEST... {'|'.join(_ORDERS)}`")
        self.leaders = [self._test(statement, text) for text in tests[1:]]
        if any(
            a.kind in ("unattached", "root", "relation", "source")
            for t in self.leaders
            for a in self.conditions[t].atoms
        ):
            raise statement.mistake("`lead` comes before there are arcs, so it can test only words and their tags")

    def _rule(self, statement: Statement) -> None:
        self.rule = statement
        self.bounds.append([len(self.steps)] * 3)

    def _end_rule(self) -> None:
        if self.rule is not None and self.bounds[-1][1] == self.bounds[-1][2]:
            raise self.rule.mistake(f"this rule does nothing. End it with one of {', '.join(_ACTIONS)}")
        self.rule = None
        self.variables = []

    def _variable(self, statement: Statement, name: str) -> int:
        if name not in self.variables:
            raise statement.mistake(f"`{name}` is no word that this rule has found. Put `find {name} ...` above")
        return self.variables.index(name)

    def _test(self, statement: Statement, text: str) -> int:
        condition = read_condition(statement, text, self.classes)
        like, *others = [self._variable(statement, name) for name in condition.values("like")] or [NONE]
        if others:
            raise statement.mistake("a test takes one like=. Write a rule for each")
        self.conditions.append(condition)
        self.tests.append([condition.negated, *(Atom(s) in condition.atoms for s in ("unattached", "root")), like])
        return len(self.tests) - 1

    def _search(self, statement: Statement) -> None:
        verb, *words = statement.words
        name = words.pop(0) if verb == "find" and words else ""
        cut = next((at for at, word in enumerate(words) if word in PLACES), len(words))
        tests = words[:cut]
        where = words[cut:]
        if self.bounds[-1][1] != self.bounds[-1][2]:
            raise statement.mistake(f"`{verb}` follows an action. Move it up, or begin another rule")
        if not self.variables and (verb != "find" or where or not tests):
            raise statement.mistake("a rule begins with `find NAME TEST...`, which tries every word")
        if self.variables and (not tests or not where or len(where) % 2):
            form = "find NAME" if name else verb
            raise statement.mistake(f"write this as `{form} TEST... PLACE WORD`; a place is one of {', '.join(PLACES)}")
        if name in self.variables or (name and len(self.variables) == machine.MOST_VARIABLES):
            raise statement.mistake(f"a rule finds at most {machine.MOST_VARIABLES} words, each under a new name")
        place, origin = (PLACES[where[0]], self._variable(statement, where[1])) if where else (machine.ITSELF, 0)
        numbers = [self._test(statement, text) for text in tests]
        step = [machine.FIND if name else machine.UNLESS, len(self.variables), origin, place]
        self.steps.append([*step, numbers[0], numbers[-1] + 1, *self._limits(statement, where), NONE])
        self.variables += [name] if name else []
        self.bounds[-1][1:] = [len(self.steps)] * 2

    def _limits(self, statement: Statement, where: list[str]) -> list[int]:
        limits = {"within": _FAR, "until": NONE, "climb": NONE}
        for limit, text in zip(where[2::2], where[3::2], strict=True):
            if limit not in limits or (limit == "within" and not re.fullmatch(r"[1-9][0-9]{0,5}", text)):
                raise statement.mistake(f"`{limit} {text}` is none of `within NUMBER`, `until TEST` and `climb TEST`")
            if where[0] == "head-of":
                raise statement.mistake(f"a word has one head, so `{limit}` has no meaning here. Leave it out")
            limits[limit] = int(text) if limit == "within" else self._test(statement, text)
        return list(limits.values())

    def _action(self, statement: Statement) -> None:
        verb, form = _ACTIONS[statement.words[0]]
        pattern = re.sub("X|Y|RELATION", r"(?P<\g<0>>\\S+)", form.replace(" [", "(?: ").replace("]", ")?"))
        if not (found := re.fullmatch(pattern, " ".join(statement.words))):
            raise statement.mistake(f"write this as `{form}`")
        word, other = (self._variable(statement, found.groupdict().get(part, found["X"])) for part in "XY")
        relation = found.groupdict().get("RELATION")
        if relation == "root":
            raise statement.mistake("only the root has the relation root. Choose another")
        if relation and relation not in self.relations:
            self.relations.append(relation)
        unused = [NONE] * (machine.RELATION - machine.PLACE)
        self.steps.append([verb, word, other, *unused, self.relations.index(relation) if relation else NONE])
        self.bounds[-1][2] = len(self.steps)
