"""The passes of the default method: learn to attach, attach the words, learn the PCFG, and build the trees."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from treecast.transforms.batches.words import form_keys
from treecast.transforms.evidence import Evidence, columns_of
from treecast.transforms.heads.rules import HeadRules
from treecast.transforms.methods.rca.attaching import attach_words
from treecast.transforms.methods.rca.phrases import (
    count_by_votes,
    count_under_grammar,
    decode_phrases,
    first_grammar,
    reestimate,
)
from treecast.transforms.methods.rca.settings import DefaultSettings
from treecast.transforms.passes.moves import Passes, Result, Titled
from treecast.transforms.passes.summaries import (
    HashedCounts,
    Sample,
    merged,
    shuffled_ids,
    varied_sample,
    within_memory,
)
from treecast.transforms.projection.attachment.marginals import AttachmentModel
from treecast.transforms.projection.attachment.training import (
    FeatureSums,
    TargetKnowledge,
    stepped,
    sum_features,
    train_attachment_model,
    tuned_on_treebank,
)
from treecast.transforms.projection.attachment.word_order import WordOrder, count_word_order
from treecast.transforms.projection.common.head_direction import learn_directions
from treecast.transforms.projection.common.sources import source_views
from treecast.transforms.projection.common.treebank import check_tag_sets
from treecast.transforms.projection.pcfg.induction import RULES_STAGE

_SAMPLE_PAIRS = 5_000
_PARTS = 4  # A corpus larger than the sample is divided into so many parts, with one Newton step for each.
_MOST_RARITY = 10.0


class CorpusCounts(NamedTuple):
    order: WordOrder
    forms: HashedCounts


def learn_attachment(pairs: Passes, settings: DefaultSettings, evidence: Sequence[Evidence] = ()) -> Result:
    """Return an AttachmentModel: train on 5,000 pairs in one process, then take four distributed Newton steps."""
    counts = pairs.summarise(Titled("word order", "count the word order"), count_corpus, head_rules=settings.head_rules)
    inputs = {"counts": counts, "settings": settings, "evidence": evidence}
    train = partial(_train_on_sample, workers=pairs.workers)
    model = pairs.summarise(
        Titled("attachment", "learn where words attach, on a sample"), _sample_pairs, train, **inputs
    )
    for part in range(_PARTS if pairs.may_exceed(_SAMPLE_PAIRS) else 0):
        name = Titled(f"attachment {part + 2}", f"learn where words attach, on part {part + 1} of {_PARTS}")
        model = pairs.summarise(name, partial(_sum_part, part=part), _step, model=model, **inputs)
    return model


def attach(pairs: Passes, model: Result, settings: DefaultSettings, evidence: Sequence[Result] = ()) -> Passes:
    """Return the pairs with their dependencies, and with the evidence for each span, in the ATTACHED columns."""
    name = Titled("attach", "attach the words")
    return pairs.rewrite(name, attach_words, model=model, evidence=list(evidence), settings=settings)


def learn_grammar(attached: Passes, model: Result, settings: DefaultSettings) -> Result:
    """Return the projected PCFG, a Grammar, learned in two passes over pairs that have the ATTACHED columns."""
    first = attached.summarise(
        Titled("phrases", "count the phrase rules"), count_by_votes, first_grammar, model=model, settings=settings
    )
    return attached.summarise(RULES_STAGE, count_under_grammar, reestimate, grammar=first, settings=settings)


def decode_trees(attached: Passes, grammar: Result, settings: DefaultSettings) -> Passes:
    """Return the treebank rows of pairs that have the ATTACHED columns."""
    return attached.project(Titled("parse", "build the trees"), decode_phrases, grammar=grammar, settings=settings)


def count_corpus(pairs: pa.Table, head_rules: HeadRules) -> CorpusCounts:
    forms = HashedCounts.of(form_keys(pairs["tokens"]), len(pairs))
    return CorpusCounts(count_word_order(source_views(pairs, head_rules)), forms)


def _sample_pairs(pairs: pa.Table, counts: CorpusCounts, evidence: Sequence[Evidence], **_: object) -> Sample:
    return varied_sample(pairs, _SAMPLE_PAIRS, counts.forms, columns_of(evidence))


def _train_on_sample(
    sample: Sample, counts: CorpusCounts, settings: DefaultSettings, evidence: Sequence[Evidence], workers: int
) -> AttachmentModel | None:
    """Return the attachment model trained on the sample, or None if the sample is empty."""
    if not len(sample.rows):
        return None
    views = source_views(within_memory(sample), settings.head_rules)
    if settings.treebank is not None:
        check_tag_sets(views.pairs, settings.treebank)
    knowledge = TargetKnowledge(learn_directions(views.pairs), counts.order, settings.treebank, evidence)
    return train_attachment_model(views, knowledge, settings.hyperparameters, workers)


def _sum_part(
    pairs: pa.Table,
    model: AttachmentModel,
    counts: CorpusCounts,
    settings: DefaultSettings,
    evidence: Sequence[Evidence],
    part: int,
) -> FeatureSums:
    # The shuffle's first bits chose the sample, so its later ones choose the part.
    pairs = pairs.filter((shuffled_ids(pairs) >> np.uint64(32)) % np.uint64(_PARTS) == part)
    sums = FeatureSums(*np.zeros((2, 1), np.int64))
    if counts.forms.pairs <= _SAMPLE_PAIRS or not len(pairs):
        return sums
    for piece in source_views(pairs, settings.head_rules).pieces():
        rarities = np.minimum(counts.forms.rarities(piece.pairs["tokens"]), _MOST_RARITY)
        sums = merged(sums, sum_features(piece, rarities, model, settings.hyperparameters, evidence))
    return sums


def _step(
    sums: FeatureSums, model: AttachmentModel | None, settings: DefaultSettings, **_: object
) -> AttachmentModel | None:
    if model is None or not sums.gradient.any():
        return model
    weights = stepped(model.weights, sums)
    if settings.treebank is not None:
        weights = tuned_on_treebank(weights, settings.treebank, model.correspondence)
    return model._replace(weights=weights)
