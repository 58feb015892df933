"""Bracketed trees as text: escaping their words, repairing unescaped brackets, and reading them back for display."""

import re
from dataclasses import dataclass, field

_ESCAPES = {"-LRB-": "(", "-RRB-": ")", "\\/": "/", "\\*": "*"}
_WHOLE_WORD_ESCAPES = {"-LSB-": "[", "-RSB-": "]", "-LCB-": "{", "-RCB-": "}"}

_SPACE = " \t\n\r\f\v"
_OPENING = re.compile(rf"\(([^{_SPACE}()]*)[{_SPACE}]*")
_CLOSINGS = re.compile(rf"[{_SPACE})]*")
# A run of characters that ends at white space, or where `)(TAG ` shows that a new bracket opens.
_CHUNK = re.compile(rf"[^{_SPACE}]+?(?:\)(?=\([^{_SPACE}()]+[{_SPACE}(])|(?=[{_SPACE}]|\Z))")
_BRACKET_AS_WORD = re.compile(rf"\(+[^{_SPACE}(]*\)")
_FACE = re.compile(r"[:;=8xX]'?-$")
_MAYBE_OPEN_ENDED = re.compile(r"[:;=]'?|\w{1,3}")
_PUNCTUATION_TAGS = frozenset({":", ".", ",", "PUNCT", "$."})


def escape(word: str) -> str:
    """Return the word with -LRB- and -RRB- in place of its round brackets."""
    return word.replace("(", "-LRB-").replace(")", "-RRB-")


def unescape(word: str) -> str:
    """Return the word with the escapes of the Penn Treebank, such as -LRB-, undone."""
    for escaped, character in _ESCAPES.items():
        word = word.replace(escaped, character)
    return _WHOLE_WORD_ESCAPES.get(word, word)


@dataclass
class _Leaf:
    tag: str
    words: str
    closings: int  # The brackets that follow at once, any but the last of which may belong to the word.

    def take_closing(self) -> None:
        self.words += ")"
        self.closings -= 1


def repair(text: str) -> str | None:
    """Return the tree with the brackets inside its words escaped, or None if no such reading of it balances."""
    pieces = _split_into_leaves(text.strip(_SPACE))
    if pieces is None:
        return None
    leaves = [piece for piece in pieces if isinstance(piece, _Leaf)]
    for leaf in leaves:
        while leaf.closings > 1 and leaf.words.count("(") > leaf.words.count(")") and leaf.words[-1] not in "(":
            leaf.take_closing()
        if leaf.closings > 1 and _FACE.search(leaf.words):
            leaf.take_closing()
    surplus = _surplus(pieces)
    for likelihood in (_ends_in_call, _is_face_or_list_marker):
        takers = [leaf for leaf in leaves if leaf.closings > 1 and likelihood(leaf)]
        if surplus and len(takers) <= surplus:
            for leaf in takers:
                leaf.take_closing()
            surplus -= len(takers)
    if surplus:
        return None
    return "".join(
        piece if isinstance(piece, str) else f"({piece.tag} {escape(piece.words)} " + ")" * piece.closings
        for piece in pieces
    )


def _ends_in_call(leaf: _Leaf) -> bool:
    return len(leaf.words) > 1 and leaf.words.endswith("(") and leaf.words[-2].isalnum()


def _is_face_or_list_marker(leaf: _Leaf) -> bool:
    if not _MAYBE_OPEN_ENDED.fullmatch(leaf.words):
        return False
    return leaf.tag == "LS" if leaf.words[0].isalnum() else leaf.tag not in _PUNCTUATION_TAGS


def _surplus(pieces: list[str | _Leaf]) -> int:
    return sum(p.closings - 1 if isinstance(p, _Leaf) else p.count(")") - p.count("(") for p in pieces)


def _split_into_leaves(text: str) -> list[str | _Leaf] | None:
    pieces: list[str | _Leaf] = []
    position = 0
    while position < len(text):
        if opening := _OPENING.match(text, position):
            position = opening.end()
            spaced = opening[1] and opening.end(1) < position
            if not spaced or (text.startswith("(", position) and not _is_bracket_word(text, position)):
                pieces.append(opening[0])
                continue
            leaf, position = _read_leaf(opening[1], text, position)
            if leaf is None:
                return None
            pieces.append(leaf)
        elif (closings := _CLOSINGS.match(text, position)) and closings[0]:
            pieces.append(closings[0])
            position = closings.end()
        else:
            return None
    return pieces


def _is_bracket_word(text: str, position: int) -> bool:
    """Return whether the `(` at this position starts a word, as in `(-LRB- ()`, `(-LRB- ( )` and `(NN (s))`."""
    return bool(_BRACKET_AS_WORD.match(text, position)) or text.startswith("( )", position)


def _read_leaf(tag: str, text: str, position: int) -> tuple[_Leaf | None, int]:
    words: list[str] = []
    while chunk := _CHUNK.match(text, position):
        word = chunk[0].rstrip(")")
        if not word and not words:
            word = ")"
        position += len(word)
        gap = _CLOSINGS.match(text, position)
        assert gap is not None
        words.append(word)
        position = gap.end()
        if ")" in gap[0]:
            return _Leaf(tag, " ".join(words), gap[0].count(")")), position
        if text.startswith("(", position):
            break
    return None, position


@dataclass
class Node:
    """A node of a bracketed tree that is to be drawn. A preterminal has a word and no children."""

    label: str
    children: list["Node"] = field(default_factory=list)
    word: str | None = None


def read_own_tree(text: str) -> Node:
    """Return the root of a bracketed tree that treecast wrote. The text is not checked, and words stay escaped."""
    stack = [Node("")]
    for label, word in re.findall(r"\(([^ ()]+)|([^ ()]+)|\)", text):
        if label:
            stack[-1].children.append(Node(label))
            stack.append(stack[-1].children[-1])
        elif word:
            stack[-1].word = word
        else:
            stack.pop()
    return stack[0].children[0]
