"""Convert the Penn Treebank tags of an English source to universal tags."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from treecast.kernels.base.jit import Flags
from treecast.transforms.batches import arrays
from treecast.transforms.batches.words import lower_words
from treecast.transforms.parsers.learning.atoms import NOTHING, beside

_PENN_TAGS = {
    "ADJ": "JJ JJR JJS AFX",
    "ADP": "IN RP TO",
    "ADV": "RB RBR RBS WRB",
    "AUX": "MD AUXG",
    "CCONJ": "CC",
    "DET": "DT PDT",
    "INTJ": "UH",
    "NOUN": "NN NNS",
    "NUM": "CD",
    "PART": "POS",
    "PRON": "PRP PRP$ WP WP$ WDT EX",
    "PROPN": "NNP NNPS",
    "PUNCT": ". , : `` '' -LRB- -RRB- HYPH NFP",
    "SYM": "$ #",
    "VERB": "VB VBD VBG VBN VBP VBZ",
    "X": "FW LS ADD GW XX",
}
UNIVERSAL_OF_PENN = {penn: universal for universal, names in _PENN_TAGS.items() for penn in names.split()}
_BE = "am is are was were be been being 's 're 'm ’s ’re ’m"
_HAVE_AND_DO = "have has had having 've 'd ’ve ’d do does did"
_SUBORDINATORS = "that if because although though whether while unless whereas so"


def universal_tags(tokens: pa.Array | pa.ChunkedArray, tags: pa.Array | pa.ChunkedArray) -> pa.Array:
    """Return a universal tag for each token of the batch, as one flat array. Tags that are not Penn's are kept."""
    given = arrays.items(tags)
    if not arrays.is_among(pc.unique(given), UNIVERSAL_OF_PENN).any():
        return given
    words = lower_words(tokens)
    bounds = arrays.offsets(tokens)

    def among(values: pa.Array, names: str) -> Flags:
        return arrays.is_among(values, names.split())

    is_verb = among(given, _PENN_TAGS["VERB"])
    is_bare = among(given, "VB VBN").astype(np.int64) + NOTHING
    before_verb = [beside(is_bare, bounds, step) > NOTHING for step in (1, 2)]
    exceptions = {
        "AUX": is_verb & (among(words, _BE) | among(words, _HAVE_AND_DO) & (before_verb[0] | before_verb[1])),
        "PART": among(given, "TO") & before_verb[0] | among(given, "RB") & among(words, "not n't n’t"),
        "SCONJ": among(given, "IN") & among(words, _SUBORDINATORS),
    }
    found = arrays.map_distinct(given, lambda tag: UNIVERSAL_OF_PENN.get(tag, tag))
    for tag, chosen in exceptions.items():
        found = pc.if_else(chosen, tag, found)
    return found


def are_penn_tags(tags: pa.Array) -> bool:
    """Return whether more than 90% of a flat array of tags are Penn Treebank tags."""
    return bool(arrays.is_among(tags, UNIVERSAL_OF_PENN).sum() > 0.9 * len(tags))
