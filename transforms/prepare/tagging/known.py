"""The tags that a user knows: those of a lexicon, and those of a few gold trees."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from treecast.kernels.base.jit import Floats, Longs
from treecast.kernels.base.tally import positions_in
from treecast.transforms.batches import arrays
from treecast.transforms.batches.words import form_keys


class KnownTags(NamedTuple):
    """A row for each time that a form is seen with a tag."""

    forms: Longs
    tags: list[str]

    def shares(self, forms: Longs, tags: list[str]) -> Floats:
        """[forms, tags], and all 0 for a form that is not known."""
        keys, types = np.unique(self.forms, return_inverse=True)
        counts = np.zeros((len(keys) + 1, len(tags)), np.float32)
        numbers = arrays.places_among(pa.array(self.tags, pa.string()), tags)
        np.add.at(counts, (types, numbers), 1)
        return np.asarray((counts / np.maximum(counts.sum(axis=1, keepdims=True), 1))[positions_in(keys, forms)])


class TagExamples(NamedTuple):
    known: KnownTags
    sentences: pa.Table | None = None  # With tokens and tags.


def tag_examples(lexicon: Sequence[tuple[str, str]] = (), treebank: pa.Table | None = None) -> TagExamples:
    """Where both have a form, the lexicon decides."""
    forms = form_keys(pa.array([[word for word, _ in lexicon]], pa.list_(pa.string())))
    tags = [tag for _, tag in lexicon]
    if treebank is None:
        return TagExamples(KnownTags(forms, tags))
    seen = form_keys(treebank["tokens"])
    unlisted = ~np.isin(seen, forms)
    tags += arrays.items(treebank["tags"]).filter(unlisted).to_pylist()
    return TagExamples(KnownTags(np.concatenate([forms, seen[unlisted]]), tags), treebank.select(["tokens", "tags"]))
