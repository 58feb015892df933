"""The default method, as a list of passes."""

from functools import partial

import pyarrow as pa

from treecast.schemas.settings.rca import RcaSettings
from treecast.transforms.passes.moves import Passes, Result
from treecast.transforms.passes.summaries import Sample
from treecast.transforms.projection.attachment.marginals import AttachmentModel
from treecast.transforms.projection.attachment.training import train_attachment_model
from treecast.transforms.projection.default import grammar as pcfg
from treecast.transforms.projection.default.decoding import decode_pairs
from treecast.transforms.projection.default.settings import DefaultSettings
from treecast.transforms.projection.rca import induction
from treecast.transforms.projection.rca.grammar import Grammar
from treecast.transforms.projection.shared.sampling import within_memory
from treecast.transforms.projection.shared.sources import source_views

ATTACHMENT_STAGE = "attachment"
_SAMPLE_PAIRS = 5_000


def learn_grammar(pairs: Passes, settings: RcaSettings) -> Result:
    candidates = pairs.summarise(induction.CANDIDATES_STAGE, induction.find_treelet_candidates)
    shortlist = pairs.summarise(
        induction.SYMBOLS_STAGE, pcfg.weigh_candidates, pcfg.make_shortlist, candidates=candidates, settings=settings
    )
    return pairs.summarise(
        induction.RULES_STAGE, pcfg.count_grammar_rules, pcfg.estimate_grammar, shortlist=shortlist, settings=settings
    )


def learn_attachment(pairs: Passes, grammar: Result, settings: DefaultSettings) -> Result:
    draw = partial(_sample_pairs, size=pairs.size)
    train = partial(_train_on_sample, settings=settings, workers=pairs.workers)
    return pairs.summarise(ATTACHMENT_STAGE, draw, train, grammar=grammar)


def decode_trees(pairs: Passes, grammar: Result, attachment: Result, settings: DefaultSettings) -> Passes:
    return pairs.project("parse", decode_pairs, grammar=grammar, attachment=attachment, settings=settings)


def _sample_pairs(pairs: pa.Table, grammar: Grammar, size: int | None) -> Sample:
    return Sample.of(pairs, _SAMPLE_PAIRS, size)


def _train_on_sample(
    sample: Sample, grammar: Grammar, settings: DefaultSettings, workers: int
) -> AttachmentModel | None:
    """None if there are no pairs."""
    if not len(sample.rows):
        return None
    views = source_views(within_memory(sample), settings.head_rules)
    return train_attachment_model(views, grammar.direction_counts, settings.hyperparameters, workers)
