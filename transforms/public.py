"""The main job's steps, for Beam pipelines of your own. An element is an Arrow table of pairs."""

import os
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import apache_beam as beam
import pyarrow as pa

from treecast.schemas.formats import ReadOptions, check_choice
from treecast.schemas.rca import PAPER, RcaSettings
from treecast.transforms.beam_passes import BeamPasses
from treecast.transforms.rca.method import learn_grammar, project_trees, with_attachment
from treecast.transforms.reading.corpus import open_corpus
from treecast.transforms.reading.lockstep import in_lockstep
from treecast.transforms.reading.pairs import check_pairs
from treecast.transforms.reading.shards import LARGEST_SHARD, cut_shards
from treecast.transforms.tagging import derive_tags

_Path = str | os.PathLike[str]


def read_pairs(source: _Path, target: _Path, links: _Path, **formats: Any) -> Iterator[tuple[pa.Table, pa.Table]]:
    """Stream batches of pairs, each with its rejects. The formats are those that `project` takes."""
    corpus = open_corpus([os.fspath(source)], os.fspath(target), [os.fspath(links)], None, ReadOptions(**formats))
    for rows in cut_shards(in_lockstep(corpus.origins), corpus, LARGEST_SHARD):
        yield check_pairs(rows, corpus.form)


def _settings(preset: str | None, **stated: Any) -> RcaSettings:
    check_choice("preset", preset, ("paper",))
    given = {name: value for name, value in stated.items() if value is not None}
    return replace(PAPER if preset else RcaSettings(), **given)


class DeriveTags(beam.PTransform):  # type: ignore[misc]
    """Pairs to the same pairs, with target tags derived from the source's."""

    def expand(self, pairs: beam.PCollection) -> beam.PCollection:
        return derive_tags(BeamPasses(pairs)).batches  # type: ignore[attr-defined]


class LearnGrammar(beam.PTransform):  # type: ignore[misc]
    """Tagged pairs to a collection of one element, the projected grammar."""

    def __init__(
        self, *, preset: str | None = None, threshold: float | None = None, symbols: int | None = None
    ) -> None:
        super().__init__()
        self._settings = _settings(preset, threshold=threshold, symbols=symbols)

    def expand(self, pairs: beam.PCollection) -> beam.PCollection:
        return learn_grammar(BeamPasses(pairs), self._settings)


class ProjectTrees(beam.PTransform):  # type: ignore[misc]
    """Tagged pairs to Arrow tables with the treebank's columns, given the output of LearnGrammar."""

    def __init__(self, grammar: beam.PCollection, *, preset: str | None = None, lambda_: float | None = None) -> None:
        super().__init__()
        self._grammar, self._settings = grammar, _settings(preset, lambda_=lambda_)

    def expand(self, pairs: beam.PCollection) -> beam.PCollection:
        passes = BeamPasses(pairs)
        grammar = self._grammar if self._settings.as_published else with_attachment(passes, self._grammar)
        return project_trees(passes, grammar, self._settings).batches  # type: ignore[attr-defined]
