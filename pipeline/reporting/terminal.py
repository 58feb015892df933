"""Draw a pair in the terminal."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any
from unicodedata import combining, east_asian_width

from treecast.pipeline.reporting.sentences import preorder
from treecast.schemas.formats.brackets import Node, read_own_tree, unescape

TREELET_LEGEND = (
    "A treelet is the part of the source tree that a phrase's words link to.\n"
    "In a treelet, * stands for children that link elsewhere."
)


def _padded(text: str, width: int) -> str:
    return text + " " * (width - _width(text))


def _width(text: str) -> int:
    return sum(0 if combining(c) else 2 if east_asian_width(c) in "WF" else 1 for c in text)


def _outline(tree: Node, words: Sequence[str], notes: Sequence[str] = ()) -> Iterator[str]:
    """Yield a line for each node of the tree. `notes` has a text for each phrase, in preorder."""
    stack = [(tree, "", "")]
    word = 0
    phrase_notes = iter(notes)
    while stack:
        node, lead, below = stack.pop()
        if node.word is not None:
            yield f"{lead}{node.label} {words[word]} [{word}]"
            word += 1
            continue
        yield f"{lead}{node.label}{next(phrase_notes, '')}"
        for number, child in enumerate(reversed(node.children)):
            stack.append((child, below + ("├─ " if number else "└─ "), below + ("│  " if number else "   ")))


def _columns(rows: Sequence[Sequence[str]]) -> Iterator[str]:
    widths = [max(map(_width, column)) for column in zip(*rows, strict=True)]
    return ("  ".join(map(_padded, row, widths)).rstrip() for row in rows)


def _links(row: Mapping[str, Any], source_words: Sequence[str]) -> Iterator[str]:
    partners = defaultdict(list)
    for link in row["links"]:
        word = f" {source_words[link['source']]}" if source_words else ""
        weight = "" if link["weight"] == 1 else f" ({link['weight']:.2f})"
        partners[link["target"]].append(f"[{link['source']}]{word}{weight}")
    return _columns([(f"[{n}] {word}", "←", ", ".join(partners[n]) or "·") for n, word in enumerate(row["tokens"])])


def _dependencies(row: Mapping[str, Any]) -> Iterator[str]:
    def head_of(head: int | None) -> str:
        return "·" if head is None else f"[{head - 1}] {row['tokens'][head - 1]}" if head else "root"

    relations = row["deprels"] or [None] * len(row["heads"])
    arcs = enumerate(zip(row["tokens"], relations, row["heads"], strict=True))
    return _columns([(f"[{n}] {word}", relation or "", "←", head_of(head)) for n, (word, relation, head) in arcs])


def _has_treelet(span: Mapping[str, Any]) -> bool:
    return span["treelet"] not in (None, span["label"])


def _note(span: Mapping[str, Any]) -> str:
    note = f"   treelet {span['treelet']}" if _has_treelet(span) else ""
    is_doubtful = span["confidence"] is not None and span["confidence"] < 0.995
    return f"{note}   confidence {span['confidence']:.2f}" if is_doubtful else note


def draw_pair(row: Mapping[str, Any]) -> str:
    """Return the source tree, the links and the target's trees of one row of the treebank, as plain text."""
    details = [
        f"pair {row['id']}",
        row["sent_id"],
        f"quality {row['quality']:.3g}",
        row.get("noise") and f"noise: {row['noise']}",
    ]
    details.append(row["fallback"] and f"fallback {row['fallback']}")
    sections: dict[str, Iterator[str]] = {}
    source_words: list[str] = []
    if row["source_tree"]:
        source = read_own_tree(row["source_tree"]).children[0]
        source_words = [unescape(node.word) for node in preorder(source) if node.word is not None]
        sections["Source tree"] = _outline(source, source_words)
    if row["links"] is not None:
        sections["Links (target word ← source words)"] = _links(row, source_words)
    if row["tree"]:
        notes = [_note(span) for span in row["spans"] or ()]
        sections["Target tree"] = _outline(read_own_tree(row["tree"]).children[0], row["tokens"], notes)
    if row["heads"]:
        sections["Target dependencies (word, relation ← head)"] = _dependencies(row)
    blocks = [f"{name}\n" + "\n".join(f"  {line}" for line in lines) for name, lines in sections.items()]
    if any(map(_has_treelet, row["spans"] or ())):
        blocks.append(TREELET_LEGEND)
    return "\n\n".join([", ".join(filter(None, details)), *blocks])
