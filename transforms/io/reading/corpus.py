"""Open a bitext: find its files, and settle their formats from a sample."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from treecast.schemas.errors import InputError
from treecast.schemas.formats.inputs import Origin, PairFormat, SentenceFormat
from treecast.schemas.settings.reading import ReadOptions
from treecast.schemas.tables.pairs import role_name
from treecast.transforms.batches import arrays
from treecast.transforms.io.reading.bitext import bitext_origins
from treecast.transforms.io.reading.detect_links import DetectedLinks, FirstPairs, detect_links
from treecast.transforms.io.reading.detect_sentences import detect_sentences, looks_untokenised
from treecast.transforms.io.reading.links import are_two_directions
from treecast.transforms.io.reading.sentences import read_sentences
from treecast.transforms.io.reading.streams import find_parts


@dataclass(frozen=True)
class Corpus:
    origins: dict[str, Origin]
    form: PairFormat
    options: ReadOptions
    bytes_per_word: float  # In the target's records.
    bytes_per_pair: float  # In the target's file.
    warnings: tuple[str, ...]

    def describe(self) -> dict[str, str]:
        """What was detected, for each role."""
        forms = [form.describe() for form in (*self.form.sources, self.form.target)]
        forms += [form.describe() for form in self.form.links]
        if len(self.form.sources) == 1 and are_two_directions(self.form.links):
            forms[-1] += f", symmetrised by {self.form.symmetrise}"
        return {
            role: form + _describe_origin(origin)
            for (role, origin), form in zip(self.origins.items(), forms, strict=True)
        }


def _describe_origin(origin: Origin) -> str:
    field = origin.field + 1 if isinstance(origin.field, int) else origin.field
    notes = {
        f", {origin.framing.name} over many lines": origin.framing.name in ("indented", "nested"),
        f", pair 0 is number {origin.first_pair}": origin.first_pair != 1,
        f", in field {field} ({origin.bitext_format})": origin.bitext_format,
        f", in {len(origin.paths):,} parts": len(origin.paths) > 1,
    }
    return "".join(note for note, applies in notes.items() if applies)


def file_origin(role: str, name: str, options: ReadOptions) -> Origin:
    return Origin(role, name, find_parts(role, name), options.encoding_of(role))


class _Side(NamedTuple):
    """One side of the bitext, and a sample of it."""

    origin: Origin
    form: SentenceFormat
    records: pa.Table
    tokens: pa.ListArray  # Null for a sentence with a fault.


def open_corpus(
    sources: Sequence[str],
    target: str | None,
    links: Sequence[str] = (),
    bitext: str | None = None,
    options: ReadOptions = ReadOptions(),  # noqa: B008
    *,
    source_trees: bool = True,
    bitext_links: bool = True,
) -> Corpus:
    """Without source_trees the source may be plain text. Without bitext_links a bitext's links are left alone."""
    if (not sources or target is None) if bitext is None else (sources or target is not None):
        raise InputError("Give both --source and --target, or else --bitext alone.")
    if len(sources) > 1 and len(links) not in (0, len(sources)):
        raise InputError(f"There are {len(sources)} sources. Give --links once for each, in the same order.")
    given = {} if bitext is None else bitext_origins(bitext, options)
    source_origins = [file_origin("source", name, options) for name in sources] or [given["source"]]
    target_origin = given["target"] if target is None else file_origin("target", target, options)
    link_origins = [file_origin("links", name, options) for name in links]
    if bitext_links and not links and "links" in given:
        link_origins = [given["links"]]

    source_sides = [_open_side("source", origin, options, trees=source_trees) for origin in source_origins]
    target_side = _open_side("target", target_origin, options, trees=False)
    for side in source_sides:
        if source_trees and not side.form.parsed:
            raise InputError(_unparsed(side.origin, side.form, target_side.form))
    detected = []
    for number, origin in enumerate(link_origins):
        sample = FirstPairs(source_sides[min(number, len(source_sides) - 1)].tokens, target_side.tokens)
        detected.append(detect_links(origin, sample.head(min(map(len, sample))), options))
    return _corpus(source_sides, target_side, detected, options)


def open_text(name: str, options: ReadOptions) -> Corpus:
    """A corpus that has only a target."""
    return _corpus([], _open_side("target", file_origin("text", name, options), options, trees=False), [], options)


def _open_side(role: str, origin: Origin, options: ReadOptions, *, trees: bool) -> _Side:
    origin, form, records = detect_sentences(role, origin, options)
    # A tree has a tag over every word, if only X.
    form = replace(form, parsed=form.parsed and trees, tagged=form.tagged or (form.parsed and trees))
    sentences, faults = read_sentences(records, form, options.max_words)
    tokens = pc.if_else(np.isin(np.arange(len(records)), list(faults)), None, sentences["tokens"])
    return _Side(origin, form, records, arrays.whole(tokens))


def _corpus(sources: list[_Side], target: _Side, links: list[DetectedLinks], options: ReadOptions) -> Corpus:
    origins = {role_name("source", number): side.origin for number, side in enumerate(sources)}
    origins |= {"target": target.origin} | {role_name("links", n): found.origin for n, found in enumerate(links)}
    source_forms = tuple(side.form for side in sources)
    link_forms = tuple(found.form for found in links)
    form = PairFormat(source_forms, target.form, link_forms, options.symmetrise, options.max_words)
    warnings = [found.warning for found in links if found.warning] + [
        f"{side.origin.name} does not look tokenised. Put spaces between its words and punctuation."
        for side in (*sources, target)
        if side.form.name == "text" and looks_untokenised(side.tokens)
    ]
    words = arrays.lengths(target.tokens)
    sizes = arrays.numbers(pc.binary_length(target.records["text"]))
    per_word = max(sizes[words > 0].sum(), 1) / max(words.sum(), 1)
    per_pair = sizes.sum() / max(len(sizes), 1) + 1
    return Corpus(origins, form, options, float(per_word), float(per_pair), tuple(warnings))


def _unparsed(source: Origin, source_form: SentenceFormat, target_form: SentenceFormat) -> str:
    found = "CoNLL-U without heads" if source_form.name == "conllu" else source_form.describe()
    swapped = target_form.name == "brackets" or (target_form.name == "conllu" and source_form.name != "conllu")
    remedy = "Parse it first, or see whether the files are swapped." if swapped else "Parse it first."
    return f"{source.name}: the source must be bracketed trees or CoNLL-U with heads, but it is {found}. {remedy}"
