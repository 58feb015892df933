"""Detect the format of a file of sentences from a sample of its content."""

import re
from dataclasses import replace
from itertools import accumulate, pairwise

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from treecast.schemas.errors import InputError
from treecast.schemas.formats.inputs import MAX_WORDS_CEILING, Framing, Origin, SentenceFormat
from treecast.schemas.settings.reading import ReadOptions
from treecast.transforms.batches import arrays
from treecast.transforms.reading import conllu, text
from treecast.transforms.reading.columns.layout import Layout, detect_layout
from treecast.transforms.reading.factors import SEPARATORS, detect_factors, tag_share
from treecast.transforms.reading.framing import GIZA_HEADER, SGML_STRUCTURE, record_place
from treecast.transforms.reading.link_lines import link_format_of
from treecast.transforms.reading.samples import sample_lines, sample_records
from treecast.transforms.reading.sentences import read_sentences
from treecast.transforms.reading.tables.fields import field_origin
from treecast.transforms.reading.tables.sample import is_parquet
from treecast.transforms.reading.tables.values import TOKEN_END

_TREE_LINE = re.compile(r"\(\s*\(?[^\s()]*\s*(?:\(|$)|\([^\s()]+ [^\s]+\)\)*(?:$|\s*\()|[()\s]+$")
_LEAF = re.compile(r"\(\s*[^\s()]+\s+[^\s()]+\s*\)")
_TOKENS_FOR_FACTORS = 3000


def detect_sentences(role: str, origin: Origin, options: ReadOptions) -> tuple[Origin, SentenceFormat, pa.Table]:
    """Return the origin with its field and framing set, the format of its sentences, and the sampled RECORDS."""
    if origin.converted:
        return origin, origin.converted.form, sample_records(origin)
    name = {"source": options.source_format, "target": options.target_format}.get(role)
    stated_columns = options.columns_of(origin.role if origin.role != "bitext" else role)
    lines, layout = _lines_and_layout(role, origin, name, stated_columns)
    if layout is None and not origin.bitext_format and (field := field_origin(role, origin, options)) != origin:
        return detect_sentences(role, field, options)
    if not lines:
        raise InputError(f"{origin.name}: this Parquet file has no column of text. Check the path of the {role}.")
    name = "conllu" if layout else name or _format_name(role, origin, [line.strip() for line in lines if line.strip()])
    if not origin.bitext_format:
        origin = replace(origin, framing=layout.framing if layout else _framing(name, lines, options))
    records = sample_records(origin)
    if layout:
        tagged, parsed = conllu.has_tags_and_heads(arrays.whole(records["text"]), layout.columns)
        form = SentenceFormat(name, tagged=tagged, parsed=parsed, columns=layout.columns)
    elif name == "brackets":
        form = SentenceFormat(name, tagged=True, parsed=True)
    else:
        form = _text_format(name, records, options, role, stated_columns)
    if name != "conllu" or options.escapes:
        tokens = read_sentences(records, form, MAX_WORDS_CEILING)[0]["tokens"]
        words = pc.unique(arrays.items(tokens)).to_pylist()
        escaped = options.escapes == "moses" if options.escapes else text.looks_moses_escaped(words)
        form = replace(form, escaped=escaped)
    return origin, form, records


def _lines_and_layout(
    role: str, origin: Origin, name: str | None, columns: tuple[str, ...]
) -> tuple[list[str], Layout | None]:
    """Return the file's first lines, of which Parquet has none, and their layout if they have one word each."""
    if not origin.bitext_format and is_parquet(origin.paths[0]):
        return [], None
    lines = sample_lines(role, origin)
    if name not in (None, "conllu") or (name is None and link_format_of(lines[:100])):
        return lines, None
    return lines, detect_layout(lines, columns, is_certain=name == "conllu" or "ID" in columns)


def _format_name(role: str, origin: Origin, lines: list[str]) -> str:
    trees = sum(bool(_TREE_LINE.match(line[:200])) for line in lines)
    if 2 * trees >= len(lines) and any(_LEAF.search(line) for line in lines):
        return "brackets"
    if link_format_of(lines[:200]) or lines[0].startswith(GIZA_HEADER):
        raise InputError(f"{origin.name}: it holds links, but is given as the {role}. Are the files swapped?")
    return "unknown text"


def _framing(name: str, lines: list[str], options: ReadOptions) -> Framing:
    if name != "brackets":
        content = pa.array([line.strip() for line in lines if line.strip()], pa.string())
        structure = arrays.flags(pc.match_substring_regex(content, SGML_STRUCTURE))
        wrapped = arrays.flags(pc.match_substring_regex(content, text.WRAPPER))
        return Framing("segments" if wrapped.any() and structure.any() and (wrapped | structure).all() else "lines")
    filled = [line for line in lines if line.strip()]
    margin = _indent(filled[0])
    return Framing(options.tree_layout or _tree_layout(lines, filled, margin), margin)


