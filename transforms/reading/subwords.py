"""Text that was cut into subword pieces for a neural model: its marks, and the words that they stand for."""

from typing import NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from treecast.transforms.batches import arrays
from treecast.transforms.batches.words import matches


class Marks(NamedTuple):
    piece: str  # A pattern for a token that has the mark.
    least_share: float  # Of the tokens.
    joins: tuple[tuple[str, str], ...]  # Patterns of a line, and what replaces them.


MARKS = {
    "BPE": Marks(r"[^@]@@$", 0.001, ((r"@@(?:\s+|$)", ""),)),
    "SentencePiece": Marks("^▁", 0.2, ((r"\s+", ""), ("▁", " "))),
    "WordPiece": Marks(r"^##[\pL\pN\pM]", 0.005, ((r"\s+##([^\s#])", r"\1"),)),
    "OpenNMT": Marks("^￭|￭$", 0.001, ((r"\s*￭\s*", ""),)),
}
BYTE_LEVEL = Marks("^Ġ", 0.3, ())


def has_marks(tokens: pa.Array, marks: Marks) -> bool:
    return bool(matches(tokens, marks.piece).sum() > marks.least_share * len(tokens))


def detect_subwords(tokens: pa.Array) -> str | None:
    return next((kind for kind, marks in MARKS.items() if has_marks(tokens, marks)), None)


def joined(lines: pa.Array, kind: str) -> pa.Array:
    for pattern, replacement in MARKS[kind].joins:
        lines = pc.replace_substring_regex(lines, pattern, replacement)
    return arrays.whole(pc.ascii_trim_whitespace(lines))


def bare_pieces(line: str) -> list[str]:
    """The pieces without their marks, of whichever kind."""
    return [piece.removesuffix("@@").removeprefix("##").strip("▁￭") for piece in line.split(" ") if piece]
