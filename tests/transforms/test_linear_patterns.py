"""Every pattern of a backtracking engine takes linear time on repeated text. Arrow's engine, RE2, does by design.

The patterns are found in the source, so a new one is covered without being listed. Each is tried on many short lines
that repeat a few of its own characters, and the slowest of those are then made 500 times as long. A linear pattern
takes the same CPU time for each character as before, and a quadratic one 500 times as much. The limit lies between.
"""

import ast
import importlib
import random
import re
import signal
import time
from contextlib import contextmanager, suppress
from functools import partial
from itertools import product

import pyarrow as pa
import pytest
import regex

from support.corpora import CHECKOUT
from treecast.schemas.formats.tokenisers import Tokeniser
from treecast.transforms.tokenising import english, generic
from treecast.transforms.tokenising.detection import looks_raw
from treecast.transforms.tokenising.lines import tokenise_lines
from treecast.transforms.tokenising.sentences import cut_sentences, line_joints

pytestmark = pytest.mark.skipif(not hasattr(signal, "setitimer"), reason="needs a timer of CPU time")

SHORT = 200
LONG = 100_000
MOST_GROWTH = 25
ANCHORED = ("match", "fullmatch")
METHODS = (*ANCHORED, "search", "sub", "subn", "split", "findall", "finditer")
# These stand for the classes that a pattern names without spelling them out.
LETTERS = ["a", "A", "1", " ", "\n", "é", "\u0301", "中", "ก", "\U0001f1eb", "\u200d", "\U0001f600", "क्"]
TOKEN_PIECES = ["a.", "A.", "a-", "a'", "1,", "a@", "www.", "ab://", "n't", "eth", "Mr.", "non-", "!a", "ア", "ក", "က"]


class TooSlowError(Exception):
    pass


@contextmanager
def cpu_limit(seconds):
    def stop(*_):
        raise TooSlowError

    earlier = signal.signal(signal.SIGVTALRM, stop)
    signal.setitimer(signal.ITIMER_VIRTUAL, seconds)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        signal.signal(signal.SIGVTALRM, earlier)


