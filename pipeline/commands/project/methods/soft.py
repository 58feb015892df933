"""The method soft: soft projection of dependencies (Li, Zhang and Chen 2014)."""

import os
from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

from treecast.pipeline.cli.messages import warn
from treecast.pipeline.commands.project.methods.base import Method
from treecast.pipeline.runtime.work import fingerprint
from treecast.schemas.formats.inputs import PairFormat
from treecast.schemas.formats.limits import MAX_WORDS
from treecast.schemas.settings.methods import MethodOptions
from treecast.schemas.settings.soft import PAPER, SoftSettings
from treecast.transforms.passes.moves import Passes, Result
from treecast.transforms.prepare.heads import load_head_rules
from treecast.transforms.projection.soft.method import SoftTraining, decode_soft_trees, learn_soft_model
from treecast.transforms.projection.soft.treebank import read_treebank


class SoftMethod(Method):
    def __init__(self, options: MethodOptions) -> None:
        settings = options.on_top_of(PAPER if options.preset else SoftSettings())
        self._training = SoftTraining(settings, load_head_rules(options.head_rules))
        self._treebank = None if options.treebank is None else read_treebank(os.fspath(options.treebank))
        if self._treebank and self._treebank.too_long:
            warn(f"Sentences of over {MAX_WORDS} words are left out of the --treebank: {self._treebank.too_long:,}.")

    def settings(self) -> Mapping[str, Any]:
        files = {"treebank": list(map(fingerprint, self._treebank.paths))} if self._treebank else {}
        return asdict(self._training.settings) | self._training.rules.as_setting() | files

    def learn(self, pairs: Passes, form: PairFormat) -> Result:
        training = self._training._replace(workers=pairs.workers)
        if self._treebank:
            retags = self._treebank.tagged and not form.target.tagged
            training = training._replace(treebank=self._treebank.sentences, retags=retags)
        return learn_soft_model(pairs, training)

    def decode(self, pairs: Passes, learned: Result) -> Passes:
        return decode_soft_trees(pairs, learned, self._training)
