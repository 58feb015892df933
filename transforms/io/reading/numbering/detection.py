"""Which tokens of each side a file of links counts."""

from dataclasses import replace
from itertools import product

import pyarrow as pa
import pyarrow.compute as pc

from treecast.schemas.errors import InputError
from treecast.schemas.formats.inputs import NUMBERINGS, WORDS, LinkFormat, Origin
from treecast.schemas.settings.reading import ReadOptions
from treecast.schemas.tables.pairs import STRINGS
from treecast.transforms.batches import arrays
from treecast.transforms.io.reading.numbering.fit import Side
from treecast.transforms.io.reading.numbering.tokens import counted_tokens, surfaces
from treecast.transforms.io.reading.sides import SampledSide
from treecast.transforms.prepare.tokenising.detection import looks_raw

_SIDES = ("source", "target")
_BY_SPACING = ("spaces", "moses")
_SENTENCES_TO_LOOK_AT = 100


def _shows_spacing(side: SampledSide) -> bool:
    """Raw text does, whether or not it is tokenised here."""
    if side.form.name == "conllu":
        first = surfaces(side.records[:10], side.sentences[:10], side.form)
        return any(surface.spaces for surface in first)
    return bool(side.form.tokeniser) or looks_raw(side.tokens[:_SENTENCES_TO_LOOK_AT])


def as_side(side: SampledSide) -> Side:
    return Side(
        lambda rows: side.tokens[rows.start : rows.stop].to_pylist(),
        lambda rows: surfaces(side.records[rows.start : rows.stop], side.sentences[rows.start : rows.stop], side.form),
    )


def _candidates(side: SampledSide) -> list[str]:
    texts = arrays.whole(side.records["text"])

    def shows(pattern: str) -> bool:
        return side.form.name == "conllu" and pc.any(pc.match_substring_regex(texts[:300], pattern)).as_py()

    possible = {
        WORDS: True,
        "surface": shows(r"(?m)^\d+-\d+\s"),
        "blanks": shows(r"\t(?:SPACE|_SP)\t|(?m:^)\d+\t +\t"),
        "pieces": side.form.subwords,
        "numbered": side.form.numbered or (side.origin.field == 1 and side.origin.role != "bitext"),
        **dict.fromkeys(_BY_SPACING, True),
    }
    return [name for name, is_possible in possible.items() if is_possible]


def possible_numberings(source: SampledSide, target: SampledSide, options: ReadOptions) -> list[tuple[str, str]]:
    stated = [options.numbering_of(role) for role in _SIDES]
    each = [[name] if name else _candidates(side) for name, side in zip(stated, (source, target), strict=True)]
    return list(product(each[0], each[1]))


def recounted(side: SampledSide, numbering: str) -> pa.ListArray:
    """The sample's tokens under a numbering, each as its first word."""
    if numbering == WORDS:
        return side.tokens
    sentences = [
        [surface.words[run[0]] if run else "" for run in counted_tokens(surface, numbering)]
        for surface in surfaces(side.records, side.sentences, side.form)
    ]
    return pa.array(sentences, STRINGS)


def refuse_guesses(
    origin: Origin, form: LinkFormat, sides: tuple[SampledSide, SampledSide], options: ReadOptions
) -> None:
    for role, name, side in zip(_SIDES, form.numberings, sides, strict=True):
        if name in _BY_SPACING and not options.numbering_of(role) and not _shows_spacing(side):
            raise InputError(
                f"{origin.name}: the links do not count the words of {side.origin.name}, but seemingly its "
                f"{NUMBERINGS[name]}, and that file does not show where its spaces were. Align the very tokens that "
                f"it holds; or leave out the links, to have them made here. --link-tokens {role}={name} guesses the "
                f"spaces, and --link-tokens {role}={WORDS} takes the links as they are."
            )


def with_numberings(forms: list[LinkFormat], numberings: list[tuple[str, str]]) -> list[LinkFormat]:
    return [replace(form, numberings=both) for both in numberings for form in forms]
