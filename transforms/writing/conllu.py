"""Choose the heads of an export, and write it as CoNLL-U that keeps the annotation of the user's own input."""

import re
from functools import cache
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from treecast.kernels.base.jit import Longs
from treecast.schemas.formats.labels import UPOS
from treecast.schemas.tables.pairs import GIVEN_CONLLU, HARD_WEIGHT, MULTIWORD, TREEBANK_CONLLU, UPOS_COLUMN, XPOS
from treecast.schemas.tables.treebank import NOISE
from treecast.transforms.batches import arrays
from treecast.transforms.batches.pairs import with_column
from treecast.transforms.batches.trees import tree_words
from treecast.transforms.glosses.abbreviations import ud_features
from treecast.transforms.glosses.gloss import parse_gloss
from treecast.transforms.glosses.words import gloss_words
from treecast.transforms.heads.rules import HeadRules, tree_heads
from treecast.transforms.reading.brackets import read_brackets
from treecast.transforms.reading.columns import sentence as columns
from treecast.transforms.tagging.penn import universal_tags
from treecast.transforms.tokenising.signs import with_plain_spaces
from treecast.transforms.writing.lines import as_lines, joined, link_lines
from treecast.weights import SOURCE_MODELS

UNIVERSAL_TAGS = pa.array(UPOS)
# A tab ends a column, and Python's splitlines ends a line at any of the others.
_BREAKS = r"[\t\n\r\x0b\x0c\x1c-\x1e\x85\x{2028}\x{2029}]"
_SPACE = r"[\s\pZ\x0b\x1c-\x1e\x85]"
# One space within a form is allowed. Readers strip those at its ends, and `conllu` splits a line at two.
_ODD_SPACES = rf"{_BREAKS}|^{_SPACE}|{_SPACE}$|{_SPACE}{{2}}"
_ODD_SPACES_IN_A_CELL = re.compile(r"[\r\x0b\x0c\x1c-\x1e\x85\u2028\u2029]|^\s|\s$|\s\s")


class ConlluStyle(NamedTuple):
    penn_tags: bool = False  # Whether the tags are the Penn Treebank's, from which UPOS is then derived.
    features_from_glosses: bool = False
    source: str | None = None  # The comment that takes the source's sentence, if that is wanted.


def conllu_text(rows: pa.Table, style: ConlluStyle = ConlluStyle()) -> bytes:  # noqa: B008
    """Return TREEBANK rows as CoNLL-U in UTF-8. A head or a relation that the treebank lacks is written as `_`."""
    bounds = arrays.offsets(rows["tokens"])
    forms = pc.replace_substring_regex(arrays.items(rows["tokens"]), _ODD_SPACES, "_")
    numbers = pa.array(np.arange(len(forms)) - bounds[arrays.owners(bounds)] + 1).cast(pa.string())
    arcs = [_per_word(rows, "heads"), _without_spaces(_per_word(rows, "deprels"))]
    text, misc = _spacing(rows, arrays.lists(bounds, forms))
    ranges, misc = _ranges(rows, misc)
    comments = {
        "sent_id": sentence_ids(rows),
        "text": text,
        "pair": rows["id"].cast(pa.string()),
        "quality": pc.fill_null(rows["quality"].cast(pa.string()), ""),
    }
    if TREEBANK_CONLLU.name in rows.column_names:
        comments["from_treebank"] = pc.if_else(pc.is_valid(rows[TREEBANK_CONLLU.name]), "yes", "no")
    if style.source:
        source = tree_words(rows["source_tree"])
        comments |= {style.source: pc.binary_join(source, " "), "links": link_lines(rows["links"])}
        misc = _with_glosses(misc, _glosses(rows, source, bounds))
    words = joined("\t", numbers, forms, "_", *_tag_columns(rows, style), "_", *arcs, "_", misc)
    words = words if ranges is None else joined("", ranges, words)
    lines = [pc.utf8_rtrim(joined(" = ", f"# {key}", values), " ") for key, values in comments.items()]
    if NOISE.name in rows.column_names:
        lines[-1] = pc.coalesce(pc.binary_join_element_wise(lines[-1], rows[NOISE.name], "\n# noise = "), lines[-1])
    sentences = joined("\n", *lines, pc.binary_join(arrays.lists(bounds, words), "\n"))
    if given := [rows[field.name] for field in (TREEBANK_CONLLU, GIVEN_CONLLU) if field.name in rows.column_names]:
        inputs = arrays.whole(pc.coalesce(*given))
        is_given = pc.is_valid(inputs)
        both = zip(arrays.whole(sentences).filter(is_given).to_pylist(), inputs.drop_null().to_pylist(), strict=True)
        merged = pa.array([_merged_with_input(ours, theirs, style) for ours, theirs in both], pa.string())
        sentences = pc.replace_with_mask(arrays.whole(sentences), is_given, merged)
    return as_lines(joined("\n", sentences, ""))


