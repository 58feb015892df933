"""Decide for each side of plain text whether it is tokenised here, by which tokeniser, and whether it is cleaned."""

from dataclasses import replace
from typing import NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from treecast.schemas.formats.inputs import MAX_WORDS_CEILING, SentenceFormat
from treecast.schemas.formats.tokenisers import ENGLISH, GENERIC, Tokeniser
from treecast.transforms.batches import arrays
from treecast.transforms.reading.sentences import read_sentences
from treecast.transforms.reading.sides import SampledSide
from treecast.transforms.reading.text import are_strings, split_tokens
from treecast.transforms.tokenising.detection import looks_raw
from treecast.transforms.tokenising.english import has_broken_contractions, looks_english
from treecast.transforms.tokenising.languages import recognised_language
from treecast.transforms.tokenising.letters import tokeniser_for
from treecast.transforms.tokenising.markup import without_markup


class RawText(NamedTuple):
    """Which sides to tokenise, as --tokenise says, and with which tokenisers. None chooses one from the text."""

    tokenise: str
    source_tokeniser: str | None = None
    target_tokeniser: str | None = None
    letters: str | None = None  # As --letters states them.
    parses_source: bool = False  # A source that is too short to show its language is then taken for English.
    writes_links: bool = False  # The links must then count the tokens of a tokenised file as they stand.

    def tokeniser_of_target(self, runs: pa.Array, translations: pa.Array | None) -> str:
        """Return the target's tokeniser, given the strings between spaces of some of its lines and of the source's."""
        if self.target_tokeniser or looks_english(runs):
            tokeniser = Tokeniser.of(self.target_tokeniser or ENGLISH)
        else:
            tokeniser = tokeniser_for(*(_filled(side) for side in (runs, translations)))
        return str(tokeniser.with_letters(self.letters))


TOKENISED = RawText("none")


def _filled(runs: pa.Array | None) -> list[list[str]]:
    return [] if runs is None else list(filter(None, runs.to_pylist()))


class TokeniserChoice(NamedTuple):
    """Text with links is tokenised only if the user asks."""

    raw_text: RawText
    has_links: bool
    keeps_markup: bool

    def for_source(self, side: SampledSide) -> SampledSide:
        if side.form.name != "text":
            return side._replace(form=replace(side.form, language=recognised_language(side.tokens)))
        runs = self._runs(side)
        language = recognised_language(runs) or side.form.language
        is_english = language == ENGLISH or (language is None and self.raw_text.parses_source)
        tokeniser = self.raw_text.source_tokeniser or (ENGLISH if is_english else GENERIC)
        is_cut_otherwise = tokeniser == ENGLISH and self.raw_text.parses_source and _has_broken_contractions(runs)
        is_raw = self._is_raw(side, "source", runs) or (is_cut_otherwise and self._may_choose and not side.form.listed)
        return self._with_form(side, replace(side.form, language=language), tokeniser if is_raw else None)

    def for_target(self, side: SampledSide, source: SampledSide | None = None) -> SampledSide:
        if side.form.name != "text":
            return side
        runs = self._runs(side)
        if not self._is_raw(side, "target", runs):
            return self._with_form(side, side.form, None)
        return self._with_form(side, side.form, self.raw_text.tokeniser_of_target(runs, source and source.tokens))

    @property
    def _may_choose(self) -> bool:
        return self.raw_text.tokenise == "auto" and not self.has_links

    def _runs(self, side: SampledSide) -> pa.Array:
        """Return the strings between the spaces of each sampled line, without any markup."""
        runs = arrays.whole(read_sentences(side.records, side.form, MAX_WORDS_CEILING)[0]["tokens"])
        if side.form.listed or self.keeps_markup:
            return runs
        return split_tokens(without_markup(pc.binary_join(runs, " ")))

    def _is_raw(self, side: SampledSide, role: str, runs: pa.Array) -> bool:
        # Among lists of tokens, only the strings are cut. One that comes after a sample without any is taken for raw.
        strings = runs.filter(are_strings(arrays.whole(side.records["text"]))) if side.form.listed else runs
        is_stated = self.raw_text.tokenise in (role, "both")
        return is_stated or (self._may_choose and (looks_raw(strings) if len(strings) else side.form.listed))

    def _with_form(self, side: SampledSide, form: SentenceFormat, tokeniser: str | None) -> SampledSide:
        if form.listed:
            form = replace(form, string_tokeniser=tokeniser)
        elif self.keeps_markup:
            form = replace(form, tokeniser=tokeniser)
        else:
            lines = pc.binary_join(side.tokens, " ")
            has_markup = not without_markup(lines, is_tokenised=not tokeniser).equals(lines)
            may_drop_tokens = self._may_choose and not self.raw_text.writes_links
            form = replace(form, tokeniser=tokeniser, cleaned=bool(tokeniser) or may_drop_tokens, has_markup=has_markup)
        if not (tokeniser or form.has_markup):
            return side._replace(form=form)
        return SampledSide.of(side.origin, form, side.records, side.max_words)


def _has_broken_contractions(runs: pa.Array) -> bool:
    return has_broken_contractions(pc.binary_join(runs, " "))
