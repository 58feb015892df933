"""Lay out one sentence: its words in a row, and a tree or arcs that grow away from them."""

from collections.abc import Mapping, Sequence
from functools import lru_cache
from itertools import accumulate
from typing import Any, NamedTuple
from unicodedata import bidirectional, category, east_asian_width

from treecast.pipeline.reporting.markup import clipped
from treecast.schemas.formats.brackets import Node

WORD_SIZE = 14
LABEL_SIZE = 10
_WORD_CHARACTERS = 30
_LABEL_CHARACTERS = 14
_GAP = 10
_LEVEL = 24
_ARC_LEVEL = 17


@lru_cache(4096)
def _ems(character: str) -> float:
    """Estimate a character's width in ems. The reader's fonts are unknown, so this errs on the wide side."""
    if category(character) in ("Mn", "Me", "Cf"):
        return 0
    if character in "iljtfrI.,:;'!()|-":
        return 0.42
    if east_asian_width(character) in "WF" or character in "mwMW@%…—жмшщыюЖМШЩЫЮسشصض":
        return 1.05
    return 0.9 if character > "\u08ff" else 0.8 if not character.islower() and character.isascii() else 0.66


@lru_cache(4096)
def _measured(raw: str, size: int) -> tuple[str, float]:
    """Return a word or a label clipped for display, and its width in pixels."""
    most = _WORD_CHARACTERS if size == WORD_SIZE else _LABEL_CHARACTERS
    shown = clipped(raw, most)
    return shown, size * sum(map(_ems, shown))


def _shown(raw: str, size: int) -> tuple[str, float]:
    return _measured(raw[: _WORD_CHARACTERS + 1], size)  # The cache must not keep giant tokens alive.


def reads_leftward(words: Sequence[str]) -> bool:
    classes = [bidirectional(word[0]) for word in words if word]
    return classes.count("R") + classes.count("AL") > classes.count("L")


def preorder(tree: Node) -> list[Node]:
    nodes = []
    stack = [tree]
    while stack:
        nodes.append(node := stack.pop())
        stack += reversed(node.children)
    return nodes


class Sentence(NamedTuple):
    words: Sequence[str]
    tags: Sequence[str]
    nodes: Sequence[Node] = ()  # In preorder.
    relations: Sequence[str | None] = ()

    def widths(self) -> list[float]:
        """Return the width that each word needs for itself and for every label that is drawn in line with it."""
        widths = [_shown(word, WORD_SIZE)[1] for word in self.words]
        labels = [*enumerate(self.tags), *enumerate(self.relations)]
        word = 0
        chain = list[str]()
        for node in self.nodes:
            if node.word is None:
                chain = [*chain, node.label] if len(node.children) == 1 else []
            else:
                labels += [(word, label) for label in chain]
                word += 1
                chain = []
        for word, label in labels:
            widths[word] = max(widths[word], _shown(label or "", LABEL_SIZE)[1])
        return [width + _GAP for width in widths]

    def places(self, widths: Sequence[float], whole: int) -> list[int]:
        """Return the x of each word's middle, when the row is spread over the width `whole`."""
        spare = (whole - sum(widths)) / max(len(widths), 1)
        ends = accumulate(width + spare for width in widths)
        middles = [round(end - (width + spare) / 2) for end, width in zip(ends, widths, strict=True)]
        return [whole - x for x in middles] if reads_leftward(self.words) else middles


class Row(NamedTuple):
    y: int
    size: int
    cells: list[tuple[int, str, bool]]  # The middle, the text, and whether it reads leftward.


def text_row(strings: Sequence[str], xs: Sequence[int], y: int, size: int) -> Row:
    cells = [(x, _shown(raw or "", size)[0], _is_leftward(raw)) for raw, x in zip(strings, xs, strict=False)]
    return Row(y + size // 3, size, cells)


def _is_leftward(word: str | None) -> bool:
    return bool(word and not word.isascii() and reads_leftward(word[:_WORD_CHARACTERS]))


class Label(NamedTuple):
    x: int
    y: int
    text: str
    tip: str = ""


class Figure(NamedTuple):
    """The lines and labels of a tree or of arcs, in coordinates in which the row of tags has y = 0."""

    lines: str  # The data of an SVG path.
    labels: list[Label]
    colour: str
    height: int


def tree_figure(
    nodes: Sequence[Node], xs: Sequence[int], colour: str, *, upward: bool, spans: Sequence[Mapping[str, Any]] = ()
) -> Figure:
    """Lay out a tree, given in preorder, over words at `xs`. `spans` gives its phrases their tooltips, in preorder."""
    sign = -1 if upward else 1
    words = list(xs)
    phrases = sum(node.word is None for node in nodes)
    details = list(spans) if len(spans) == phrases else []
    placed: dict[int, tuple[int, int]] = {}
    lines = []
    labels = []
    for node in reversed(nodes):
        if node.word is not None:
            placed[id(node)] = words.pop(), 0
            continue
        below = [placed[id(child)] for child in node.children]
        x, y = placed[id(node)] = (below[0][0] + below[-1][0]) // 2, max(y for _, y in below) + _LEVEL
        bar = sign * (y - _LEVEL // 2)
        lines += [f"M{child_x} {sign * (child_y + 7)}V{bar}" for child_x, child_y in below]
        lines.append(f"M{below[0][0]} {bar}H{below[-1][0]}M{x} {bar}V{sign * (y - 7)}")
        tip = _tip(details.pop()) if details else ""
        labels.append(Label(x, sign * y + 4, _shown(node.label, LABEL_SIZE)[0], tip))
    return Figure("".join(lines), labels, colour, placed[id(nodes[0])][1] + 8 if nodes else 8)


def _tip(span: Mapping[str, Any]) -> str:
    treelet = span["treelet"] and f"treelet {span['treelet']}"
    notes = [treelet, "" if span["confidence"] is None else f"confidence {span['confidence']:.2f}"]
    return clipped(", ".join(filter(None, notes)), 90)


def arc_figure(heads: Sequence[int | None], relations: Sequence[str | None], xs: Sequence[int], colour: str) -> Figure:
    """Lay out dependency arcs below words at `xs`. Each points at its dependent, under which its relation stands."""
    arcs = sorted((abs(head - 1 - word), word, head - 1) for word, head in enumerate(heads) if head)
    top = 22 if any(relations) else 8
    depths = [0] * len(xs)
    lines = []
    for _, word, head in arcs:
        first, last = sorted((word, head))
        depth = max(depths[first:last], default=0) + 1
        depths[first:last] = [depth] * (last - first)
        side = 1 if xs[word] > xs[head] else -1
        bottom = top + 2 + depth * _ARC_LEVEL * 2 // 3
        lines.append(f"M{xs[head] + 6 * side} {top}V{bottom}H{xs[word]}V{top}m-3 5l3-5 3 5")
    height = top + 12 + max(depths) * _ARC_LEVEL * 2 // 3
    lines += [f"M{xs[word]} {height}V{top}m-3 5l3-5 3 5" for word, head in enumerate(heads) if head == 0]
    labels = [
        Label(x, 17, _shown(relation, LABEL_SIZE)[0]) for x, relation in zip(xs, relations, strict=False) if relation
    ]
    return Figure("".join(lines), labels, colour, height)
