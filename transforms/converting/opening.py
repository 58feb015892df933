"""Open a corpus in any format, and convert it first if it is interlinear text or a Bible."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from treecast.schemas.errors import InputError
from treecast.schemas.formats.inputs import Origin, role_name
from treecast.schemas.formats.tokenisers import ENGLISH
from treecast.schemas.settings.reading import INTERLINEAR_FORMATS, ReadOptions
from treecast.transforms.converting.bibles.opening import Bible, paired_sides, read_bible
from treecast.transforms.converting.bibles.usfm import is_usfm
from treecast.transforms.converting.bibles.xml import is_xml_bible
from treecast.transforms.converting.files import start_of
from treecast.transforms.converting.interlinear.cldf import table_of_examples
from treecast.transforms.converting.interlinear.opening import (
    both_sides,
    interlinear_format,
    read_interlinear,
    target_side,
)
from treecast.transforms.reading.corpus import Corpus, check_files_given, file_origin, open_corpus, open_text
from treecast.transforms.reading.samples import sample_lines
from treecast.transforms.reading.tables.columns import USUAL_NAMES
from treecast.transforms.reading.tables.fields import bitext_origins
from treecast.transforms.reading.tokeniser_choice import TOKENISED, RawText
from treecast.transforms.tokenising.english import is_plainly_not_english
from treecast.transforms.tokenising.languages import recognised_language

_SURELY_INTERLINEAR = ("flextext", "toolbox")  # The other two are also read as one side, like any table or CoNLL-U.


def open_any_corpus(
    sources: Sequence[str],
    target: str | None,
    links: Sequence[str],
    bitext: str | None,
    options: ReadOptions,
    *,
    source_trees: bool,
    raw_text: RawText,
    bitext_links: bool = True,
    language: str | None = None,
) -> Corpus:
    """Do as `open_corpus` does. Among several translations, that in `language` is preferred."""
    check_files_given(sources, target, bitext)
    if bitext is None:
        names = {role_name("source", number): name for number, name in enumerate(sources)} | {"target": str(target)}
        converted, warnings = _from_bibles(names, options)
    else:
        converted, warnings = _from_interlinear(bitext, options, raw_text, language)
    if (options.translation or options.tiers) and not (bitext and converted):
        raise InputError(
            "--translation and --tiers are for interlinear text that is given as --bitext. "
            "The columns of a table are chosen by --bitext-fields."
        )
    flags: dict[str, Any] = {"source_trees": source_trees, "bitext_links": bitext_links}
    opened = partial(open_corpus, sources, target, links, bitext, options, raw_text=raw_text, **flags)
    corpus = opened(given_sides=converted)
    if bitext and not (converted or options.bitext_fields) and _source_comes_second(corpus, raw_text):
        fields = bitext_origins(bitext, options)
        target_field = replace(fields["source"], kept=fields["target"].kept)
        corpus = opened(given_sides={"source": fields["target"], "target": target_field})
    return replace(corpus, warnings=(*warnings, *corpus.warnings))


def open_any_text(name: str, options: ReadOptions, raw_text: RawText = TOKENISED, *, running: bool = False) -> Corpus:
    """Do as `open_text` does. Of interlinear text, the sentences are read with their analysis."""
    origin = file_origin("text", name, options)
    if options.target_format is None:
        start = _start(origin)
        if bible := read_bible(origin, start):
            origin = paired_sides({"text": bible})[0]["text"]
        elif (kind := interlinear_format(start)) in (*_SURELY_INTERLINEAR, "cldf"):
            found = read_interlinear(origin, str(kind), options)
            origin = replace(origin, converted=target_side(found, options, raw_text))
    return open_text(origin, options, raw_text, running=running)


def _source_comes_second(table: Corpus, raw_text: RawText) -> bool:
    """Return whether a bundled parser is to read the source, but knows only the language of the other column."""
    source = table.form.sources[0]
    origin = table.origins["source"]
    names = re.findall(r"\w+", f"{origin.field} {' '.join(origin.heading)}".lower())
    is_settled = source.parsed or source.language or table.form.links or set(names) & set(USUAL_NAMES["source"])
    if is_settled or raw_text.source_tokeniser or not raw_text.parses_source:
        return False
    is_known = recognised_language(table.samples["target"]) not in (None, ENGLISH)
    return is_known and is_plainly_not_english(table.samples["source"])


def _start(origin: Origin) -> str:
    """Return the start of the first file. Among many, that may be any file of a project's folder."""
    try:
        return start_of(origin, origin.paths[0])
    except InputError:
        if len(origin.paths) == 1 or read_bible(origin, "") is None:
            raise
        return ""


def _from_interlinear(
    name: str, options: ReadOptions, raw_text: RawText, language: str | None
) -> tuple[dict[str, Origin], list[str]]:
    origin = table_of_examples(file_origin("bitext", name, options))
    kind = options.bitext_format
    if kind is None:
        start = start_of(origin, origin.paths[0])
        if is_usfm(start) or is_xml_bible(start):
            raise InputError(f"{name}: this is one Bible. Give it as --target, and an English one as --source.")
        kind = interlinear_format(start)
    if kind not in INTERLINEAR_FORMATS or (kind == "cldf" and options.bitext_fields):
        return {}, []
    if options.bitext_fields:
        raise InputError(f"{name}: --bitext-fields is for tables, and this is {kind}. Choose with --translation.")
    found = read_interlinear(origin, kind, options)
    return both_sides(origin, kind, found, options, raw_text, language), [found.warning] if found.warning else []


def _from_bibles(names: Mapping[str, str], options: ReadOptions) -> tuple[dict[str, Origin], list[str]]:
    bibles: dict[str, Bible] = {}
    for role, name in names.items():
        origin = file_origin(role.split()[0], name, options)
        if getattr(options, f"{origin.role}_format") is None:
            start = _start(origin)
            if bible := read_bible(origin, start):
                bibles[role] = bible
            elif interlinear_format(start) in _SURELY_INTERLINEAR:
                raise InputError(
                    f"{name}: this is interlinear text, with both sides in it. Give it alone, as --bitext. "
                    f"If each of its lines is a sentence after all, state --{origin.role}-format text."
                )
    if not bibles:
        return {}, []
    if others := [name for role, name in names.items() if role not in bibles]:
        bible = next(iter(bibles.values()))
        role = next(role for role in names if role not in bibles).split()[0]
        sample_lines(role, file_origin(role, others[0], options))  # This refuses an empty file.
        raise InputError(
            f"{bible.origin.name} is a Bible in {bible.kind}, and {others[0]} has no verse numbers to pair it by. "
            "Give every side in USFM or as XML, or every side with one verse on each line."
        )
    return paired_sides(bibles)
