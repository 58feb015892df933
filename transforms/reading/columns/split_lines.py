"""Sentences that a parser cut from one line of its input, and the marks by which its output shows that."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from treecast.kernels.base.jit import Flags
from treecast.transforms.batches import arrays

# On the first sentence of each line.
_OPENERS = {
    "newpar": r"(?m)^# ?newpar\b",
    "newdoc": r"(?m)^# ?newdoc\b",
    "sent_id = 0": r"(?m)^# ?sent_id ?= ?0\s*$",
    "sent_id = 1": r"(?m)^# ?sent_id ?= ?1\s*$",
    "start_char": r"[\t|]start_char=0\b",
    "TokenRange": r"[\t|]TokenRange=0:",
}
# On the last.
_CLOSERS = {"SpacesAfter": r"SpacesAfter=[^\t\n|]*\\n[^\t\n]*\s*$", "a line break": r"(?m)^\d+\t\r?\n\s*\tSPACE\t"}
MARKS = (*_OPENERS, *_CLOSERS)


def has_mark(sentences: pa.Array, mark: str) -> Flags:
    return arrays.flags(pc.match_substring_regex(sentences, (_OPENERS | _CLOSERS)[mark]))


def opens_a_line(sentences: pa.Array, mark: str) -> Flags:
    """The first one does in any case."""
    opens = np.roll(has_mark(sentences, mark), int(mark in _CLOSERS))
    opens[:1] = True
    return opens
