"""Relaxed-correspondence projection as published, as a list of passes."""

from treecast.schemas.settings.rca import RcaSettings
from treecast.transforms.passes.moves import Passes, Result, Titled
from treecast.transforms.projection.pcfg import induction, ranking
from treecast.transforms.projection.pcfg.parsing import parse_with_grammar


def learn_published_grammar(pairs: Passes, settings: RcaSettings) -> Result:
    candidates = pairs.summarise(induction.CANDIDATES_STAGE, induction.find_treelet_candidates)
    contenders = pairs.summarise(
        induction.SYMBOLS_STAGE,
        ranking.nominate_rules,
        ranking.choose_contenders,
        candidates=candidates,
        settings=settings,
    )
    return pairs.summarise(
        induction.RULES_STAGE,
        ranking.count_contenders,
        ranking.estimate_published_grammar,
        contenders=contenders,
        settings=settings,
    )


def decode_as_published(pairs: Passes, grammar: Result, settings: RcaSettings) -> Passes:
    return pairs.project(Titled("parse", "build the trees"), parse_with_grammar, grammar=grammar, settings=settings)
