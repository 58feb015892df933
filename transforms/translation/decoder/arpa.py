"""Read a language model in the ARPA format, in which SRILM and KenLM write theirs."""

import re
from collections import defaultdict
from collections.abc import Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from treecast.kernels.base.jit import Floats, Longs
from treecast.kernels.translation.ngrams import EMPTY, extended
from treecast.schemas.errors import InputError
from treecast.schemas.formats.inputs import Origin
from treecast.transforms.batches import arrays
from treecast.transforms.reading.framing import record_place
from treecast.transforms.reading.lockstep import origin_records
from treecast.transforms.reading.text import split_tokens
from treecast.transforms.translation.decoder.language_model import MARKERS, LanguageModel, marker_keys

_IMPOSSIBLE = -100  # An unknown word's log probability if the model has no `<unk>`, as in KenLM.
_NUMBER = r"(?i)^(?:[-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?|-inf(?:inity)?)$"
_HIGHEST_ORDER = 9


def read_arpa(origin: Origin) -> LanguageModel:
    """Return the language model in an ARPA file, or raise InputError if the file is malformed or incomplete."""
    promised: dict[int, int] = {}
    keys: dict[int, list[Longs]] = defaultdict(list)
    scores: dict[int, list[Floats]] = defaultdict(list)
    vocabulary = [marker_keys()[:0]]
    for heading, lines in _sections(origin):
        if heading == "\\data\\":
            counts = (re.fullmatch(r"ngram\s+(\d{1,9})\s*=\s*(\d{1,18})", line) for line in lines["text"].to_pylist())
            promised |= {int(found[1]): int(found[2]) for found in counts if found}
        elif found := re.fullmatch(r"\\(\d{1,2})-grams:", heading):
            words, own_scores = _ngrams(lines, int(found[1]))
            keys[len(words)].append(_keys(words))
            scores[len(words)].append(own_scores)
            vocabulary += words * (len(words) == 1)
    _check(origin.name, promised, keys, np.concatenate(vocabulary))
    orders = range(1, max(promised) + 1)
    all_keys = [np.concatenate([np.zeros(0, np.int64), *keys[order]]) for order in orders]
    all_scores = [np.concatenate([np.zeros((0, 2), np.float32), *scores[order]]) for order in orders]
    start, _, unknown = _keys([marker_keys()])
    all_scores[0][all_keys[0] == start, 0] = 0
    all_keys[0] = np.append(unknown, all_keys[0])
    all_scores[0] = np.vstack([[_IMPOSSIBLE, 0], all_scores[0]])
    return LanguageModel.of(all_keys, all_scores, np.concatenate(vocabulary))


def _sections(origin: Origin) -> Iterator[tuple[str, pa.Table]]:
    """Yield batches of non-blank lines, each with the heading of its section."""
    heading = ""
    for records in origin_records(origin):
        records = records.filter(pc.not_equal(records["text"], ""))
        start = 0
        for row in [*np.flatnonzero(arrays.flags(pc.starts_with(records["text"], "\\"))).tolist(), len(records)]:
            if row > start:
                yield heading, records[start:row]
            heading = records["text"][row].as_py() if row < len(records) else heading
            start = row + 1


def _ngrams(lines: pa.Table, order: int) -> tuple[list[Longs], Floats]:
    """Return the word keys [n-grams] at each position, and the log probabilities and back-offs [n-grams, 2]."""
    texts = arrays.whole(lines["text"])
    # KenLM takes these for parts of a word. No token of ours holds them, so any stand-in will do.
    for space in "\v\f":
        texts = pc.replace_substring(texts, space, "\0") if arrays.holds(texts, space) else texts
    cells = split_tokens(texts)
    bounds = arrays.offsets(cells)
    widths = np.diff(bounds)
    items = arrays.items(cells)
    numbers = [items.take(bounds[:-1]), pc.if_else(widths == order + 2, items.take(bounds[1:] - 1), "0")]
    is_sound = np.isin(widths, [order + 1, order + 2]) & (order > 0)
    for column in numbers:
        is_sound &= arrays.flags(pc.match_substring_regex(column, _NUMBER))
    if not is_sound.all():
        raise InputError(
            f"{record_place(lines, int(is_sound.argmin()))}: this is not a probability, {order} words and perhaps a "
            "back-off weight. Mend the model, or write it again."
        )
    scores = np.stack([arrays.numbers(column.cast(pa.float64()), np.float64) for column in numbers], axis=1)
    words = [arrays.keys_of(items.take(bounds[:-1] + 1 + place)) for place in range(order)]
    # KenLM knows both spellings of the unknown word.
    capitals, unknown = arrays.keys_of(pa.array(["<UNK>", MARKERS[-1]]))
    words = [np.where(keys == capitals, unknown, keys) for keys in words]
    # IRSTLM writes some log probabilities above 0. KenLM reads them as 0, when it is told to accept them.
    scores[:, 0] = np.minimum(scores[:, 0], 0)
    return words, scores.clip(_IMPOSSIBLE, -_IMPOSSIBLE).astype(np.float32)


def _keys(words: list[Longs]) -> Longs:
    keys = np.full(len(words[0]), EMPTY)
    for place in reversed(words):
        keys = extended(keys, place)
    return keys


def _check(name: str, promised: dict[int, int], keys: dict[int, list[Longs]], vocabulary: Longs) -> None:
    if not promised.get(1):
        raise InputError(
            f"{name}: it has no section \\data\\ with counts, so it is no ARPA file. Give the text form of the model, "
            "or give sentences as --lm-text."
        )
    if max(promised) > _HIGHEST_ORDER:
        raise InputError(f"{name}: its order is {max(promised)}. Give a model of order {_HIGHEST_ORDER} or lower.")
    for order, count in (dict.fromkeys(keys, 0) | promised).items():
        if (found := sum(map(len, keys[order]))) != count:
            raise InputError(f"{name}: it promises {count:,} {order}-grams, and has {found:,}. Check that it is whole.")
    for marker, key in zip(MARKERS[:2], marker_keys(), strict=False):
        if key not in vocabulary:
            raise InputError(f"{name}: it lacks the word {marker}. Give a model of whole sentences.")
