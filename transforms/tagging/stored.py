"""Save and load the induced tagger and the voted tag lexicon, each as one file of plain arrays."""

import numpy as np

from treecast.transforms.io.model_fields import load_fields, save_fields
from treecast.transforms.io.versioned import StoredFormat
from treecast.transforms.tagging.tagger import InducedTagger
from treecast.transforms.tagging.voted import TagLexicon

FORMAT = StoredFormat("tag lexicon", 1)
TAGGER_FORMAT = StoredFormat("tagger", 1)


def save_tagger(tagger: InducedTagger, path: str) -> None:
    save_fields(path, TAGGER_FORMAT, tagger)


def load_tagger(path: str) -> InducedTagger:
    """Return the tagger that `save_tagger` wrote, after checking that its parts fit together."""
    return load_fields(path, TAGGER_FORMAT, InducedTagger, InducedTagger.check)


def save_tag_lexicon(lexicon: TagLexicon, path: str) -> None:
    save_fields(path, FORMAT, lexicon)


def load_tag_lexicon(path: str) -> TagLexicon:
    """Return the lexicon that `save_tag_lexicon` wrote, after checking that its parts fit together."""
    return load_fields(path, FORMAT, TagLexicon, _checked)


def _checked(lexicon: TagLexicon) -> TagLexicon:
    offsets, tags, weights = lexicon.votes
    sizes_fit = len(offsets) == len(lexicon.clue_keys) + 1 and offsets[-1] == len(tags) == len(weights)
    if not sizes_fit or (np.diff(offsets, prepend=0) < 0).any() or ((tags < 0) | (tags >= len(lexicon.tags))).any():
        raise ValueError("the sizes do not fit together")
    return lexicon
