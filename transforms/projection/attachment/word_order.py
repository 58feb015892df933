"""Count on which side of its head each kind of target word stands, and name the resulting word order.

The links show where the counterpart of a source word's head lies. Where links are few, punctuation helps: a word that
often follows a pause and never precedes one, as a preposition does, has its head after it. No rule prefers a side, so
mirrored text gives mirrored results.

One pass projects the source's arcs and counts how often the head comes first, for each relation, tag and target word. A
function word's own counts are smoothed with those of its tag. They are combined with how often the word follows or
precedes punctuation and, for an auxiliary or particle, a verb. So even a postposition without links is recognised.
"""

from functools import reduce
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from treecast.kernels.base.jit import Doubles, Flags, Longs
from treecast.transforms.batches import arrays
from treecast.transforms.batches.arcs import head_places
from treecast.transforms.batches.pairs import source_heads
from treecast.transforms.batches.words import form_keys, matches
from treecast.transforms.parsers.learning.atoms import NOTHING, beside, tag_keys
from treecast.transforms.passes.summaries import merged
from treecast.transforms.projection.attachment.links import LINKS_A_WORD, heaviest_links
from treecast.transforms.projection.common.sources import SourceViews

_COLUMNS = 8
ARCS_SEEN, HEAD_AFTER, WORDS, ALIGNED, OPENS, CLOSES, AFTER_VERB, BEFORE_VERB = range(_COLUMNS)
_UNIT = 64
_PAUSE = r"^[,.;:!?…،؛؟۔।॥።፣፤։၊။។、。，：；！？]+$"
_WORD_SLOTS = 1 << 16
_KIND_SLOTS = 1 << 13
_CLASS_WORDS = 4.0  # In smoothing a form's counts, its tag weighs as much as this many tokens,
_CLASS_SHARE = 0.1  # plus this share of the form's own tokens.
_RARELY_LINKED = 0.2  # A form is rarely linked if a smaller share of its tokens is.
_FREQUENT = 10
_VERY_FREQUENT = 50
_UNLINKED_FORM_WEIGHT = 0.3
_VERB_WEIGHT = 1.5
_STRAY_PAUSES = 0.005  # This share of a form's tokens is expected beside a pause by chance,
_STRAY_VERBS = 0.05  # and this share beside a verb.
_AUXILIARY_PAUSES = 0.3  # An auxiliary often leans on the first word of its clause, far from its verb.
_FEWEST_ARCS = 10
_DOMINANT = 0.6  # An order is named if more than this share of the evidence agrees.


