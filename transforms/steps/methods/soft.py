"""The method soft: soft projection of dependencies (Li, Zhang and Chen 2014)."""

from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import pyarrow as pa

from treecast.pipeline.runtime.job import Job
from treecast.schemas.formats.inputs import PairFormat
from treecast.schemas.settings.methods import MethodOptions
from treecast.schemas.settings.soft import PAPER, SoftSettings
from treecast.transforms.folders.run import RunFolder
from treecast.transforms.heads.rules import load_head_rules
from treecast.transforms.methods.soft.method import PARSERS_STAGE, SoftTraining, decode_soft_trees, learn_soft_model
from treecast.transforms.passes.moves import Passes, Result
from treecast.transforms.steps.methods.base import Method, treebank_settings, users_treebank, word_order_entry


class SoftMethod(Method):
    def __init__(self, options: MethodOptions) -> None:
        settings = options.on_top_of(PAPER if options.preset else SoftSettings())
        self._training = SoftTraining(settings, load_head_rules(options.head_rules))
        self._treebank = users_treebank(options)

    def settings(self) -> Mapping[str, Any]:
        return asdict(self._training.settings) | self._training.rules.as_setting() | treebank_settings(self._treebank)

    def tagged_trees(self, form: PairFormat) -> pa.Table | None:
        if self._treebank and self._treebank.has_universal_tags() and not self._training.settings.as_published:
            return self._treebank.sentences
        return None

    def learn(self, pairs: Passes, form: PairFormat) -> Result:
        training = self._training._replace(workers=pairs.workers)
        if self._treebank:
            retags = self._treebank.tagged and not form.target.tagged and self.tagged_trees(form) is None
            training = training._replace(treebank=self._treebank.sentences, retags=retags)
        return learn_soft_model(pairs, training)

    def decode(self, pairs: Passes, learned: Result) -> Passes:
        return decode_soft_trees(pairs, learned, self._training)

    def save(self, job: Job, run: RunFolder) -> Mapping[str, Any]:
        return word_order_entry(job.result(PARSERS_STAGE).parser.model)
