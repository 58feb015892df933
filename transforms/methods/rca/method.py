"""The passes of the default method: learn to attach, attach the words, learn the PCFG, and build the trees."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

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
from treecast.transforms.passes.enough import Enough
from treecast.transforms.passes.moves import Passes, Result, Titled
from treecast.transforms.passes.summaries import HashedCounts, Sample, varied_sample, within_memory
from treecast.transforms.projection.attachment.marginals import AttachmentModel
from treecast.transforms.projection.attachment.training import TargetKnowledge, train_attachment_model
from treecast.transforms.projection.attachment.word_order import WordOrder, count_word_order
from treecast.transforms.projection.common.head_direction import learn_directions
from treecast.transforms.projection.common.sources import source_views
from treecast.transforms.projection.common.treebank import check_tag_sets
from treecast.transforms.projection.pcfg.induction import RULES_STAGE

_SAMPLE_PAIRS = 5_000


class CorpusCounts(NamedTuple):
    order: WordOrder
    forms: HashedCounts


def learn_attachment(
    pairs: Passes, settings: DefaultSettings, evidence: Sequence[Evidence] = (), trees: Result = None
) -> Result:
    """Return an AttachmentModel with the corpus's word order, trained on 5,000 pairs and any gold `trees`."""
    counts = Enough(pairs).summarise(
        Titled("word order", "count the word order"), count_corpus, head_rules=settings.head_rules
    )
    train = partial(_train_on_sample, workers=pairs.workers)
    name = Titled("attachment", "learn where words attach, on a sample")
    return Enough(pairs).summarise(
        name, _sample_pairs, train, counts=counts, settings=settings, evidence=evidence, trees=trees
    )


def attach(
    pairs: Passes, model: Result, settings: DefaultSettings, evidence: Sequence[Result] = (), corrector: Result = None
) -> Passes:
    """Return the pairs with their dependencies, and with the evidence for each span, in the ATTACHED columns."""
    name = Titled("attach", "attach the words")
    return pairs.rewrite(
        name, attach_words, model=model, evidence=list(evidence), settings=settings, corrector=corrector
    )


def learn_grammar(attached: Passes, model: Result, settings: DefaultSettings) -> Result:
    """Return the projected PCFG, a Grammar, learned in two passes over pairs that have the ATTACHED columns."""
    first = Enough(attached).summarise(
        Titled("phrases", "count the phrase rules"), count_by_votes, first_grammar, model=model, settings=settings
    )
    return Enough(attached).summarise(RULES_STAGE, count_under_grammar, reestimate, grammar=first, settings=settings)


def decode_trees(attached: Passes, grammar: Result, settings: DefaultSettings) -> Passes:
    """Return the treebank rows of pairs that have the ATTACHED columns."""
    return attached.project(Titled("parse", "build the trees"), decode_phrases, grammar=grammar, settings=settings)


def count_corpus(pairs: pa.Table, head_rules: HeadRules) -> CorpusCounts:
    forms = HashedCounts.of(form_keys(pairs["tokens"]), len(pairs))
    return CorpusCounts(count_word_order(source_views(pairs, head_rules)), forms)


def _sample_pairs(pairs: pa.Table, counts: CorpusCounts, evidence: Sequence[Evidence], **_: object) -> Sample:
    return varied_sample(pairs, _SAMPLE_PAIRS, counts.forms, columns_of(evidence))


def _train_on_sample(
    sample: Sample,
    counts: CorpusCounts,
    settings: DefaultSettings,
    evidence: Sequence[Evidence],
    trees: pa.Table | None,
    workers: int,
) -> AttachmentModel | None:
    """Return the attachment model trained on the sample, or None if the sample is empty."""
    if not len(sample.rows):
        return None
    views = source_views(within_memory(sample), settings.head_rules)
    if trees is not None:
        check_tag_sets(views.pairs, trees)
    knowledge = TargetKnowledge(learn_directions(views.pairs), counts.order, trees, evidence)
    hyperparameters = settings.hyperparameters
    if sample.rows["source_deprels"].null_count:  # No corrector follows a bracketed source, so the model must settle.
        hyperparameters = hyperparameters._replace(rounds=2 * hyperparameters.rounds)
    return train_attachment_model(views, knowledge, hyperparameters, workers)