class WordOrder(NamedTuple):
    """Three flattened hash tables [slots, 8] of word order counts, in units of 1 / 64."""

    words: Longs  # By a target word's form and tag.
    tags: Longs  # By its tag.
    relations: Longs  # By a source word's relation, by its tag, and by both.

    @staticmethod
    def unknown() -> "WordOrder":
        """Return the counts of an empty corpus, which favour neither side."""
        return WordOrder(*(np.zeros(_COLUMNS * size, np.int64) for size in (_WORD_SLOTS, _KIND_SLOTS, _KIND_SLOTS)))

    def class_odds(self, tags: Longs, like_source: Longs) -> Doubles:
        """Return the log odds that the head follows, for target tags and their most similar source tags (as keys)."""
        return _log_odds(self._class_share(like_source)) + _odds_from_neighbours(_of(self.tags, tags), tags)

    def word_odds(self, forms: Longs, tags: Longs, like_source: Longs) -> Doubles:
        """Return the log odds [tokens] that the head follows, smoothing each form's counts with those of its tag."""
        own = _of(self.words, _paired(forms, tags))
        of_class = _of(self.tags, tags)
        class_weights = _CLASS_WORDS + _CLASS_SHARE * own[:, WORDS]
        share = _share_after(own, self._class_share(like_source), class_weights)
        borrowed = of_class * (class_weights / (of_class[:, WORDS] + _CLASS_WORDS))[:, None]
        return _log_odds(share) + _odds_from_neighbours(own + borrowed, tags)

    def odds_without_counterpart(self, forms: Longs, tags: Longs) -> Doubles:
        """Return log odds [tokens] that the head follows, scaled to about 0 unless a form is frequent and unlinked.

        A frequent form that is almost never linked is a function word, whatever its tag.
        """
        own = _of(self.words, _paired(forms, tags))
        rarely = np.maximum(1 - own[:, ALIGNED] / (_RARELY_LINKED * own[:, WORDS] + 1e-9), 0)
        weights = _UNLINKED_FORM_WEIGHT * rarely * own[:, WORDS] / (own[:, WORDS] + _FREQUENT)
        return np.asarray(_odds_from_neighbours(own, tags) * weights)

    def odds_of_adposition(self, forms: Longs, tags: Longs) -> Doubles:
        """Return log odds [tokens] that an adposition's head follows, by its own form's pauses. Other words get 0."""
        own = _of(self.words, _paired(forms, tags))
        weights = _is_one_of(tags, "ADP") * own[:, WORDS] / (own[:, WORDS] + _VERY_FREQUENT)
        return np.asarray(_odds_from_neighbours(own, tags) * weights)

    def relation_shares(self, relations: Longs, source_tags: Longs, prior: Doubles | float) -> Doubles:
        """Return for each source word the probability that its counterpart precedes the counterpart of its head."""
        by_relation = _share_after(_of(self.relations, relations), prior, 10)
        return _share_after(_of(self.relations, _paired(relations, source_tags)), by_relation, 5)

    def of_relation(self, relation: str, tag: str | None = None) -> Doubles:
        key = arrays.keys_of(pa.array([relation]))
        if tag is not None:
            key = _paired(key, arrays.keys_of(pa.array([tag])))
        return np.asarray(_of(self.relations, key)[0])

    def of_tag(self, tag: str) -> Doubles:
        return np.asarray(_of(self.tags, arrays.keys_of(pa.array([tag])))[0])

    def for_one_of(self, sources: int) -> "WordOrder":
        """Return the counts divided by the number of sources, so that giving a source twice changes nothing."""
        return WordOrder(*(table // sources for table in self))

    def is_sound(self) -> bool:
        sizes = (_WORD_SLOTS, _KIND_SLOTS, _KIND_SLOTS)
        return all(len(table) == _COLUMNS * size and table.min() >= 0 for table, size in zip(self, sizes, strict=True))

    def _class_share(self, source_tags: Longs) -> Doubles:
        return _share_after(_of(self.relations, source_tags), 0.5, 10)


def count_word_order(views: SourceViews) -> WordOrder:
    """Return the word order counts of a batch, summed over all its sources."""
    order: WordOrder = reduce(merged, map(_count_in, views.each))
    return order


def relation_keys(pairs: pa.Table) -> Longs:
    return arrays.keys_of(pc.fill_null(arrays.items(pairs["source_deprels"]), ""))


def _count_in(pairs: pa.Table) -> WordOrder:
    links, sources, targets = heaviest_links(pairs, LINKS_A_WORD)
    source_tags = tag_keys(pairs["source_tokens"], pairs["source_tags"])
    above = head_places(arrays.offsets(pairs["source_tokens"]), source_heads(pairs))[sources]
    heaviest = arrays.heaviest_by_owner(sources, links.weights, len(source_tags) + 1)
    head_links = heaviest[above]
    weights = links.weights * links.weights[head_links] * (head_links >= 0) * (targets[head_links] != targets)
    by_link = np.zeros((len(weights), _COLUMNS))
    by_link[:, ARCS_SEEN] = weights
    by_link[:, HEAD_AFTER] = weights * (targets[head_links] > targets)

    tags = tag_keys(pairs["tokens"], pairs["tags"])
    bounds = arrays.offsets(pairs["tokens"])
    # Quotes, brackets and hyphens are no pauses: a case marker may well follow one.
    goes_on = ~matches(arrays.items(pairs["tokens"]), _PAUSE) + NOTHING
    at_pauses = [beside(goes_on, bounds, step) == NOTHING for step in (-1, 1)]
    linked = [np.bincount(targets, by_link[:, column], len(tags)) for column in (ARCS_SEEN, HEAD_AFTER)]
    is_verb = _is_one_of(tags, "VERB") + NOTHING
    at_verbs = [beside(is_verb, bounds, step) > NOTHING for step in (-1, 1)]
    aligned = np.bincount(targets, links.weights, len(tags))
    by_word = np.column_stack([*linked, np.ones(len(tags)), aligned, *at_pauses, *at_verbs])

    relations = relation_keys(pairs)[sources]
    kinds = np.concatenate([relations, source_tags[sources], _paired(relations, source_tags[sources])])
    by_source_word = by_link * (heaviest[sources] == np.arange(len(sources)))[:, None]
    return WordOrder(
        _summed(_paired(form_keys(pairs["tokens"]), tags), by_word, _WORD_SLOTS),
        _summed(tags, by_word, _KIND_SLOTS),
        _summed(kinds, np.tile(by_source_word, (3, 1)), _KIND_SLOTS),
    )


def _paired(first: Longs, second: Longs) -> Longs:
    return np.asarray(first ^ second >> 7)


def _summed(keys: Longs, rows: Doubles, slots: int) -> Longs:
    columns = [np.bincount(keys % slots, column, slots) for column in np.rint(rows.T * _UNIT)]
    return np.column_stack(columns).astype(np.int64).ravel()


def _of(table: Longs, keys: Longs) -> Doubles:
    rows = table.reshape(-1, _COLUMNS)
    return np.asarray(rows[keys % len(rows)] / _UNIT)


def _share_after(sums: Doubles, prior: Doubles | float, prior_links: Doubles | float) -> Doubles:
    return np.asarray((sums[:, HEAD_AFTER] + prior * prior_links) / (sums[:, ARCS_SEEN] + prior_links))


def _log_odds(shares: Doubles) -> Doubles:
    shares = np.clip(shares, 1e-3, 1 - 1e-3)
    return np.asarray(np.log(shares / (1 - shares)))


def _odds_from_neighbours(sums: Doubles, tags: Longs) -> Doubles:
    """Return log odds that the head follows, from adjacent pauses and, for AUX, PART and VERB, adjacent verbs."""

    def odds(after: int, before: int, stray_share: float) -> Doubles:
        stray = 1 + stray_share * sums[:, WORDS]
        return np.asarray(np.log((sums[:, after] + stray) / (sums[:, before] + stray)))

    pauses = odds(OPENS, CLOSES, _STRAY_PAUSES) * np.where(_is_one_of(tags, "AUX"), _AUXILIARY_PAUSES, 1)
    verbs = odds(BEFORE_VERB, AFTER_VERB, _STRAY_VERBS) * _is_one_of(tags, "AUX", "PART", "VERB")
    return np.asarray(pauses + _VERB_WEIGHT * verbs)


def _is_one_of(tags: Longs, *names: str) -> Flags:
    return np.isin(tags, arrays.keys_of(pa.array(names)))


class _Feature(NamedTuple):
    name: str
    relation: str
    source_tag: str | None  # Pronouns often have an order of their own, so arguments are counted for nouns alone.
    target_tag: str | None  # The tag of the function words that show this order even without links.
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
    """Return a manifest entry for each feature that has evidence. Its `order` is None if neither side dominates."""
    entries = []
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
        entries.append({"feature": feature.name, "order": name, "before_head": round(float(share), 2)})
    return entries
