"""The main job's steps, for Beam pipelines of your own. An element is an Arrow table of pairs."""

import os
from collections.abc import Iterator
from typing import Any, NamedTuple

import pyarrow as pa

from treecast.schemas.settings.methods import PRESETS
from treecast.schemas.settings.options import check_choice
from treecast.schemas.settings.rca import PAPER, RcaOptions, RcaSettings
from treecast.schemas.settings.reading import ReadOptions
from treecast.transforms.heads.rules import load_head_rules
from treecast.transforms.io.quiet_beam import beam
from treecast.transforms.methods.rca.method import attach, decode_trees, learn_attachment, learn_grammar
from treecast.transforms.methods.rca.settings import DefaultSettings
from treecast.transforms.methods.rca_paper import decode_as_published, learn_published_grammar
from treecast.transforms.passes.beam_passes import BeamPasses
from treecast.transforms.projection.attachment.marginals import AttachmentModel
from treecast.transforms.projection.pcfg.grammar import Grammar
from treecast.transforms.reading.corpus import open_corpus, require_source_trees
from treecast.transforms.reading.lockstep import in_lockstep
from treecast.transforms.reading.pairs import check_pairs
from treecast.transforms.reading.shards import LARGEST_SHARD, cut_shards
from treecast.transforms.tagging.induced import induce_tags

_Path = str | os.PathLike[str]


def read_pairs(source: _Path, target: _Path, links: _Path, **formats: Any) -> Iterator[tuple[pa.Table, pa.Table]]:
    """Stream batches of pairs, each with its rejects. The formats are those that `project` takes."""
    corpus = open_corpus([os.fspath(source)], os.fspath(target), [os.fspath(links)], None, ReadOptions(**formats))
    require_source_trees(corpus)
    for rows in cut_shards(in_lockstep(corpus.origins), corpus, LARGEST_SHARD):
        yield check_pairs(rows, corpus.form)


class ProjectedGrammar(NamedTuple):
    """The element that LearnGrammar makes: the fields of a Grammar, and what the default adds."""

    symbols: pa.Table
    rules: pa.Table
    leanings: pa.Table
    attachment: AttachmentModel | None = None


def _settings(preset: str | None, options: RcaOptions) -> DefaultSettings:
    check_choice("preset", preset, PRESETS)
    return DefaultSettings(options.on_top_of(PAPER if preset else RcaSettings()), load_head_rules())


def _joined(grammar: Any, attachment: Any = None) -> Any:
    return ProjectedGrammar(grammar.symbols, grammar.rules, grammar.direction_counts, attachment)


def _pcfg(learned: Any) -> Any:
    return Grammar(learned.symbols, learned.rules, learned.leanings)


def _if_without_attachment(pairs: Any, learned: Any) -> Any:
    return pairs if learned.attachment is None else pairs[:0]


def _grammar_to_use(grammar: Any, learned: Any) -> Any:
    return grammar if learned.attachment is None else _pcfg(learned)


def _attachment_to_use(attachment: Any, learned: Any) -> Any:
    return attachment or learned.attachment


class DeriveTags(beam.PTransform):  # type: ignore[misc]
    """Pairs to the same pairs, with target tags that are induced from the links and the text."""

    def expand(self, pairs: beam.PCollection) -> beam.PCollection:
        return induce_tags(BeamPasses(pairs)).batches  # type: ignore[attr-defined]


class LearnGrammar(beam.PTransform):  # type: ignore[misc]
    """Tagged pairs to a collection of one element, the projected grammar."""

    def __init__(
        self, *, preset: str | None = None, threshold: float | None = None, symbols: int | None = None
    ) -> None:
        super().__init__()
        self._preset = preset
        self._settings = _settings(preset, RcaOptions(threshold=threshold, symbols=symbols))

    def expand(self, pairs: beam.PCollection) -> beam.PCollection:
        passes = BeamPasses(pairs)
        if self._preset:
            return learn_published_grammar(passes, self._settings.grammar) | beam.Map(_joined)
        attachment = learn_attachment(passes, self._settings)
        grammar = learn_grammar(attach(passes, attachment, self._settings), attachment, self._settings)
        return grammar | beam.Map(_joined, beam.pvalue.AsSingleton(attachment))


class ProjectTrees(beam.PTransform):  # type: ignore[misc]
    """Tagged pairs to Arrow tables with the treebank's columns, given the output of LearnGrammar."""

    def __init__(self, grammar: beam.PCollection, *, preset: str | None = None, lambda_: float | None = None) -> None:
        super().__init__()
        self._learned = grammar
        self._preset = preset
        self._settings = _settings(preset, RcaOptions(lambda_=lambda_))

    def expand(self, pairs: beam.PCollection) -> beam.PCollection:
        passes = BeamPasses(pairs)
        if self._preset:
            grammar = self._learned | beam.Map(_pcfg)
            return decode_as_published(passes, grammar, self._settings.grammar).batches  # type: ignore[attr-defined]
        # A grammar that was learned under the preset has neither an attachment model nor phrases.
        learned = beam.pvalue.AsSingleton(self._learned)
        needed = passes.rewrite("heads to learn from", _if_without_attachment, learned=self._learned)
        attachment = learn_attachment(needed, self._settings) | beam.Map(_attachment_to_use, learned)
        attached = attach(passes, attachment, self._settings)
        to_count = attached.rewrite("phrases to learn from", _if_without_attachment, learned=self._learned)
        grammar = learn_grammar(to_count, attachment, self._settings) | beam.Map(_grammar_to_use, learned)
        return decode_trees(attached, grammar, self._settings).batches  # type: ignore[attr-defined]
