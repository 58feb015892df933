"""The tables that a run stores (the treebank, the rejects and the head directions), and the columns added to them."""

from enum import StrEnum
from typing import NamedTuple

import pyarrow as pa

from treecast.schemas.tables.pairs import (
    FROM_TREEBANK,
    GIVEN_CONLLU,
    GLOSSES,
    INTEGERS,
    LINKS,
    MULTIWORD,
    SPACING,
    STRINGS,
    TREEBANK_CONLLU,
    UPOS_COLUMN,
    XPOS,
)

SPAN = pa.struct(
    [
        ("start", pa.int32()),
        ("end", pa.int32()),
        ("label", pa.string()),
        ("treelet", pa.string()),
        ("confidence", pa.float32()),
    ]
)

NOISE = pa.field("noise", pa.string())  # A Noise, or null.
SPLIT = pa.field("split", pa.string())

TREEBANK = pa.schema(
    [
        ("id", pa.int64()),
        ("sent_id", pa.string()),
        ("tokens", STRINGS),
        ("tags", STRINGS),
        ("tree", pa.string()),
        ("heads", INTEGERS),
        ("deprels", STRINGS),
        ("quality", pa.float32()),
        ("fallback", pa.string()),
        ("spans", pa.list_(SPAN)),
        ("head_confidences", pa.list_(pa.float32())),
        ("source_tree", pa.string()),
        ("links", LINKS),
        NOISE,
        SPLIT,
    ]
)

# A further column of the default method: for each span, whether a flat tree has it too.
FLAT = pa.field("flat", pa.list_(pa.bool_()))

REJECTS = pa.schema(
    [("id", pa.int64()), ("reason", pa.string()), ("file", pa.string()), ("line", pa.int64()), ("message", pa.string())]
)


class Fallback(StrEnum):
    """How a tree was made, where the method alone could not make it."""

    SMOOTHED = "smoothed"
    NO_LINKS = "no_links"
    ONE_WORD = "one_word"


class Noise(StrEnum):
    """Why a pair teaches nothing. With --clean, it is the reason of a reject."""

    REPEAT = "repeat"
    COPY = "copy"
    FOREIGN = "foreign"
    BOILERPLATE = "boilerplate"
    MISALIGNED = "misaligned"


class Reason(StrEnum):
    """Why a pair is rejected."""

    BAD_ENCODING = "bad_encoding"
    BAD_ROW = "bad_row"
    RECORD_TOO_LARGE = "record_too_large"
    EMPTY = "empty"
    VERSE_RANGE = "verse_range"
    MISSING_VERSE = "missing_verse"
    NO_PARSE = "no_parse"
    BAD_BRACKETS = "bad_brackets"
    TREE_TOO_DEEP = "tree_too_deep"
    BAD_CONLLU = "bad_conllu"
    BAD_HEADS = "bad_heads"
    MISSING_TAG = "missing_tag"
    TOO_LONG = "too_long"
    BAD_LINKS = "bad_links"
    TOO_MANY_LINKS = "too_many_links"
    LINK_OUT_OF_RANGE = "link_out_of_range"
    NOT_ALIGNED = "not_aligned"


class Fault(NamedTuple):
    """What is wrong with one input record, and so why its pair is rejected."""

    reason: str  # A Reason, or the name of a method's own filter.
    message: str
    lines_in: int = 0  # How many lines below the record's first line the fault lies.


Faults = dict[int, Fault]  # The keys are rows of the batch.


# How often a word or a tag follows, and how often it precedes, punctuation or the edge of its sentence.
DIRECTIONS = pa.schema([("kind", pa.string()), ("name", pa.string()), ("opens", pa.int64()), ("closes", pa.int64())])


SCORED_TREE = pa.struct([("tree", pa.string()), ("score", pa.float64())])
KBEST = pa.field("kbest", pa.list_(SCORED_TREE))  # `parse` may add this column of distinct trees, best first.

# The columns that only some runs have.
ADDED = pa.schema(
    [FLAT, *SPACING, GIVEN_CONLLU, MULTIWORD, FROM_TREEBANK, TREEBANK_CONLLU, GLOSSES, XPOS, UPOS_COLUMN, KBEST]
)
OWN_COLUMNS = (*TREEBANK.names, *ADDED.names)
# A run's splits do without these, which make up most of its size.
BULKY_COLUMNS = ("spans", "flat", "head_confidences", "source_tree", "links", "conllu", "treebank_conllu", "kbest")
