"""Draw a row of the treebank: the source tree above, the target's tree and arcs below, and the links between."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from markupsafe import Markup

from treecast.pipeline.reporting.markup import BLUE, GREEN, render
from treecast.pipeline.reporting.sentences import (
    LABEL_SIZE,
    WORD_SIZE,
    Figure,
    Sentence,
    arc_figure,
    preorder,
    reads_leftward,
    text_row,
    tree_figure,
)
from treecast.schemas.formats.brackets import Node, read_own_tree, unescape
from treecast.schemas.tables.pairs import HARD_WEIGHT

Pair = Mapping[str, Any]

_LINK_HEIGHT = 46
_TAG_DISTANCE = 17
_LEAST_SCALE = 0.72  # A drawing shrinks this far to fit its page, and then scrolls.


def _nodes(tree: str | None) -> list[Node]:
    return preorder(read_own_tree(tree).children[0]) if tree else []


def _source(pair: Pair) -> Sentence:
    nodes = _nodes(pair["source_tree"])
    if not nodes and pair["links"]:  # Without a tree the source's words are not kept, so their numbers stand in.
        return Sentence([f"[{n}]" for n in range(max(link["source"] for link in pair["links"]) + 1)], ())
    leaves = [node for node in nodes if node.word is not None]
    return Sentence([unescape(node.word or "") for node in leaves], [node.label for node in leaves], nodes)


def _link_lines(links: Sequence[Pair], sources: Sequence[int], targets: Sequence[int], top: int) -> dict[bool, str]:
    """Return the SVG path data of the hard links under the key True, and of the weaker links under False."""
    lines = defaultdict[bool, str](str)
    for link in links:
        lines[link["weight"] > HARD_WEIGHT] += (
            f"M{sources[link['source']]} {top}L{targets[link['target']]} {top + _LINK_HEIGHT}"
        )
    return lines


def _drawing(pair: Pair, source: Sentence) -> Markup:
    target = Sentence(pair["tokens"], pair["tags"] or (), _nodes(pair["tree"]), pair["deprels"] or ())
    source_widths = source.widths()
    target_widths = target.widths()
    width = round(max(sum(source_widths), sum(target_widths))) + 16
    source_xs = source.places(source_widths, width)
    target_xs = target.places(target_widths, width)
    figures = []
    rows = []
    links = {}
    y = 0
    if source.words:
        above = tree_figure(source.nodes, source_xs, BLUE, upward=True)
        y = above.height
        figures.append((y, above))
        rows.append(text_row(source.tags, source_xs, y, LABEL_SIZE))
        y += _TAG_DISTANCE
        rows.append(text_row(source.words, source_xs, y, WORD_SIZE))
        links = _link_lines(pair["links"] or (), source_xs, target_xs, y + 11)
        y += 11 + _LINK_HEIGHT
    for number, figure in enumerate(_target_figures(pair, target, target_xs)):
        y += 12
        rows.append(text_row(target.words, target_xs, y, WORD_SIZE))
        if number == 0:
            y += _TAG_DISTANCE
            rows.append(text_row(target.tags, target_xs, y, LABEL_SIZE))
        figures.append((y, figure))
        y += figure.height + 6
    size = {"width": width, "least_width": round(width * _LEAST_SCALE), "height": y, "label_size": LABEL_SIZE}
    return render("drawing.html", id=pair["id"], figures=figures, rows=rows, links=links, **size)


def _target_figures(pair: Pair, target: Sentence, xs: Sequence[int]) -> Iterator[Figure]:
    if target.nodes:
        yield tree_figure(target.nodes, xs, GREEN, upward=False, spans=pair["spans"] or ())
    if pair["heads"]:
        yield arc_figure(pair["heads"], target.relations, xs, GREEN)


def pair_html(pair: Pair, remark: str = "", most_bytes: int | None = None) -> Markup:
    """Return one row of the treebank as HTML. A drawing of more than `most_bytes` is replaced by a note."""
    source = _source(pair)
    details = [f"quality {pair['quality']:.3g}", pair["fallback"] and f"fallback {pair['fallback']}"]
    details += [pair.get("noise") and f"noise: {pair['noise']}", remark]
    sentences = [source.words, pair["tokens"]] if source.nodes else [pair["tokens"]]
    drawing = _drawing(pair, source)
    return render(
        "pair.html",
        pair=pair,
        details=list(filter(None, details)),
        sentences=[(words, reads_leftward(words)) for words in sentences],
        drawing=drawing if most_bytes is None or len(drawing.encode()) <= most_bytes else None,
    )
