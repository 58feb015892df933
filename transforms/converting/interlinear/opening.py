"""Read a file of interlinear text in any of its formats, and make the two sides of a corpus from it."""

from collections.abc import Sequence
from dataclasses import replace

import pyarrow as pa

from treecast.schemas.errors import InputError
from treecast.schemas.formats.inputs import Converted, Origin, SentenceFormat
from treecast.schemas.settings.reading import ReadOptions
from treecast.schemas.tables.pairs import Damage
from treecast.transforms.converting.files import Record, as_table, damage_of, on_one_line
from treecast.transforms.converting.interlinear.cldf import is_cldf, read_cldf
from treecast.transforms.converting.interlinear.conllu import is_conllu, read_conllu
from treecast.transforms.converting.interlinear.examples import Example, Interlinear
from treecast.transforms.converting.interlinear.flex import is_flex, read_flex
from treecast.transforms.converting.interlinear.sentences import GlossNames, as_conllu, text_of, tokens_of
from treecast.transforms.converting.interlinear.toolbox import is_toolbox, read_toolbox
from treecast.transforms.converting.interlinear.translations import (
    choose_glosses,
    choose_translation,
    source_lines,
    translations_of,
)
from treecast.transforms.reading.text import split_tokens
from treecast.transforms.reading.tokeniser_choice import RawText
from treecast.transforms.tokenising.markup import composed, without_markup

_SIGNS = {"flextext": is_flex, "cldf": is_cldf, "conllu": is_conllu, "toolbox": is_toolbox}
_WITHOUT_TRANSLATION = {
    "flextext": "In FLEx, show the line Free Translation before you export",
    "cldf": "It needs the column Translated_Text",
    "conllu": "Put it in a comment such as `# text_en = ...`, or give this file as --target, with a --source",
    "toolbox": "Name its marker, as in --tiers translation=ft",
}


def interlinear_format(start: str) -> str | None:
    return next((name for name, has_sign in _SIGNS.items() if has_sign(start)), None)


def read_interlinear(origin: Origin, kind: str, options: ReadOptions) -> Interlinear:
    if options.tiers and kind != "toolbox":
        raise InputError(f"{origin.name}: --tiers is for Toolbox files, and this is {kind}. Leave it out.")
    readers = {
        "flextext": lambda: read_flex(origin),
        "cldf": lambda: read_cldf(origin),
        "conllu": lambda: read_conllu(origin, options),
        "toolbox": lambda: read_toolbox(origin, options.stated_tiers()),
    }
    found = readers[kind]()
    if not any(example.text or example.words for example in found.examples):
        raise InputError(f"{origin.name}: it is read as {kind}, but has no sentences. Check the step that wrote it.")
    return found


def both_sides(
    origin: Origin, kind: str, found: Interlinear, options: ReadOptions, raw_text: RawText, language: str | None
) -> dict[str, Origin]:
    """Return the source and the target, by role. `language` is that of --source-parser, if it names one."""
    translations = translations_of(found.examples)
    if not translations:
        raise InputError(f"{origin.name}: no sentence has a translation. {_WITHOUT_TRANSLATION[kind]}.")
    chosen = choose_translation(translations, options.translation, language, origin.name)
    lines = source_lines(found.examples, chosen, translations)
    records = [
        Record(line, own.path, own.line, own.name, own.damage or (Damage.NONE if line else Damage.NO_TRANSLATION))
        for own, line in zip(found.examples, lines, strict=True)
    ]
    best = {own.language: own for own in reversed(translations) if own.language not in (None, chosen.language)}
    others = ", ".join(own.describe() for own in translations if own in best.values())
    description = f"the translation {chosen.describe()}" + f"; --translation chooses {others}" * bool(others)
    source = Converted(as_table(records), SentenceFormat("text", language=chosen.language), description)
    target = target_side(found, options, raw_text, source)
    return {"source": replace(origin, converted=source), "target": replace(origin, converted=target)}


def target_side(
    found: Interlinear, options: ReadOptions, raw_text: RawText, source: Converted | None = None
) -> Converted:
    """Return the sentences as plain text, or as CoNLL-U if any word has an analysis."""
    examples = found.examples
    texts = list(map(text_of, examples))
    damages = [example.damage or damage_of(text) for example, text in zip(examples, texts, strict=True)]
    form = found.form or SentenceFormat("text")
    if any(example.is_cut or any(word.is_annotated() for word in example.words) for example in examples):
        sound = [Example("", 0) if damage else own for own, damage in zip(examples, damages, strict=True)]
        texts, form = _in_conllu(sound, options, raw_text, source)
    records = [
        Record(text, example.path, example.line, example.name, damage)
        for example, text, damage in zip(examples, texts, damages, strict=True)
    ]
    return Converted(as_table(records), replace(form, interlinear=True), found.description)


def _in_conllu(
    examples: Sequence[Example], options: ReadOptions, raw_text: RawText, source: Converted | None
) -> tuple[list[str], SentenceFormat]:
    lines = composed(pa.array(list(map(text_of, examples)), pa.string()))
    lines = lines if options.escapes == "none" else without_markup(lines)
    tokeniser = None
    if raw_text.tokenise in ("auto", "target", "both"):
        translations = source and split_tokens(source.records["text"].combine_chunks())
        tokeniser = raw_text.tokeniser_of_target(split_tokens(lines), translations)
    words = [word for example in examples for word in example.words]
    language = source.form.language if source else None
    glosses = GlossNames(
        choose_glosses((word.glosses for word in words), language),
        choose_glosses((word.morpheme_glosses for word in words), language),
    )
    sentences = zip(examples, tokens_of(examples, lines, tokeniser), lines.to_pylist(), strict=True)
    texts = [
        as_conllu(tokens, on_one_line(own.name[:200]), on_one_line(line), glosses) for own, tokens, line in sentences
    ]
    return texts, SentenceFormat("conllu", tagged=any(word.word_class for word in words), cut_by=tokeniser)