def sentence_ids(rows: pa.Table) -> pa.Array:
    """Return each row's `sent_id`, or else its `id`. Spaces become `_`, and so do slashes, which UD reserves."""
    names = pc.coalesce(rows["sent_id"], rows["id"].cast(pa.string()))
    return arrays.whole(pc.replace_substring_regex(names, rf"{_SPACE}|{_BREAKS}|/", "_"))


def _tag_columns(rows: pa.Table, style: ConlluStyle) -> tuple[pa.Array, pa.Array]:
    if XPOS.name in rows.column_names:
        upos, own = (_without_spaces(_per_word(rows, field.name)) for field in (UPOS_COLUMN, XPOS))
        return upos, pc.if_else(pc.is_in(own, UNIVERSAL_TAGS), "_", own)
    tags = _without_spaces(_per_word(rows, "tags"))
    upos = universal_tags(rows["tokens"], rows["tags"]) if style.penn_tags else tags
    upos = pc.if_else(pc.is_in(upos, UNIVERSAL_TAGS), upos, "X" if style.penn_tags else "_")
    return upos, pc.if_else(pc.is_in(tags, UNIVERSAL_TAGS), "_", tags)


def _spacing(rows: pa.Table, forms: pa.ListArray) -> tuple[pa.Array, pa.Array]:
    """Return each sentence's `# text` and each word's MISC. Any run of white space in the text becomes one space."""
    if "text" not in rows.column_names:
        return pc.binary_join(forms, " "), pa.repeat("_", len(arrays.items(forms)))
    text = pc.replace_substring_regex(with_plain_spaces(rows["text"]), f"{_SPACE}+", " ")
    return pc.utf8_trim(text, " "), pc.if_else(arrays.items(rows["space_after"]), "_", columns.NO_SPACE_AFTER)


def _ranges(rows: pa.Table, misc: pa.Array) -> tuple[pa.Array | None, pa.Array]:
    """Return the line that goes before each word, if any has one, and the MISC that is left to the words.

    A multiword token has a line of its own, and SpaceAfter belongs on that line.
    """
    if MULTIWORD.name not in rows.column_names or not len(tokens := arrays.items(rows[MULTIWORD.name])):
        return None, misc
    starts, ends = (arrays.numbers(tokens.field(name)) for name in ("start", "end"))
    firsts = arrays.offsets(rows["tokens"])[arrays.owners(arrays.offsets(rows[MULTIWORD.name]))]
    ids = joined("-", *(pa.array(numbers).cast(pa.string()) for numbers in (starts + 1, ends)))
    forms = pc.replace_substring_regex(tokens.field("form"), _ODD_SPACES, "_")
    lines = joined("\t", ids, forms, *["_"] * 7, joined("", misc.take(firsts + ends - 1), "\n"))
    opens, closes = (np.bincount(firsts + edges, minlength=len(misc) + 1)[:-1] for edges in (starts, ends))
    is_within = np.cumsum(opens - closes) > 0
    return pc.replace_with_mask(pa.repeat("", len(misc)), opens > 0, lines), pc.if_else(is_within, "_", misc)


