"""The main job, whole or in parts, as transforms for a user's own Beam pipeline."""

import os
from collections.abc import Callable, Iterator
from dataclasses import fields
from functools import partial
from typing import Any, NamedTuple

import pyarrow as pa

from treecast.schemas.errors import InputError
from treecast.schemas.formats.inputs import PairFormat, SentenceFormat
from treecast.schemas.settings.commands import ProjectSettings
from treecast.schemas.settings.methods import PRESETS
from treecast.schemas.settings.options import check_choice, refuse_options
from treecast.schemas.settings.rca import PAPER, RcaOptions, RcaSettings
from treecast.schemas.settings.reading import ReadOptions
from treecast.schemas.tables.pairs import SPACING
from treecast.schemas.tables.treebank import REJECTS, TREEBANK
from treecast.transforms.correcting.corrector import Corrector, learn_corrector
from treecast.transforms.heads.rules import load_head_rules
from treecast.transforms.io.quiet_beam import beam, beam_options
from treecast.transforms.methods.rca.method import attach, decode_trees, learn_attachment, learn_grammar
from treecast.transforms.methods.rca.settings import DefaultSettings
from treecast.transforms.methods.rca_paper import decode_as_published, learn_published_grammar
from treecast.transforms.passes.beam_passes import (
    FLINK_BATCH_MODE,
    WORKER_CACHE_MILLIS,
    BeamPasses,
    Composite,
    may_be_flink,
)
from treecast.transforms.projection.attachment.marginals import AttachmentModel
from treecast.transforms.projection.pcfg.grammar import Grammar
from treecast.transforms.reading import strings
from treecast.transforms.reading.corpus import Corpus, open_corpus, require_source_trees
from treecast.transforms.reading.lockstep import in_lockstep
from treecast.transforms.reading.pairs import check_pairs
from treecast.transforms.reading.shards import LARGEST_SHARD, cut_shards
from treecast.transforms.reading.tokeniser_choice import RawText
from treecast.transforms.steps.plan import plan_steps, run_steps
from treecast.transforms.steps.source_parser import needs_source_trees, raw_text_of
from treecast.transforms.tagging.induced import induce_tags

_Path = str | os.PathLike[str]
_BATCH_PAIRS = 2000
# The settings of `project` that are about its files or its runner.
_OF_FILES = ("source", "target", "bitext", "links", "output", "overwrite", "beam_options", "encoding")
_OF_RUNS = ("first_id", "reuse")
_OF_TABLES = ("bitext_format", "bitext_fields", "tiers", "translation", "glosses", "keep")


class _FlinkOptions(beam_options.PipelineOptions):  # type: ignore[misc]
    """Adds the option for Flink's batch mode, which Beam's Python does not know."""

    @classmethod
    def _add_argparse_args(cls, parser: Any) -> None:
        parser.add_argument("--execution_mode_for_batch")


class ProjectTreebank(beam.PTransform):  # type: ignore[misc]
    """Runs the steps of `project` on a collection of (id, source, target) with raw strings.

    It takes the settings of `project`, other than its files, and gives a dict of two collections of Arrow tables:
    "treebank", with the columns of `treebank_schema`, and "rejects", with those of `rejects_schema`.
    """

    rejects_schema = REJECTS

    def __init__(self, **settings: Any) -> None:
        super().__init__()
        given = {name: value for name, value in settings.items() if value is not None}
        known = {field.name for field in fields(ProjectSettings)} - {*_OF_FILES, *_OF_RUNS, *_OF_TABLES}
        refuse_options({name: value for name, value in given.items() if name not in known}, "ProjectTreebank")
        self._settings = ProjectSettings(**{"source_format": "text", "target_format": "text", **given}, output="")
        self._form = _stated_form(self._settings)
        self._steps = plan_steps(self._settings, self._form)
        *others, method = (step.treebank_columns for step in self._steps)
        self.treebank_schema = pa.unify_schemas([TREEBANK, SPACING, method, *others])

    def expand(self, elements: Any) -> Any:  # Beam would warn of a dict as the annotation.
        settings = self._settings
        # Steps keep the results of their passes, so each use of this transform needs steps of its own.
        steps = self._steps or plan_steps(settings, self._form)
        self._steps = []
        if may_be_flink(elements.pipeline):
            options = elements.pipeline.options.view_as(_FlinkOptions)
            options.execution_mode_for_batch = options.execution_mode_for_batch or FLINK_BATCH_MODE
            portable = options.view_as(beam_options.PortableOptions)
            portable.environment_cache_millis = portable.environment_cache_millis or WORKER_CACHE_MILLIS
        rows = BeamPasses(elements | Composite("gather the pairs into batches", _batched, settings.shard_size))
        detect = partial(
            _detect,
            settings=settings,
            raw_text=raw_text_of(settings),
            checks=[check for step in steps for check in step.input_checks()],
        )
        detected = rows.summarise("detect the format", strings.survey, detect)
        rows.size = detected | "count the pairs" >> beam.Map(lambda found: found.pairs)
        rows.workers = settings.workers or 1
        treebank = run_steps(steps, rows.rewrite("check the pairs", strings.read_rows, detected=detected))
        assert isinstance(treebank, BeamPasses)
        return {
            "treebank": treebank.batches | "complete the columns" >> beam.FlatMap(_in_schema, self.treebank_schema),
            "rejects": treebank.rejects | "gather the rejects" >> beam.Flatten(),
        }


