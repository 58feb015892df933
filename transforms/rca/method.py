"""Relaxed-correspondence projection, as a list of passes."""

import numpy as np
import pyarrow as pa

from treecast.kernels.jit import Longs
from treecast.schemas.rca import RcaSettings
from treecast.transforms import arrays
from treecast.transforms.passes import Passes, Result
from treecast.transforms.rca import induction
from treecast.transforms.rca.grammar import Grammar
from treecast.transforms.rca.parsing import project_pairs


def learn_grammar(pairs: Passes, settings: RcaSettings) -> Result:
    survey = pairs.summarise("survey", induction.survey_pairs)
    shortlist = pairs.summarise(
        "symbols", induction.weigh_candidates, induction.make_shortlist, survey=survey, settings=settings
    )
    return pairs.summarise(
        "rules",
        induction.count_shortlisted_rules,
        induction.estimate_grammar,
        shortlist=shortlist,
        settings=settings,
    )


def project_trees(pairs: Passes, grammar: Result, settings: RcaSettings) -> Passes:
    return pairs.project("parse", project_pairs, grammar=grammar, settings=settings)


def count_known_tags(pairs: pa.Table, grammar: Grammar) -> Longs:
    """How many words have a tag that the grammar knows, and how many words there are."""
    known = np.isin(arrays.keys_of(arrays.items(pairs["tags"])), grammar.tag_keys())
    return np.array([known.sum(), len(known)])