def _indent(line: str) -> int:
    return len(line) - len(line.lstrip())


def _tree_layout(lines: list[str], filled: list[str], margin: int) -> str:
    opened = [line.count("(") - line.count(")") for line in filled]
    indents = pairwise(map(_indent, filled))
    if any(more > 0 and after > max(margin, own) for more, (own, after) in zip(opened, indents, strict=False)):
        return "indented"
    if 3 * sum(map(bool, opened)) > len(filled) > 2 and 0 in accumulate(filter(None, opened)):
        return "nested"
    # A blank line after every tree is spacing. One here and there is a sentence without a parse.
    spaced = len(filled) > 2 and not any(line.strip() and after.strip() for line, after in pairwise(lines))
    return "indented" if spaced else "lines"


def _text_format(
    name: str, records: pa.Table, options: ReadOptions, role: str, columns: tuple[str, ...]
) -> SentenceFormat:
    texts = arrays.whole(records["text"])
    filled = int(arrays.flags(pc.not_equal(texts, "")).sum())
    wrapped = 2 * int(arrays.flags(pc.match_substring_regex(texts, text.WRAPPER)).sum()) > filled
    listed = 2 * int(arrays.flags(pc.ends_with(texts, TOKEN_END)).sum()) > filled
    plain = SentenceFormat("text", wrapped=wrapped, listed=listed, numbered=name != "text" and _are_numbered(texts))
    tokens = text.read_text(texts, plain)[0]["tokens"]
    if name != "text" and (tagged := _tagged_format(plain, tokens, options.tag_separator, columns, name == "tagged")):
        return tagged
    if name != "text":
        _refuse_half_tagged(records, tokens, options, role)
    if not options.join_subwords:
        return plain
    if text.has_marks(arrays.items(tokens), text.BYTE_LEVEL):
        raise InputError(
            f"{record_place(records, 0)}: these are pieces of byte-level BPE, and not words. "
            "Decode them with the tokeniser that made them."
        )
    return replace(plain, subwords=text.detect_subwords(arrays.items(tokens)))


def _are_numbered(texts: pa.Array) -> bool:
    """Return whether the lines start with consecutive numbers. These may restart, as verses do in each chapter."""
    found = pc.struct_field(pc.extract_regex(texts.filter(pc.not_equal(texts, "")), text.LINE_NUMBER), "number")
    numbers = arrays.numbers(pc.fill_null(found.cast(pa.int64()), -1))
    return bool(len(numbers) > 4 and np.mean(numbers >= 0) > 0.95 and np.mean(np.diff(numbers) == 1) > 0.7)


def _tagged_format(
    plain: SentenceFormat, tokens: pa.ListArray, stated: str | None, columns: tuple[str, ...], is_certain: bool
) -> SentenceFormat | None:
    sample = arrays.items(tokens)[:_TOKENS_FOR_FACTORS]
    counts = {
        mark: arrays.flags(pc.match_substring(sample, mark)).sum() for mark in ([stated] if stated else SEPARATORS)
    }
    separators = [mark for mark, count in counts.items() if 2 * count > len(sample)] or list(counts)[:1]
    for separator in separators:
        if found := columns or detect_factors(sample.to_pylist(), separator):
            has_tags = bool({"UPOS", "XPOS"} & set(found))
            return replace(plain, name="tagged", tagged=has_tags, separator=separator, columns=found)
    shares = {
        separator: _share_with_tags(arrays.items(tokens)[: 4 * len(sample)], separator) for separator in separators
    }
    separator = max(shares, key=shares.__getitem__)
    if is_certain or shares[separator] >= 0.8:
        return replace(plain, name="tagged", tagged=True, separator=separator)
    return None


def _refuse_half_tagged(records: pa.Table, tokens: pa.ListArray, options: ReadOptions, role: str) -> None:
    stated = options.tag_separator
    words = arrays.items(tokens)
    for separator in [stated] if stated else SEPARATORS[:3]:
        if len(words) >= 20 and (found := _share_with_tags(words, separator)) >= 0.4:
            row = int(arrays.owners(arrays.offsets(tokens))[text.split_tags(words, separator)[2].argmax()])
            flag = f"--{role}-format"
            remedy = f"State {flag} tagged or {flag} text."
            remedy = remedy if options.offers(f"{role}_format") else "Give every token a tag, or none."
            raise InputError(
                f"{record_place(records, row)}: {found:.0%} of the file's tokens look like word{separator}TAG, "
                f"but not all on this line. {remedy}"
            )


def _share_with_tags(tokens: pa.Array, separator: str) -> float:
    _, tags, untagged = text.split_tags(tokens, separator)
    found = tags.filter(~untagged).to_pylist()
    return tag_share(found) * len(found) / max(len(tokens), 1)
