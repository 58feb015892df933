"""Relaxed-correspondence projection, as a list of passes."""

from functools import partial

import numpy as np
import pyarrow as pa

from treecast.kernels.jit import Longs
from treecast.schemas.rca import RcaSettings
from treecast.transforms import arrays
from treecast.transforms.attachment.learning import learn_model, within_memory
from treecast.transforms.attachment.sources import with_heads
from treecast.transforms.passes import Passes, Result
from treecast.transforms.rca import induction
from treecast.transforms.rca.agreement import Attaching, project_pairs
from treecast.transforms.rca.grammar import Grammar
from treecast.transforms.rca.parsing import project_as_published
from treecast.transforms.summaries import Sample

ATTACHMENT_STAGE, RULES_STAGE = "attachment", "rules"
_SAMPLE_PAIRS = 5_000


def learn_grammar(pairs: Passes, settings: RcaSettings, attaching: Attaching | None = None) -> Result:
    survey = pairs.summarise("survey", induction.survey_pairs)
    shortlist = pairs.summarise(
        "symbols", induction.weigh_candidates, induction.make_shortlist, survey=survey, settings=settings
    )
    grammar = pairs.summarise(
        RULES_STAGE,
        induction.count_shortlisted_rules,
        induction.estimate_grammar,
        shortlist=shortlist,
        settings=settings,
    )
    return grammar if settings.as_published else with_attachment(pairs, grammar, attaching)


def with_attachment(pairs: Passes, grammar: Result, attaching: Attaching | None = None) -> Result:
    """The grammar with an attachment model, which is learned from a sample unless it has one."""
    draw = partial(_sample_pairs, size=pairs.size)
    learn = partial(_learn_attachment, attaching=attaching or Attaching.usual(), workers=pairs.workers)
    return pairs.summarise(ATTACHMENT_STAGE, draw, learn, grammar=grammar)


def _sample_pairs(pairs: pa.Table, grammar: Grammar, size: int | None) -> Sample:
    return Sample.of(pairs if grammar.attachment is None else pairs[:0], _SAMPLE_PAIRS, size)


def _learn_attachment(sample: Sample, grammar: Grammar, attaching: Attaching, workers: int) -> Grammar:
    if not len(sample.rows):
        return grammar
    views = with_heads(within_memory(sample), attaching.rules)
    return grammar._replace(attachment=learn_model(views, grammar.leanings, attaching.recipe, workers))


def project_trees(pairs: Passes, grammar: Result, settings: RcaSettings, attaching: Attaching | None = None) -> Passes:
    if settings.as_published:
        return pairs.project("parse", project_as_published, grammar=grammar, settings=settings)
    attaching = attaching or Attaching.usual()
    return pairs.project("parse", project_pairs, grammar=grammar, settings=settings, attaching=attaching)


def count_known_tags(pairs: pa.Table, grammar: Grammar) -> Longs:
    """How many words have a tag that the grammar knows, and how many words there are."""
    known = np.isin(arrays.keys_of(arrays.items(pairs["tags"])), grammar.tag_keys())
    return np.array([known.sum(), len(known)])