def _stated_form(settings: ProjectSettings) -> PairFormat:
    """Return as much of the input's form as decides the steps. The rest is detected when the pipeline runs."""
    source, target = (str(name) for name in (settings.source_format, settings.target_format))
    if "conllu" in (source, target):
        raise InputError("ProjectTreebank takes each sentence as one line. Give CoNLL-U to `project` instead.")
    is_parsed = source == "brackets" and needs_source_trees(settings)
    source_form = SentenceFormat(source, tagged=source != "text", parsed=is_parsed)
    return PairFormat((source_form,), SentenceFormat(target, tagged=target != "text"))


def _batched(elements: Any, size: int | None) -> Any:
    batches = elements | "batch" >> beam.BatchElements(size or _BATCH_PAIRS, size or _BATCH_PAIRS)
    # Without the shuffle, the worker that read a file would do all the work on it.
    return batches | "to Arrow" >> beam.Map(lambda batch: strings.rows_of(batch)) | "spread" >> beam.Reshuffle()


def _detect(
    found: strings.Survey, settings: ProjectSettings, raw_text: RawText, checks: list[Callable[[Corpus], None]]
) -> strings.Detected:
    corpus = strings.open_sample(
        found, ReadOptions.among(settings), raw_text, source_trees=needs_source_trees(settings)
    )
    for check in checks:
        check(corpus)
    return strings.Detected(found.pairs, corpus.form, strings.extended_verses(found))


def _in_schema(rows: Any, schema: Any) -> Iterator[Any]:
    """A sink needs its schema beforehand, so the columns that only raw text has are null for other text."""
    if len(rows):
        yield pa.table(
            [rows[f.name] if f.name in rows.column_names else pa.nulls(len(rows), f.type) for f in schema], schema
        )


def read_pairs(source: _Path, target: _Path, links: _Path, **formats: Any) -> Iterator[tuple[pa.Table, pa.Table]]:
    """Yield batches of pairs as Arrow tables, each with its rejects. The formats are those that `project` takes."""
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
    corrector: Corrector | None = None


def _settings(preset: str | None, options: RcaOptions) -> DefaultSettings:
    check_choice("preset", preset, PRESETS)
    return DefaultSettings(options.on_top_of(PAPER if preset else RcaSettings()), load_head_rules())


def _joined(grammar: Any, attachment: Any = None, corrector: Any = None) -> Any:
    return ProjectedGrammar(grammar.symbols, grammar.rules, grammar.direction_counts, attachment, corrector)


def _pcfg(learned: Any) -> Any:
    return Grammar(learned.symbols, learned.rules, learned.leanings)


def _if_without_attachment(pairs: Any, learned: Any) -> Any:
    return pairs if learned.attachment is None else pairs[:0]


def _grammar_to_use(grammar: Any, learned: Any) -> Any:
    return grammar if learned.attachment is None else _pcfg(learned)


def _attachment_to_use(attachment: Any, learned: Any) -> Any:
    return attachment or learned.attachment


def _stored_corrector(learned: Any) -> Any:
    return learned.corrector


class DeriveTags(beam.PTransform):  # type: ignore[misc]
    """Gives tables of linked pairs their target tags, from the induced tagger that `project` uses by default."""

    def expand(self, pairs: beam.PCollection) -> beam.PCollection:
        return induce_tags(BeamPasses(pairs)).batches  # type: ignore[attr-defined]


class LearnGrammar(beam.PTransform):  # type: ignore[misc]
    """Learns the projected grammar from tables of tagged pairs, and gives it as a collection of one element."""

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
        corrector = learn_corrector(passes, attachment, self._settings.head_rules)
        attached = attach(passes, attachment, self._settings, corrector=corrector)
        grammar = learn_grammar(attached, attachment, self._settings)
        return grammar | beam.Map(_joined, *map(beam.pvalue.AsSingleton, (attachment, corrector)))


class ProjectTrees(beam.PTransform):  # type: ignore[misc]
    """Turns tables of tagged pairs into tables with the treebank's columns, given the output of LearnGrammar."""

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
        stored = self._learned | beam.Map(_stored_corrector)
        corrector = learn_corrector(passes, attachment, self._settings.head_rules, stored)
        attached = attach(passes, attachment, self._settings, corrector=corrector)
        to_count = attached.rewrite("phrases to learn from", _if_without_attachment, learned=self._learned)
        grammar = learn_grammar(to_count, attachment, self._settings) | beam.Map(_grammar_to_use, learned)
        return decode_trees(attached, grammar, self._settings).batches  # type: ignore[attr-defined]
