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


def without_guesses(
    origin: Origin, form: LinkFormat, sides: tuple[SampledSide, SampledSide], options: ReadOptions
) -> tuple[tuple[str, str], str | None]:
    """Return the numberings that need no guess at the spaces, and a warning if they are not those that fit best.

    If the guess would move the words of most sentences, the links cannot be taken as they are, and the job stops.
    """
    numberings = list(form.numberings)
    warning = None
    for number, (role, name, side) in enumerate(zip(_SIDES, form.numberings, sides, strict=True)):
        if name not in _BY_SPACING or options.numbering_of(role) or _shows_spacing(side):
            continue
        problem = (
            f"{origin.name}: the links do not count the words of {side.origin.name}, but seemingly its "
            f"{NUMBERINGS[name]}, and that file does not show where its spaces were."
        )
        remedy = (
            "Align the very tokens that it holds; or leave out the links, to have them made here. "
            f"--link-tokens {role}={name} guesses the spaces, and --link-tokens {role}={WORDS} takes the links as "
            "they are."
        )
        if (share := _share_renumbered(side, name)) > 0.5:
            raise InputError(f"{problem} {remedy}")
        warning = f"{problem} They are read as they are, which may be wrong in {share:.0%} of the pairs. {remedy}"
        numberings[number] = WORDS
    return (numberings[0], numberings[1]), warning


def _share_renumbered(side: SampledSide, numbering: str) -> float:
    """Return the share of the sampled sentences in which some token's number is not that of its first word."""
    moved = [
        any(run.start != number for number, run in enumerate(counted_tokens(surface, numbering)))
        for surface in surfaces(side.records, side.sentences, side.form)
    ]
    return sum(moved) / max(len(moved), 1)


def with_numberings(forms: list[LinkFormat], numberings: list[tuple[str, str]]) -> list[LinkFormat]:
    return [replace(form, numberings=both) for both in numberings for form in forms]
