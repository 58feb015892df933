"""Open a bitext: find its files, and detect their formats from a sample."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import pyarrow as pa
import pyarrow.compute as pc

from treecast.schemas.errors import InputError
from treecast.schemas.formats.inputs import Origin, PairFormat, SentenceFormat, role_name
from treecast.schemas.formats.tokenisers import GENERIC
from treecast.schemas.settings.reading import ReadOptions
from treecast.transforms.batches import arrays
from treecast.transforms.io import storage
from treecast.transforms.reading.annotation import has_own_classes, is_glossed
from treecast.transforms.reading.detect_links import DetectedLinks, LinkedSides, detect_links, link_origin
from treecast.transforms.reading.detect_sentences import detect_sentences
from treecast.transforms.reading.links import are_two_directions
from treecast.transforms.reading.samples import blank_start, remembering_samples
from treecast.transforms.reading.sides import SampledSide, side_warnings, with_lines_rejoined, without_headers
from treecast.transforms.reading.streams import find_parts
from treecast.transforms.reading.tables.fields import bitext_origins
from treecast.transforms.reading.tokeniser_choice import TOKENISED, RawText, TokeniserChoice


@dataclass(frozen=True)
class Corpus:
    """The files and formats of an opened bitext, with what its first records show about it."""

    origins: dict[str, Origin]
    form: PairFormat
    options: ReadOptions
    bytes_per_word: float  # This is a mean over the sample of the target.
    bytes_per_pair: float  # This is the mean size of a record of the target.
    warnings: tuple[str, ...]
    samples: dict[str, pa.ListArray]  # The first tokens of each side, by role.
    first_sentence: int  # The number of the pair from which on every side has text.

    @cached_property
    def file_sizes(self) -> dict[str, int]:
        """The size in bytes of each input file, by path. The store is listed once for each role."""
        listings = (storage.matching(origin.name) or storage.files_in(origin.name) for origin in self.origins.values())
        sizes = {path: size for listing in listings for path, size in listing.items()}
        return {path: sizes[path] for origin in self.origins.values() for path in origin.paths}

    def for_workers(self) -> "Corpus":
        """Return a copy without the samples, which is small enough to go into a job's graph."""
        return replace(self, samples={})

    def describe(self) -> dict[str, str]:
        """Return a description of the detected format of each role, for the user."""
        forms = [form.describe() for form in self.form.sides().values()]
        forms += [form.describe() for form in self.form.links]
        if len(self.form.sources) == 1 and are_two_directions(self.form.links):
            forms[-1] += f", symmetrised by {self.form.symmetrise}"
        return {
            role: form + _describe_origin(origin)
            for (role, origin), form in zip(self.origins.items(), forms, strict=True)
        }


def _describe_origin(origin: Origin) -> str:
    if origin.converted:
        return f", from {origin.converted.description}"
    field = origin.field + 1 if isinstance(origin.field, int) else origin.field
    notes = {
        f", {origin.framing.name} over many lines": origin.framing.name in ("indented", "nested"),
        f", lines rejoined by {origin.framing.rejoined_by}": origin.framing.rejoined_by,
        f", pair 0 is number {origin.first_pair}": origin.first_pair != 1,
        f", in field {field} ({origin.bitext_format})": origin.bitext_format,
        ", below a header" + " and a title" * (len(origin.heading) > 1): origin.heading,
        f", in {len(origin.paths):,} parts": len(origin.paths) > 1,
    }
    return "".join(note for note, applies in notes.items() if applies)


def file_origin(role: str, name: str, options: ReadOptions) -> Origin:
    """Return the Origin of the files that a path, folder or glob names, before their format is detected."""
    return Origin(role, name, find_parts(role, name), options.encoding_of(role))


def check_files_given(sources: Sequence[str], target: str | None, bitext: str | None) -> None:
    if (not sources or target is None) if bitext is None else (sources or target is not None):
        raise InputError("Give both --source and --target, or else --bitext alone.")


@remembering_samples()
def open_corpus(
    sources: Sequence[str],
    target: str | None,
    links: Sequence[str] = (),
    bitext: str | None = None,
    options: ReadOptions = ReadOptions(),  # noqa: B008
    *,
    source_trees: bool = True,
    raw_text: RawText = TOKENISED,
    bitext_links: bool = True,
    given_sides: Mapping[str, Origin] | None = None,
) -> Corpus:
    """Detect the formats of a bitext, given as separate files or as one table, or raise InputError.

    `source_trees` says whether to read the source's trees, and `bitext_links` whether to read the links in a table.
    `given_sides` has the sides by role if the caller has found them, as it does in a file that it has converted.
    """
    check_files_given(sources, target, bitext)
    if len(sources) > 1 and len(links) not in (0, len(sources)):
        raise InputError(f"There are {len(sources)} sources. Give --links once for each, in the same order.")
    given = given_sides or ({} if bitext is None else bitext_origins(bitext, options))
    source_origins = [
        given.get(role_name("source", number)) or file_origin("source", name, options)
        for number, name in enumerate(sources or [""])
    ]
    target_origin = given.get("target") or file_origin("target", str(target), options)
    link_origins = [file_origin("links", name, options) for name in links]
    if bitext_links and not links and "links" in given:
        link_origins = [given["links"]]

    link_files = [link_origin(origin, options.link_format) for origin in link_origins]
    sides = [_open_side("source", origin, options, trees=source_trees) for origin in source_origins]
    sides.append(_open_side("target", target_origin, options, trees=False))
    sides = without_headers(sides, links_agree=all(origin.heading for origin, _ in link_files))
    choice = TokeniserChoice(raw_text, has_links=bool(link_files), keeps_markup=options.escapes == "none")
    target_side = choice.for_target(with_lines_rejoined(sides[-1], sides[0]), sides[0])
    source_sides = [choice.for_source(with_lines_rejoined(side, target_side)) for side in sides[:-1]]
    detected = []
    for number, (origin, name) in enumerate(link_files):
        source_side = source_sides[min(number, len(source_sides) - 1)]
        detected.append(detect_links(origin, name, _from_first_pair(source_side, target_side), options))
    return _corpus(source_sides, target_side, detected, options, raw_text)


