"""Read the glosses and the word classes that the target came with."""

import pyarrow as pa
import pyarrow.compute as pc

from treecast.schemas.formats.labels import UPOS
from treecast.schemas.tables.pairs import GIVEN_CONLLU
from treecast.transforms.batches import arrays
from treecast.transforms.batches.words import is_punctuation
from treecast.transforms.reading.columns import sentence as columns

_NOTHING = r"(?i)^(?:|_|\*+|\?+|x{2,}|<?not sure>?|<not_sure>)$"  # Editors write these for what is not analysed.
_LEAST_GLOSSED = 0.15


def _cells(sentences: pa.Table, column: int) -> pa.Array:
    """Return one cell of the given CoNLL-U for each token of the batch, or null where the cell says nothing."""
    lines = pc.ascii_ltrim_whitespace(arrays.items(pc.split_pattern(sentences[GIVEN_CONLLU.name], "\n")))
    words = lines.filter(pc.match_substring_regex(lines, r"^\d+\t"))
    cells = pc.extract_regex(words, rf"^(?:[^\t]*\t){{{column}}}(?P<cell>[^\t\r]*)")
    return _filled(pc.struct_field(cells, "cell"))


def _filled(cells: pa.Array) -> pa.Array:
    return arrays.null_where(arrays.flags(pc.fill_null(pc.match_substring_regex(cells, _NOTHING), True)), cells)


def _misc(cells: pa.Array, key: str) -> pa.Array:
    return _filled(pc.struct_field(pc.extract_regex(cells, rf"(?i)(?:^|\|){key}=(?P<value>[^|]*)"), "value"))


def glosses_of(sentences: pa.Table) -> pa.ListArray:
    """Return each token's gloss, or null. Where both it and its morphemes have one, the two are joined."""
    misc = _cells(sentences, columns.MISC)
    of_word, of_morphemes = (_misc(misc, key) for key in ("Gloss", "MGloss"))
    differs = pc.not_equal(of_word, of_morphemes)
    both = pc.if_else(differs, pc.binary_join_element_wise(of_word, of_morphemes, " "), of_word)
    return arrays.lists(arrays.offsets(sentences["tokens"]), pc.coalesce(both, of_word, of_morphemes))


def classes_of(sentences: pa.Table) -> pa.ListArray:
    """Return each token's tag as the user gave it, or null. In CoNLL-U it is the UPOS, or else the XPOS."""
    if sentences[GIVEN_CONLLU.name].null_count:
        classes = _filled(arrays.items(sentences["tags"]))
    else:
        classes = pc.coalesce(_cells(sentences, columns.UPOS), _cells(sentences, columns.XPOS))
    return arrays.lists(arrays.offsets(sentences["tokens"]), classes)


def has_features(sentences: pa.Table) -> bool:
    cells = _cells(sentences, columns.FEATS)
    return bool(cells.null_count < len(cells))


def is_glossed(sentences: pa.Table) -> bool:
    """Return whether enough of these sound sentences' words have glosses to be worth reading."""
    if sentences[GIVEN_CONLLU.name].null_count or not len(sentences):
        return False
    has_gloss = arrays.flags(pc.is_valid(arrays.items(glosses_of(sentences))))
    return bool(has_gloss.sum() > _LEAST_GLOSSED * (~is_punctuation(arrays.items(sentences["tokens"]))).sum())


def has_own_classes(sentences: pa.Table) -> bool:
    """Return whether these sound sentences have tags, but not a universal one for every word."""
    if not len(sentences) or (sentences["tags"].null_count and sentences[GIVEN_CONLLU.name].null_count):
        return False
    classes = arrays.items(classes_of(sentences))
    return classes.null_count < len(classes) and not arrays.is_among(classes, UPOS).all()
