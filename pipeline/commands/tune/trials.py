"""The treebank of a sample under some settings. What the settings cannot change is learned once."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache
from typing import cast

import pyarrow as pa

from treecast.pipeline.commands.tune.search import Settings
from treecast.schemas.settings.rca import PAPER, PhraseSettings, RcaSettings
from treecast.transforms.passes.moves import Passes, PlainPasses, Result
from treecast.transforms.prepare.heads import load_head_rules
from treecast.transforms.projection.default.method import attach, decode_trees, learn_attachment, learn_grammar
from treecast.transforms.projection.default.settings import DefaultSettings
from treecast.transforms.projection.rca.method import decode_as_published, learn_published_grammar

Projector = Callable[[Settings], list[pa.Table]]


def default_projector(pairs: Passes) -> Projector:
    """The heads are found once, and each trial takes only the cheap passes over the phrases."""
    usual = DefaultSettings(RcaSettings(), load_head_rules())
    model = learn_attachment(pairs, usual)
    attached = attach(pairs, model, usual)

    def project(chosen: Settings) -> list[pa.Table]:
        settings = usual._replace(
            grammar=RcaSettings(symbols=int(chosen["symbols"]), lambda_=chosen["lambda_"]),
            phrases=PhraseSettings(chosen["nesting"], chosen["least_confidence"]),
        )
        return cast(PlainPasses, decode_trees(attached, learn_grammar(attached, model, settings), settings)).batches

    return project


def paper_projector(pairs: Passes) -> Projector:
    @cache
    def grammar(symbols: int) -> Result:
        return learn_published_grammar(pairs, replace(PAPER, symbols=symbols))

    def project(chosen: Settings) -> list[pa.Table]:
        settings = replace(PAPER, symbols=int(chosen["symbols"]), lambda_=chosen["lambda_"])
        return cast(PlainPasses, decode_as_published(pairs, grammar(settings.symbols), settings)).batches

    return project