@remembering_samples()
def open_text(
    name: str | Origin, options: ReadOptions, raw_text: RawText = TOKENISED, *, running: bool = False
) -> Corpus:
    """Open one file of text as a corpus that has only a target. With `running`, it is cut into sentences."""
    origin = file_origin("text", name, options) if isinstance(name, str) else name
    side = _open_side("target", origin, options, trees=False)
    if running:
        if not side.form.is_plain or side.form.wrapped or origin.converted:
            kind = origin.converted.description if origin.converted else side.form.describe()
            raise InputError(f"{origin.name}: --split-sentences is for plain text, and this is {kind}.")
        origin = replace(side.origin, sentences_by=raw_text.target_tokeniser or GENERIC)
        side = side.from_origin(origin)
    else:
        [side] = without_headers([side], links_agree=True)
    choice = TokeniserChoice(raw_text, has_links=False, keeps_markup=options.escapes == "none")
    return _corpus([], choice.for_target(side), [], options, raw_text)


def require_source_trees(corpus: Corpus) -> None:
    """Raise InputError if a source has no trees. The commands that cannot parse the source call this."""
    for role, form in list(corpus.form.sides().items())[:-1]:
        if not form.parsed:
            raise InputError(_unparsed(corpus.origins[role], form, corpus.form.target, corpus.options))


def _open_side(role: str, origin: Origin, options: ReadOptions, *, trees: bool) -> SampledSide:
    origin, form, records = detect_sentences(role, origin, options)
    # A tree has a tag over every word, if only X.
    form = replace(form, parsed=form.parsed and trees, tagged=form.tagged or (form.parsed and trees))
    return SampledSide.of(origin, form, records, options.max_words)


def _from_first_pair(source: SampledSide, target: SampledSide) -> LinkedSides:
    """Return samples of both sides that start after any long run of blank records at the top of either."""
    start = max(blank_start(side.origin) for side in (source, target))
    if start:
        source, target = (side.from_origin(side.origin, start) for side in (source, target))
    return LinkedSides(source, target, start)


def _corpus(
    sources: list[SampledSide], target: SampledSide, links: list[DetectedLinks], options: ReadOptions, raw_text: RawText
) -> Corpus:
    origins = {role_name("source", number): side.origin for number, side in enumerate(sources)}
    origins |= {"target": target.origin} | {role_name("links", n): found.origin for n, found in enumerate(links)}
    source_forms = tuple(side.form for side in sources)
    link_forms = tuple(found.form for found in links)
    sound = target.sentences.filter(arrays.lengths(target.tokens) > 0)
    target_form = replace(target.form, glossed=is_glossed(sound), own_tags=has_own_classes(sound))
    form = PairFormat(source_forms, target_form, link_forms, options.symmetrise, options.max_words, target.origin.kept)
    if options.kept_fields() and not form.kept:
        raise InputError(
            f"{target.origin.name}: --keep takes fields from TSV, CSV, JSON Lines or Parquet. Leave it out."
        )
    warnings = [found.warning for found in links if found.warning]
    warnings += [warning for side in (*sources, target) for warning in side_warnings(side, raw_text.tokenise)]
    words = arrays.lengths(target.tokens)
    sizes = arrays.numbers(pc.binary_length(target.records["text"]))
    per_word = max(sizes[words > 0].sum(), 1) / max(words.sum(), 1)
    per_pair = sizes.sum() / max(len(sizes), 1) + 1
    samples = {role: side.tokens for role, side in zip(form.sides(), (*sources, target), strict=True)}
    first = max(blank_start(side.origin) for side in (*sources, target))
    return Corpus(
        origins, form, options, float(per_word), float(per_pair), tuple(dict.fromkeys(warnings)), samples, first
    )


def _unparsed(source: Origin, source_form: SentenceFormat, target_form: SentenceFormat, options: ReadOptions) -> str:
    is_conllu = source_form.name == "conllu" and not source_form.columns
    found = "CoNLL-U without heads" if is_conllu else source_form.describe()
    swapped = target_form.name == "brackets" or (target_form.name == "conllu" and source_form.name != "conllu")
    if options.source_format in ("text", "tagged"):
        remedy = f"Leave out --source-format {options.source_format} if it has trees."
    elif source_form.name == "conllu" and source_form.columns:
        remedy = "If one of them holds the heads, name it, as in --columns source=ID,FORM,UPOS,HEAD,DEPREL."
    else:
        remedy = "Parse it first, or see whether the files are swapped." if swapped else "Parse it first."
    return f"{source.name}: the source must be bracketed trees or CoNLL-U with heads, but it is {found}. {remedy}"
