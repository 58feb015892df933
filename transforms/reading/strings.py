"""Read pairs that come as (id, source, target) with strings, in any order, as their lines would be read from files."""

import json
import tempfile
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from treecast.schemas.errors import InputError
from treecast.schemas.formats.inputs import MAX_RECORD_BYTES, PairFormat
from treecast.schemas.settings.reading import ReadOptions
from treecast.schemas.tables.pairs import Damage
from treecast.transforms.batches import arrays
from treecast.transforms.batches.pairs import Sifted
from treecast.transforms.reading.corpus import Corpus, open_corpus
from treecast.transforms.reading.framing import records_of, records_table, replace_column
from treecast.transforms.reading.pairs import check_pairs
from treecast.transforms.reading.samples import SAMPLE_RECORDS
from treecast.transforms.reading.tokeniser_choice import RawText
from treecast.transforms.reading.verses import is_range, with_verses_marked
from treecast.transforms.tokenising.markup import composed

_ROLES = ("source", "target")


class Survey(NamedTuple):
    """What must be known of the whole collection before any pair of it is read."""

    pairs: int
    first: pa.Table  # The rows with the lowest ids among those that have text on both sides.
    ranges: dict[int, tuple[bool, ...]]  # For each id with a Bible's `<range>` line, which of the sides have it.

    def merge(self, other: "Survey") -> "Survey":
        first = pa.concat_tables([self.first, other.first])
        return Survey(self.pairs + other.pairs, _lowest_ids(first), self.ranges | other.ranges)


class Detected(NamedTuple):
    """All that `read_rows` needs, and the number of pairs."""

    pairs: int
    form: PairFormat
    extended_verses: dict[str, list[int]]  # For each role, the pairs whose verse goes on in a `<range>` below.


def rows_of(elements: Sequence[Sequence[Any]]) -> pa.Table:
    """Return a table with an `id` and a column of RECORDS for each side. An id that is a string is hashed."""
    for element in elements:
        if not _is_pair(element):
            raise InputError(
                f"{element!r:.200} is not a pair. Give (id, source, target) with a whole number from 0 or a string "
                "as the id, and a string for each side."
            )
    given, *sides = zip(*elements, strict=True)
    names = pa.array([id if isinstance(id, str) else None for id in given], pa.string())
    numbers = np.array([-1 if isinstance(id, str) else id for id in given], np.int64)
    ids = np.where(numbers < 0, arrays.keys_of(pc.fill_null(names, "")), numbers)
    records = (_records(texts, role, numbers + 1) for role, texts in zip(_ROLES, sides, strict=True))
    columns = (replace_column(side, "name", names).to_struct_array() for side in records)
    return pa.table([ids, *columns], ["id", *_ROLES]).sort_by("id")


def _is_pair(element: Any) -> bool:
    if not isinstance(element, tuple | list) or len(element) != 3:
        return False
    id, *sides = element
    has_id = isinstance(id, str) or (isinstance(id, int | np.integer) and 0 <= id < 2**63 - 1)
    return bool(has_id) and all(isinstance(side, str | None) for side in sides)


def _records(texts: Sequence[str | None], role: str, lines: Any) -> pa.Table:
    damage = np.zeros(len(texts), np.uint8)
    encoded = []
    for row, text in enumerate(texts):
        try:
            encoded.append((text or "").removeprefix("\ufeff").encode())
        except UnicodeEncodeError:  # Python keeps undecodable bytes as lone surrogates.
            encoded.append(b"")
            damage[row] = Damage.ENCODING
    raw = pa.array(encoded, pa.string())
    damage[arrays.numbers(pc.binary_length(raw)) > MAX_RECORD_BYTES] = Damage.TOO_LARGE
    one_line = pc.replace_substring_regex(pc.if_else(damage > 0, "", raw), r"[\r\n]+", " ")
    return records_table(composed(pc.ascii_trim_whitespace(one_line)), role, lines, damage)


def survey(rows: pa.Table) -> Survey:
    """Return the Survey of one table of `rows_of`."""
    texts = [records_of(rows, role)["text"] for role in _ROLES]
    ranges = np.stack([is_range(side) for side in texts], axis=1)
    has_range = ranges.any(axis=1)
    has_text = np.all([arrays.flags(pc.not_equal(side, "")) for side in texts], axis=0) & ~has_range
    first = pa.table([rows["id"], *texts], ["id", *_ROLES]).filter(has_text)
    range_ids = arrays.numbers(rows["id"])[has_range].tolist()
    return Survey(
        len(rows), _lowest_ids(first), dict(zip(range_ids, map(tuple, ranges[has_range].tolist()), strict=True))
    )


def _lowest_ids(rows: pa.Table) -> pa.Table:
    return rows.take(pc.sort_indices(rows["id"])[:SAMPLE_RECORDS])


def open_sample(found: Survey, options: ReadOptions, raw_text: RawText, *, source_trees: bool) -> Corpus:
    """Detect the formats from the first pairs, by writing them to a file and opening that as `project` would."""
    if not len(found.first):
        raise InputError(f"None of the {found.pairs:,} pairs has text on both sides. Check the step that made them.")
    options = replace(options, bitext_format="jsonl", bitext_fields=",".join(_ROLES))
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "sample.jsonl")
        path.write_text("".join(json.dumps(row) + "\n" for row in found.first.select(_ROLES).to_pylist()), "ascii")
        corpus = open_corpus([], None, [], str(path), options, source_trees=source_trees, raw_text=raw_text)
    origins = {role: replace(origin, role=role, name=f"the {role} strings") for role, origin in corpus.origins.items()}
    return replace(corpus, origins=origins)


def extended_verses(found: Survey) -> dict[str, list[int]]:
    """Return for each side the ids whose verse is extended by a `<range>` that the other side does not have."""
    extended: dict[str, list[int]] = {role: [] for role in _ROLES}
    verse = -1
    for id in sorted(found.ranges):
        verse = verse if id - 1 in found.ranges else id - 1
        if not all(found.ranges[id]):
            extended[_ROLES[found.ranges[id].index(True)]].append(verse)
    return extended


def read_rows(rows: pa.Table, detected: Detected) -> Sifted:
    """Return the PAIRS and the REJECTS that a table of `rows_of` gives."""
    for role, ids in detected.extended_verses.items():
        rows = with_verses_marked(rows, role, np.flatnonzero(np.isin(arrays.numbers(rows["id"]), ids)))
    return check_pairs(rows, detected.form)
