"""Arrow schemas of a batch of pairs, from raw records to checked columns."""

from enum import IntEnum

import pyarrow as pa

STRINGS = pa.list_(pa.string())
INTEGERS = pa.list_(pa.int32())
FLAGS = pa.list_(pa.bool_())

# Positions count from 0. Within a pair, links are sorted by source and then target, without repeats.
LINK = pa.struct([("source", pa.int32()), ("target", pa.int32()), ("weight", pa.float32())])
LINKS = pa.list_(LINK)

HARD_WEIGHT = 0.5  # A link that weighs more than this is a hard link.
POSSIBLE_WEIGHT = 0.5  # The weight of a link that its file marks as only possible.


class Damage(IntEnum):
    """Why a record arrives without its text."""

    NONE = 0
    TOO_LARGE = 1
    ENCODING = 2
    SKIPPED_BY_ALIGNER = 3
    BAD_ROW = 4
    EXTENDED_VERSE = 5
    STRAY_QUOTE = 6
    DOUBTFUL_HEADER = 7
    MISSING_VERSE = 8
    REPEATED_VERSE = 9
    NO_TRANSLATION = 10


class Edge(IntEnum):
    """Where a record stands in its file. A closing blank line may or may not be a record."""

    NONE = 0
    FIRST = 1
    CLOSING_BLANK = 2


RECORDS = pa.schema(
    [
        ("text", pa.string()),
        ("file", pa.dictionary(pa.int32(), pa.string())),
        ("line", pa.int64()),
        ("damage", pa.int8()),
        ("edge", pa.int8()),
        ("name", pa.string()),  # The record's id, if it comes from a table with a column of ids.
        ("kept", STRINGS),  # Its fields of --keep.
    ]
)

# The original text and spacing of a line that treecast tokenised. They are null for any other line.
SPACING = pa.schema([("text", pa.string()), ("space_after", FLAGS)])

# The target's CoNLL-U, with `_` for HEAD, DEPREL and DEPS. It is null unless the target came in columns.
GIVEN_CONLLU = pa.field("conllu", pa.string())

# The tokens that were split into several words. Each covers the words from `start` up to `end`, counted from 0.
MULTIWORD = pa.field(
    "multiword_tokens", pa.list_(pa.struct([("start", pa.int32()), ("end", pa.int32()), ("form", pa.string())]))
)

# Whether the target is a sentence of the user's treebank and, if it is, the user's CoNLL-U for it.
FROM_TREEBANK = pa.field("from_treebank", pa.bool_())
TREEBANK_CONLLU = pa.field("treebank_conllu", pa.string())

# One side of a pair. A tree is its nodes in preorder, each with the position of its parent (-1 for the
# root); the nodes without children are the words, and their labels are the tags.
SENTENCES = pa.schema(
    [
        ("sent_id", pa.string()),
        ("tokens", STRINGS),
        ("tags", STRINGS),
        ("labels", STRINGS),
        ("parents", INTEGERS),
        ("heads", INTEGERS),
        ("deprels", STRINGS),
        *SPACING,
        GIVEN_CONLLU,
    ]
)

SOURCE = pa.schema(
    [
        ("source_tokens", STRINGS),
        ("source_tags", STRINGS),
        ("source_labels", STRINGS),
        ("source_parents", INTEGERS),
        ("source_heads", INTEGERS),
        ("source_deprels", STRINGS),
        ("source_space_after", FLAGS),
        ("source_has_phrases", pa.bool_()),  # Set where a parser gave both heads and phrases of its own.
        ("links", LINKS),
    ]
)

# From 0 to 1: how sure it is that a pair is no noise. The quality of its tree is multiplied by it.
TRUST = pa.field("trust", pa.float32())

# Each token's gloss, or null, and then what the glosses say, as bytes [tokens, features].
GLOSSES = pa.field("glosses", STRINGS)
GLOSS_FEATURES = pa.field("gloss_features", pa.list_(pa.uint8()))

# If the target has tags of its own: those tags, with null for a word without one, and each word's universal tag.
XPOS = pa.field("xpos", STRINGS)
UPOS_COLUMN = pa.field("upos", STRINGS)

# For each token, a bit for each tag of UPOS that it may be given. Pairs without this column have the user's own tags.
ALLOWED_TAGS = pa.field("allowed_tags", INTEGERS)

# The target's own tree has no column here, so no method can read it. The file and line are the target's.
# Each further source language adds a struct of SOURCE, in a column named by its role.
PAIRS = pa.schema(
    [
        ("id", pa.int64()),
        ("file", RECORDS.field("file").type),
        ("line", pa.int64()),
        ("sent_id", pa.string()),
        ("tokens", STRINGS),
        ("tags", STRINGS),
        *SPACING,
        GIVEN_CONLLU,
        *SOURCE,
    ]
)

# These columns are added if the encoder is trusted on the target. They are null in a pair that it did not read.
ENCODED = pa.schema(
    [
        ("encoder_vectors", pa.binary()),  # [tokens, dimensions], in half precision.
        ("encoder_tags", pa.list_(pa.float32())),  # [tokens, universal tags]: probabilities, times the trust.
        ("encoder_arcs", pa.list_(pa.float32())),  # Log probabilities times the trust, without punctuation.
    ]
)
