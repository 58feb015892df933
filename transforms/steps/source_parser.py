"""The step that parses a source that came without trees."""

import os
from typing import Any

import pyarrow as pa

from treecast.schemas.errors import InputError
from treecast.schemas.settings.options import Path
from treecast.transforms.encoder.pretrained import choose_device
from treecast.transforms.folders.model import ModelFolder, load_once, named_model, portable_path
from treecast.transforms.io.messages import say
from treecast.transforms.parsers.source_parsing import parse_sources
from treecast.transforms.passes.moves import Passes, Titled
from treecast.transforms.reading.corpus import Corpus
from treecast.transforms.tokenising.english import is_plainly_not_english, looks_english
from treecast.transforms.tokenising.lines import ENGLISH
from treecast.weights import ENGLISH_MODEL


class SourceParser:
    def __init__(self, stated: Path | None, device: str) -> None:
        self._device = device
        self._is_stated = stated is not None
        self._name = ENGLISH if stated is None else os.fspath(stated)
        folder = ModelFolder(ENGLISH_MODEL) if stated is None else named_model(stated)
        self._path = portable_path(folder)
        self._digest = folder.digest()

    @property
    def tokeniser(self) -> str:
        return load_once(self._path, self._digest).tokeniser if self._is_stated else ENGLISH

    def is_needed(self, corpus: Corpus) -> bool:
        """Stops at a source that the default model was not made for."""
        plain = [role for role, form in corpus.form.sides().items() if role != "target" and not form.parsed]
        if self._is_stated and not plain:
            raise InputError("The source has trees, so there is nothing to parse. Leave out --source-parser.")
        for role in plain:
            if not self._is_stated:
                _check_english(corpus, role)
        return bool(plain)

    def settings(self) -> dict[str, Any]:
        return {"source_parser": {"name": self._name, "sha256": self._digest}}

    def parse(self, pairs: Passes) -> Passes:
        say(f"Parsing the source with {self._name if self._is_stated else 'the bundled English model'}.")
        return pairs.rewrite(
            Titled("parse source", "parse the source"),
            parse_source_shard,
            path=self._path,
            digest=self._digest,
            device=self._device,
        )


def parse_source_shard(pairs: pa.Table, path: str, digest: str, device: str) -> pa.Table:
    choose_device(device)
    return parse_sources(pairs, load_once(path, digest))


def _check_english(corpus: Corpus, role: str) -> None:
    source = corpus.samples[role]
    name = corpus.origins[role].name
    insist = "If it is English after all, give --source-parser english."
    if looks_english(corpus.samples["target"]) and not looks_english(source):
        raise InputError(
            f"{name}: the source does not look like English, and the target does. {_exchange(corpus)} {insist}"
        )
    if is_plainly_not_english(source):
        raise InputError(
            f"{name}: the source does not look like English, which is all that the bundled parser knows. "
            f"Give its trees, or --source-parser with a model of `treecast train`. {insist}"
        )


def _exchange(corpus: Corpus) -> str:
    source = corpus.origins["source"]
    target = corpus.origins["target"]
    if source.role != "bitext":
        return "Are the files swapped? Exchange --source and --target."
    fields = (str(side.field + 1) if isinstance(side.field, int) else str(side.field) for side in (target, source))
    return f"Are the fields swapped? Exchange them with --bitext-fields {','.join(fields)}."