def _glosses(rows: pa.Table, source: pa.ListArray, bounds: Longs) -> pa.Array:
    """Return for each word the source words that have a hard link to it, joined by `_`."""
    links = arrays.to_links(rows["links"])
    hard = np.flatnonzero(links.weights > HARD_WEIGHT)
    pairs = arrays.owners(links.offsets)[hard]
    targets = bounds[pairs] + links.targets[hard]
    order = np.argsort(targets, kind="stable")
    words = arrays.items(source).take((arrays.offsets(source)[pairs] + links.sources[hard])[order])
    glosses = pc.binary_join(arrays.lists(arrays.offsets_of_owners(targets, int(bounds[-1])), words), "_")
    return pc.replace_substring(glosses, "|", "/")


def _with_glosses(misc: pa.Array, glosses: pa.Array) -> pa.Array:
    items = joined("=", "Gloss", glosses)
    return pc.if_else(pc.equal(glosses, ""), misc, pc.if_else(pc.equal(misc, "_"), items, joined("|", items, misc)))


def _without_spaces(names: pa.Array) -> pa.Array:
    encoded = pc.dictionary_encode(names)
    return pc.replace_substring_regex(encoded.dictionary, _SPACE, "_").take(encoded.indices)


def _per_word(rows: pa.Table, name: str) -> pa.Array:
    words = arrays.lengths(rows["tokens"])
    present = np.repeat(arrays.flags(pc.is_valid(rows[name])), words)
    values = pc.fill_null(arrays.items(rows[name]).cast(pa.string()), "_")
    return pc.replace_with_mask(pa.repeat("_", len(present)), present, values)


def _merged_with_input(ours: str, given: str, style: ConlluStyle) -> str:
    """Merge our sentence into the user's. Empty nodes and the enhanced graph go, as they describe another tree."""
    lines = ours.split("\n")
    comments = {columns.comment_key(line): line for line in lines if line[0] == "#"}
    sentence = columns.parse_sentence(given)
    our_rows = (line.split("\t") for line in lines[len(comments) :])
    for row, our_row in zip(sentence.words, (row for row in our_rows if "-" not in row[columns.ID]), strict=True):
        if style.features_from_glosses:
            _add_features(row, our_row[columns.UPOS])
        _fill_in(row, our_row)
    for row in (*sentence.words, *(token for _, token in sentence.ranges.values())):
        row[:] = [_ODD_SPACES_IN_A_CELL.sub("_", cell) for cell in row]
    comments["text"] = f"# text = {_settled_text(sentence)}"
    kept = [comments.pop(columns.comment_key(line), " ".join(line.splitlines())) for line in sentence.comments]
    sentence.comments = [*kept, *comments.values()]
    return sentence.conllu()


def _add_features(row: columns.Row, tag: str) -> None:
    """Give a word that has no features those that its gloss shows."""
    misc = dict(item.partition("=")[::2] for item in columns.misc_items(row))
    gloss = misc.get("MGloss") or misc.get("Gloss")
    if gloss and row[columns.FEATS] == "_" and tag != "PUNCT":
        row[columns.FEATS] = ud_features(parse_gloss(gloss, _may_be_word).morphemes, is_noun=tag in ("NOUN", "PROPN"))


@cache
def _may_be_word(piece: str) -> bool:
    return any(gloss_words(language).knows(pa.array([piece]))[0] for language in SOURCE_MODELS)


def _fill_in(row: columns.Row, ours: columns.Row) -> None:
    if row[columns.XPOS] == "_":
        is_universal = row[columns.UPOS] in (*UPOS, "_")
        row[columns.XPOS] = ours[columns.XPOS] if is_universal else row[columns.UPOS]
    for column in (columns.FORM, columns.UPOS, columns.HEAD, columns.DEPREL):
        row[column] = ours[column]
    for item in columns.misc_items(ours):
        if item.startswith("Gloss=") and "Gloss=" not in row[columns.MISC]:
            columns.add_to_misc(row, item)


