"""Draw a row of the treebank: the source tree above, the target's tree and arcs below, and the links between."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

from treecast.pipeline.reporting.markup import isolated, text
from treecast.pipeline.reporting.sentences import (
    LABEL_SIZE,
    WORD_SIZE,
    Figure,
    Sentence,
    arc_figure,
    preorder,
    reads_leftward,
    row,
    tree_figure,
)
from treecast.pipeline.reporting.style import BLUE, GREEN, ORANGE
from treecast.schemas.brackets import Node, read_own_tree, unescape
from treecast.schemas.pairs import HARD_WEIGHT

Pair = Mapping[str, Any]

_LINK_HEIGHT, _TAG_DISTANCE = 46, 17
_LEAST_SCALE = 0.72  # A drawing shrinks this far to fit its page, and then scrolls.
_SENTENCE_CHARACTERS = 600


def _nodes(tree: str | None) -> list[Node]:
    return preorder(read_own_tree(tree).children[0]) if tree else []


def _source(pair: Pair) -> Sentence:
    nodes = _nodes(pair["source_tree"])
    if not nodes and pair["links"]:  # Without a tree the source's words are not kept, so their numbers stand in.
        return Sentence([f"[{n}]" for n in range(max(link["source"] for link in pair["links"]) + 1)], ())
    leaves = [node for node in nodes if node.word is not None]
    return Sentence([unescape(node.word or "") for node in leaves], [node.label for node in leaves], nodes)


def _links(links: Sequence[Pair], sources: Sequence[int], targets: Sequence[int], top: int) -> str:
    lines = defaultdict(list)
    for link in links:
        line = f"M{sources[link['source']]} {top}L{targets[link['target']]} {top + _LINK_HEIGHT}"
        lines["" if link["weight"] > HARD_WEIGHT else ' stroke-dasharray="3" opacity=".6"'].append(line)
    return "".join(f'<path class="links" d="{"".join(d)}" stroke="{ORANGE}"{look}/>' for look, d in lines.items())


def _at(y: int, figure: Figure) -> str:
    return f'<g transform="translate(0 {y})">{figure.markup}</g>'


def _svg(pair: Pair, source: Sentence) -> str:
    target = Sentence(pair["tokens"], pair["tags"] or (), _nodes(pair["tree"]), pair["deprels"] or ())
    source_widths, target_widths = source.widths(), target.widths()
    width = round(max(sum(source_widths), sum(target_widths))) + 16
    sources, targets = source.places(source_widths, width), target.places(target_widths, width)
    parts, y = [], 0
    if source.words:
        above = tree_figure(source.nodes, sources, BLUE, upward=True)
        y = above.height
        parts += [_at(y, above), row(source.tags, sources, y, LABEL_SIZE)]
        parts.append(row(source.words, sources, y := y + _TAG_DISTANCE, WORD_SIZE))
        parts.append(_links(pair["links"] or (), sources, targets, y + 11))
        y += 11 + _LINK_HEIGHT
    figures = [tree_figure(target.nodes, targets, GREEN, upward=False, spans=pair["spans"] or ())] * bool(target.nodes)
    if pair["heads"]:
        figures.append(arc_figure(pair["heads"], target.relations, targets, GREEN))
    for number, figure in enumerate(figures):
        parts.append(row(target.words, targets, y := y + 12, WORD_SIZE))
        if number == 0:
            parts.append(row(target.tags, targets, y := y + _TAG_DISTANCE, LABEL_SIZE))
        parts.append(_at(y, figure))
        y += figure.height + 6
    size = f"width:100%;max-width:{width}px;min-width:{round(width * _LEAST_SCALE)}px;height:auto"
    return (
        f'<div style="overflow-x:auto;margin-top:8px"><svg viewBox="0 0 {width} {y}" style="{size}" role="img" '
        f'aria-label="pair {pair["id"]}" fill="currentColor" text-anchor="middle">{"".join(parts)}</svg></div>'
    )


def _sentence(words: Sequence[str], look: str = "") -> str:
    direction = "rtl" if reads_leftward(words) else "ltr"
    return f'<p{look}><bdi dir="{direction}">{text(" ".join(words), _SENTENCE_CHARACTERS)}</bdi></p>\n'


def pair_html(pair: Pair, remark: str = "", most_bytes: int | None = None) -> str:
    source = _source(pair)
    details = [f"<b>pair {pair['id']}</b>", pair["sent_id"] and isolated(pair["sent_id"], 60)]
    details += [f"quality {pair['quality']:.3g}", pair["fallback"] and f"fallback {text(pair['fallback'])}", remark]
    header = f'<p class="note">{" · ".join(filter(None, details))}</p>\n'
    header += _sentence(source.words, ' style="opacity:.7"') * bool(source.nodes) + _sentence(pair["tokens"])
    drawing = _svg(pair, source)
    if most_bytes is not None and len(drawing.encode()) > most_bytes:
        drawing = f'<p class="note">Too large to draw here. See <code>treecast show RUN {pair["id"]}</code>.</p>'
    return f"<article><header>{header}</header>{drawing}</article>\n"
