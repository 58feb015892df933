"""Tell the format of a file of sentences from a sample of its content."""

import re
from collections import Counter
from dataclasses import replace
from itertools import accumulate, pairwise

import pyarrow as pa
import pyarrow.compute as pc

from treecast.schemas.errors import InputError, place
from treecast.schemas.formats.inputs import Framing, Origin, SentenceFormat
from treecast.schemas.formats.limits import MAX_WORDS_CEILING
from treecast.schemas.settings.reading import ReadOptions
from treecast.transforms.batches import arrays
from treecast.transforms.io.reading import conllu, text
from treecast.transforms.io.reading.bitext import TOKEN_END
from treecast.transforms.io.reading.framing import GIZA_HEADER, SGML_STRUCTURE
from treecast.transforms.io.reading.samples import sample_lines, sample_records
from treecast.transforms.io.reading.sentences import read_sentences

_CONLLU_WORD = re.compile(r"\d+(?:[-.]\d+)?(?:(?:\t[^\t]*){5}\t(?:\d+|_)\t|(?: +\S+){5} +(?:\d+|_)(?: +\S+){3}$)")
_TREE_LINE = re.compile(r"\(\s*\(?[^\s()]*\s*(?:\(|$)|\([^\s()]+ [^\s]+\)\)*(?:$|\s*\()|[()\s]+$")
_LEAF = re.compile(r"\(\s*[^\s()]+\s+[^\s()]+\s*\)")
_LINK = re.compile(r"\d+[-p?]\d+(?:-[PS]|:[\d.e-]+)?")


def detect_sentences(role: str, origin: Origin, options: ReadOptions) -> tuple[Origin, SentenceFormat, pa.Table]:
    """The origin with its framing, the format, and the sample of records that they were told from."""
    lines = sample_lines(role, origin)
    name = {"source": options.source_format, "target": options.target_format}.get(role)
    flag = f"--{role}-format"
    name = name or _family(role, origin, [line.strip() for line in lines if line.strip()])
    if not origin.bitext_format:
        origin = replace(origin, framing=_framing(name, lines, options))
    records = sample_records(origin)
    texts = arrays.whole(records["text"])
    if name == "brackets":
        form = SentenceFormat(name, tagged=True, parsed=True)
    elif name == "conllu":
        form = SentenceFormat(name, tagged=conllu.has_tags(texts), parsed=conllu.has_heads(texts))
    else:
        form = _text_format(name, records, options, flag)
    if name != "conllu" or options.escapes:
        words = arrays.items(read_sentences(records, form, MAX_WORDS_CEILING)[0]["tokens"]).to_pylist()
        escaped = options.escapes == "moses" if options.escapes else text.looks_moses_escaped(words)
        form = replace(form, escaped=escaped)
    return origin, form, records


def _family(role: str, origin: Origin, lines: list[str]) -> str:
    words = sum(bool(_CONLLU_WORD.match(line)) for line in lines)
    if words and 2 * words >= sum(not line.startswith("#") for line in lines):
        return "conllu"
    trees = sum(bool(_TREE_LINE.match(line[:200])) for line in lines)
    if 2 * trees >= len(lines) and any(_LEAF.search(line) for line in lines):
        return "brackets"
    if holds_links(lines) or lines[0].startswith(GIZA_HEADER):
        raise InputError(f"{origin.name}: it holds links, but is given as the {role}. Are the files swapped?")
    if role in ("source", "target") and 2 * sum(" ||| " in line for line in lines) > len(lines):
        raise InputError(f"{origin.name}: its lines hold several fields. Give it as --bitext.")
    return "unknown text"


def holds_links(lines: list[str]) -> bool:
    filled = [line.split()[:20] for line in lines if line.strip()]
    return 2 * sum(all(map(_LINK.fullmatch, tokens)) for tokens in filled) > len(filled)


def _framing(name: str, lines: list[str], options: ReadOptions) -> Framing:
    if name == "conllu":
        return Framing("conllu")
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


def _text_format(name: str, records: pa.Table, options: ReadOptions, flag: str) -> SentenceFormat:
    texts = arrays.whole(records["text"])
    filled = int(arrays.flags(pc.not_equal(texts, "")).sum())
    wrapped = 2 * int(arrays.flags(pc.match_substring_regex(texts, text.WRAPPER)).sum()) > filled
    listed = 2 * int(arrays.flags(pc.ends_with(texts, TOKEN_END)).sum()) > filled
    plain = SentenceFormat("text", wrapped=wrapped, listed=listed)
    if name == "text":
        return plain
    tokens = text.read_text(texts, plain)[0]["tokens"]
    separators = [options.tag_separator] if options.tag_separator else ["/", "_", "|"]
    shares = {separator: _share_with_tags(arrays.items(tokens), separator) for separator in separators}
    separator = max(shares, key=shares.__getitem__)
    if name == "tagged" or shares[separator] >= 0.8:
        return replace(plain, name="tagged", tagged=True, separator=separator)
    if shares[separator] >= 0.4 and len(arrays.items(tokens)) >= 20:
        row = int(arrays.owners(arrays.offsets(tokens))[text.split_tags(arrays.items(tokens), separator)[2].argmax()])
        raise InputError(
            f"{place(records['file'][row].as_py(), records['line'][row].as_py())}: {shares[separator]:.0%} of the "
            f"file's tokens look like word{separator}TAG, but not all on this line. State {flag} tagged or {flag} text."
        )
    return plain


def _share_with_tags(tokens: pa.Array, separator: str) -> float:
    """Tags are written without small letters or, failing that, they recur."""
    _, tags, untagged = text.split_tags(tokens, separator)
    counts = Counter(tags.filter(~untagged).to_pylist())
    likely = sum(count for tag, count in counts.items() if not tag.isdigit() and (tag == tag.upper() or count > 1))
    return likely / max(len(tokens), 1)
