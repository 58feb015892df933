"""The function `load_parser`: parse strings in the caller's process, without Beam."""

import unicodedata
from collections.abc import Iterable
from typing import Any

import numpy as np
import pyarrow as pa

from treecast.pipeline.reporting.pair import pair_html
from treecast.pipeline.reporting.terminal import draw_pair
from treecast.schemas.errors import InputError
from treecast.schemas.formats.inputs import MAX_WORDS_CEILING
from treecast.schemas.settings.encoding import AUTO
from treecast.schemas.settings.options import Path
from treecast.schemas.tables.pairs import MULTIWORD, PAIRS, SPACING
from treecast.schemas.tables.treebank import TREEBANK
from treecast.transforms.batches import arrays
from treecast.transforms.encoder.pretrained import choose_device
from treecast.transforms.folders.model import named_model
from treecast.transforms.io.messages import printable
from treecast.transforms.parsers.model import Model, parse_text
from treecast.transforms.splitting.multiword import with_split_target
from treecast.transforms.tokenising.lines import tokenise_lines
from treecast.transforms.tokenising.markup import composed, without_markup
from treecast.transforms.tokenising.sentences import cut_sentences
from treecast.transforms.writing.conllu import conllu_text

_BATCH = 2000


class Parse:
    """The analysis of one sentence. An attribute that the model does not predict is None."""

    def __init__(self, row: dict[str, Any]) -> None:
        self._row = row
        self.text: str = row["text"]
        self.tokens: list[str] = row["tokens"]
        self.tags: list[str] = row["tags"]
        self.heads: list[int] | None = row["heads"]
        self.deprels: list[str] | None = row["deprels"]
        self.tree: str | None = row["tree"]
        self.quality: float = row["quality"]

    def conllu(self) -> str:
        rows = pa.Table.from_pylist([self._row], pa.schema([*TREEBANK, *SPACING, MULTIWORD]))
        return unicodedata.normalize("NFC", conllu_text(rows).decode())

    def __repr__(self) -> str:
        return printable(draw_pair(self._row))

    def _repr_html_(self) -> str:
        return pair_html(self._row)


class Parser:
    def __init__(self, model: Model) -> None:
        self._model = model

    def __call__(self, text: str) -> Parse:
        return self.parse(text)

    def parse(self, text: str) -> Parse:
        """Parse the string as one sentence."""
        return self.parse_many([text])[0]

    def parse_many(self, texts: Iterable[str]) -> list[Parse]:
        """Parse each string as one sentence. This is many times faster than calling `parse` for each."""
        if isinstance(texts, str):
            raise InputError("parse_many takes a list of sentences. For one string, use parse, or sentences first.")
        lines = without_markup(composed(_strings(list(texts))))
        batches = (self._parsed(lines[first : first + _BATCH], first) for first in range(0, len(lines), _BATCH))
        return [Parse(row) for batch in batches for row in batch.to_pylist()]

    def sentences(self, text: str) -> list[str]:
        """Cut a paragraph into its sentences."""
        [spans] = cut_sentences(_strings([text]), self._model.tokeniser)
        return [text[start:end] for start, end in spans]

    def _parsed(self, lines: pa.Array, first: int) -> pa.Table:
        tokenised = tokenise_lines(lines, self._model.tokeniser)
        for number, words in enumerate(arrays.lengths(tokenised.tokens).tolist(), first):
            if not 0 < words <= MAX_WORDS_CEILING:
                raise InputError(f"Sentence {number} has {words:,} words. Give from 1 to {MAX_WORDS_CEILING:,}.")
        columns = {"id": np.arange(first, first + len(lines)), "text": lines, **tokenised._asdict()}
        pairs = pa.table([columns.get(field.name, pa.nulls(len(lines), field.type)) for field in PAIRS], PAIRS)
        splitter = self._model.splitter
        return parse_text(with_split_target(pairs, splitter) if splitter else pairs, self._model)


def _strings(texts: list[str]) -> pa.Array:
    if not all(isinstance(text, str) for text in texts):
        raise InputError("A sentence must be a string.")
    try:
        return pa.array(texts, pa.string())
    except UnicodeError:
        raise InputError("A sentence holds a lone surrogate. Read its file with the right encoding.") from None


def load_parser(model: Path) -> Parser:
    """Return a Parser for a folder that `train` wrote, or for a bundled model such as "english"."""
    choose_device(AUTO)
    return Parser(named_model(model).load())
