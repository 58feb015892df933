"""The word order that a run found, in a linguist's terms."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from treecast.transforms.batches import arrays
from treecast.transforms.projection.attachment.word_order import ARCS_SEEN, HEAD_AFTER, WORDS, WordOrder

_FEWEST_ARCS = 10
_DOMINANT = 0.6


class _Feature(NamedTuple):
    name: str
    relation: str
    source_tag: str | None  # Pronouns often go their own way, so most features look at nouns alone.
    target_tag: str | None  # Of the function words that can tell it without any links.
    head_after: str
    head_before: str


_FEATURES = (
    _Feature("adposition", "case", None, "ADP", "prepositions", "postpositions"),
    _Feature("subject", "nsubj", "NOUN", None, "verb after subject", "verb before subject"),
    _Feature("object", "obj", "NOUN", None, "verb after object", "verb before object"),
    _Feature("auxiliary", "aux", None, "AUX", "auxiliary before verb", "auxiliary after verb"),
    _Feature("subordinator", "mark", "SCONJ", "SCONJ", "subordinator before clause", "subordinator after clause"),
    _Feature("genitive", "nmod", "NOUN", None, "genitive before noun", "genitive after noun"),
    _Feature("adjective", "amod", None, None, "adjective before noun", "adjective after noun"),
    _Feature("numeral", "nummod", None, None, "numeral before noun", "numeral after noun"),
    _Feature("relative clause", "acl:relcl", None, None, "relative clause before noun", "relative clause after noun"),
)


def describe_word_order(order: WordOrder) -> list[dict[str, Any]]:
    """For a manifest. `order` is None where neither side dominates, and a feature without evidence is left out."""
    return list(_entries(order))


def _entries(order: WordOrder) -> Iterator[dict[str, Any]]:
    for feature in _FEATURES:
        sums = order.of_relation(feature.relation, feature.source_tag)
        if sums[ARCS_SEEN] < _FEWEST_ARCS:
            sums = order.of_relation(feature.relation)
        words = order.of_tag(feature.target_tag)[WORDS] if feature.target_tag else 0
        if sums[ARCS_SEEN] >= max(_FEWEST_ARCS, words / _FEWEST_ARCS):
            share = sums[HEAD_AFTER] / sums[ARCS_SEEN]
        elif words >= _FEWEST_ARCS:
            tag = arrays.keys_of(pa.array([feature.target_tag]))
            share = 1 / (1 + np.exp(-order.class_odds(tag, tag)[0]))
        else:
            continue
        name = feature.head_after if share > _DOMINANT else feature.head_before if share < 1 - _DOMINANT else None
        yield {"feature": feature.name, "order": name, "before_head": round(float(share), 2)}
