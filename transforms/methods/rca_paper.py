"""Relaxed-correspondence projection as Jiang, Liu and Lü (2011) published it: `--method rca --preset paper`."""

from treecast.schemas.settings.rca import RcaSettings
from treecast.transforms.passes.moves import Passes, Result, Titled
from treecast.transforms.projection.pcfg import induction, ranking
from treecast.transforms.projection.pcfg.parsing import parse_with_grammar


def learn_published_grammar(pairs: Passes, settings: RcaSettings) -> Result:
    """Learn the projected PCFG in three passes over the pairs, and return the Result that holds the Grammar."""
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
    """Add the pass that parses each target sentence by guided CKY, and return its TREEBANK rows."""
    return pairs.project(Titled("parse", "build the trees"), parse_with_grammar, grammar=grammar, settings=settings)