def line_of(shape, length):
    start, unit, end = shape
    return start + unit * (length // len(unit)) + end


def cost(function, shape, length):
    line = line_of(shape, length)
    start = time.thread_time()
    function(line)
    return time.thread_time() - start


def slow_shape(function, shapes, finalists=3):
    """Return a start, a repeated unit and an end on which the function is worse than linear, or None."""
    costs = {}
    shape = None
    try:
        with cpu_limit(15):
            for shape in shapes:
                costs[shape] = cost(function, shape, SHORT)
        slowest = sorted(costs, key=costs.get)[-10 * finalists :]
        costs = {shape: min(cost(function, shape, SHORT) for _ in range(3)) for shape in slowest}
        for shape in sorted(costs, key=costs.get)[-finalists:]:
            for length in (LONG // 5, LONG):
                allowed = max(MOST_GROWTH * costs[shape] * length / SHORT, 0.5)
                with cpu_limit(1.5 * allowed):
                    if cost(function, shape, length) > allowed:
                        return shape
    except TooSlowError:
        return shape
    return None


def shapes_for(source, count=1500):
    """Return lines that repeat one piece of a pattern, a short row of its signs, or a seeded mixture."""
    bare = re.sub(r"\\[pP]\{[^}]*\}|\\[uUx][0-9a-fA-F]+|\\[a-zA-Z]|\{\d*,?\d*\}", " ", source)
    signs = sorted(set(re.findall(r"[^\w\s]", bare)))
    words = sorted(set(re.findall(r"[a-zA-Z]{3,}", bare)))[:6]
    pieces = [*signs, *words, *LETTERS[:5] * 2]
    rng = random.Random(0)

    def some(fewest, most):
        return "".join(rng.choices(pieces, k=rng.randint(fewest, most)))

    plain = [("", unit, end) for unit in [*signs, *LETTERS] for end in ("", "b", "\0")]
    plain += [("", "".join(unit), "b") for unit in product(signs, repeat=3 if len(signs) <= 14 else 2)]
    return plain + [(some(0, 2), some(1, 3), rng.choice(["", "b", "\0"])) for _ in range(count)]


def is_cut_short(call):
    """Return whether the text of this call is a slice with a constant bound, such as `line[:200]`."""
    text = call.args[-1] if call and call.args else None
    return isinstance(text, ast.Subscript) and isinstance(getattr(text.slice, "upper", None), ast.Constant)


def patterns_of(path):
    """Yield the name, the pattern and the method of each use of a pattern in a module."""
    source = path.read_text()
    if not re.search(r"(?m)^import (re|regex)$", source):
        return
    name = ".".join(path.relative_to(CHECKOUT).with_suffix("").parts)
    names = vars(importlib.import_module(f"treecast.{name}"))
    nodes = list(ast.walk(ast.parse(source)))
    calls = {node.func: node for node in nodes if isinstance(node, ast.Call)}
    partials = {call.args[0]: call for call in calls.values() if call.args}
    for node in nodes:
        if not isinstance(node, ast.Attribute) or node.attr not in METHODS or is_cut_short(calls.get(node)):
            continue
        with suppress(NameError):  # A local name is a string, or a pattern that is built at run time.
            owner = eval(ast.unparse(node.value), names) if isinstance(node.value, ast.Name) else None
            if owner in (re, regex):
                argument = ast.unparse((calls.get(node) or partials[node]).args[node not in calls])
                yield f"{name}:{argument}", owner.compile(eval(argument, names)), node.attr
            elif isinstance(owner, re.Pattern | regex.Pattern):
                yield f"{name}:{node.value.id}", owner, node.attr


USES = {
    (name, method): pattern
    for folder in ("schemas", "transforms", "pipeline")
    for path in sorted((CHECKOUT / folder).rglob("*.py"))
    for name, pattern, method in patterns_of(path)
}


def applied(pattern, method, line):
    text = line.encode() if isinstance(pattern.pattern, bytes) else line
    return getattr(pattern, method if method in (*ANCHORED, "search") else "findall")(text)


@pytest.mark.parametrize(("name", "method"), USES)
def test_a_pattern_is_linear(name, method):
    pattern = USES[name, method]
    source = pattern.pattern if isinstance(pattern.pattern, str) else pattern.pattern.decode("latin-1")
    assert slow_shape(partial(applied, pattern, method), shapes_for(source)) is None


def test_the_search_finds_the_patterns_and_notices_a_quadratic_one():
    assert len(USES) > 50
    for source in (r"\s+$", r"(?:a\.)+b"):
        assert slow_shape(re.compile(source).findall, shapes_for(source)) is not None


def token_shapes(count):
    units = [*LETTERS, *TOKEN_PIECES, *".-'!|:"]
    rng = random.Random(0)
    mixed = [(rng.choice(["", *units]), "".join(rng.sample(units, 2)), rng.choice(units)) for _ in range(count)]
    return [*product([""], units, ["", "b"]), *mixed]


@pytest.mark.parametrize("context", [generic.Context(False, False), generic.Context(True, True)], ids=str)
@pytest.mark.parametrize(
    "split",
    [
        english.split_english,
        *(partial(generic.split_generic, tokeniser=Tokeniser("generic", signs)) for signs in ("", "'+-:")),
    ],
)
def test_a_tokeniser_is_linear(split, context):
    assert slow_shape(partial(split, context=context), token_shapes(500)) is None


@pytest.mark.parametrize("unit", [*LETTERS[5:], "ア", "ក", "က", "a."])
def test_each_script_is_tokenised_in_linear_time(unit):
    split = partial(generic.split_generic, context=generic.Context(False, False), tokeniser=Tokeniser("generic"))
    assert slow_shape(split, [("", unit, "b")]) is None


@pytest.mark.parametrize(
    "step",
    [
        lambda line: cut_sentences(pa.array([line]), "english"),
        lambda line: looks_raw(pa.array([line.split(" ")])),
        lambda line: english.standard_spellings(pa.array([[line + "eth"]])),
        lambda line: list(line_joints(["A line.", line, "Another"])),
    ],
    ids=["sentences", "detection", "spellings", "wrapping"],
)
def test_the_other_steps_on_raw_text_are_linear(step):
    assert slow_shape(step, token_shapes(30), finalists=2) is None


def test_acronyms_and_flags_keep_their_tokens():
    line = "U.N.E.S.C.O. \U0001f1eb\U0001f1f4\U0001f1e9\U0001f1f0 won"
    for tokeniser in ("english", "generic"):
        [tokens] = tokenise_lines(pa.array([line]), tokeniser).tokens.to_pylist()
        assert tokens == ["U.N.E.S.C.O.", "\U0001f1eb\U0001f1f4", "\U0001f1e9\U0001f1f0", "won"]