def _settled_text(sentence: columns.Sentence) -> str:
    """Return the text. If the tokens spell the given one, fit SpaceAfter to it; else build it from SpaceAfter."""
    tokens = [row for _, row in sentence.tokens()]
    for row, has_space in zip(tokens[:-1], sentence.spaces_in_text() or (), strict=False):
        columns.set_space_after(row, has_space)
    return sentence.spelled_text()


def _with_arcs(rows: pa.Table, heads: pa.Array, relations: pa.Array) -> pa.Table:
    offsets = arrays.offsets(rows["heads"])
    rows = with_column(rows, "heads", arrays.lists(offsets, heads))
    return with_column(rows, "deprels", arrays.lists(offsets, relations))


def _relations(rows: pa.Table) -> pa.Array:
    """Return a relation for each head, which is null in a row without relations."""
    sizes = arrays.lengths(rows["heads"])
    given = np.repeat(arrays.lengths(rows["deprels"]) > 0, sizes)
    return pc.replace_with_mask(pa.nulls(len(given), pa.string()), given, arrays.items(rows["deprels"]))


def with_complete_heads(rows: pa.Table) -> pa.Table:
    """Attach headless words and extra roots to the first root, or, with no root, to the first headless word."""
    offsets = arrays.offsets(rows["heads"])
    heads = arrays.numbers(pc.fill_null(arrays.items(rows["heads"]), -1))
    owners = arrays.owners(offsets)
    loose = np.flatnonzero(heads <= 0)
    loose = loose[np.lexsort((-heads[loose], owners[loose]))]
    _, firsts, counts = np.unique(owners[loose], return_index=True, return_counts=True)
    heads[loose] = np.repeat(loose[firsts], counts) - offsets[owners[loose]] + 1
    heads[loose[firsts]] = 0
    was_loose = np.isin(np.arange(len(heads)), loose)
    relations = pc.fill_null(pc.if_else(was_loose, None, _relations(rows)), "dep")
    return _with_arcs(rows, pa.array(heads, pa.int32()), pc.if_else(heads == 0, "root", relations))


def with_sure_heads(rows: pa.Table, min_confidence: float) -> pa.Table:
    """Set each head below `min_confidence` to null, and its relation too. A head without a confidence stays."""
    heads = arrays.items(rows["heads"])
    doubtful = arrays.flags(pc.is_null(heads))
    rated = np.repeat(arrays.lengths(rows["head_confidences"]) > 0, arrays.lengths(rows["heads"]))
    confidences = arrays.items(rows["head_confidences"])
    doubtful[rated] |= arrays.flags(pc.less(confidences, pa.scalar(min_confidence, pa.float32())))
    relations = pc.coalesce(_relations(rows), pc.if_else(pc.equal(heads, 0), "root", "dep"))
    return _with_arcs(rows, *(pc.if_else(doubtful, None, column) for column in (heads, relations)))


def without_subtypes(rows: pa.Table) -> pa.Table:
    if rows["deprels"].null_count:
        return rows
    relations = pc.replace_substring_regex(arrays.items(rows["deprels"]), "^(.+?):.*", r"\1")
    return with_column(rows, "deprels", arrays.lists(arrays.offsets(rows["deprels"]), relations))


def with_tree_heads(rows: pa.Table, rules: HeadRules) -> pa.Table:
    """Return the rows with `heads` and `deprels` derived from their bracketed `tree` by the head rules."""
    trees = read_brackets(arrays.whole(rows["tree"]))[0]
    heads, relations = tree_heads(trees["tokens"], trees["labels"], trees["parents"], rules)
    return with_column(with_column(rows, "heads", heads), "deprels", relations)
