"""Training data, read afresh for each epoch and held one window at a time."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from treecast.transforms.batches import arrays

Examples = Callable[[], Iterable[pa.Table]]  # Tables with columns of SENTENCES.
Report = Callable[[str], None]

WINDOW_WORDS = 200_000
MOST_CLASSES = 500


class ExampleCounts(NamedTuple):
    sentences: int
    words: int
    classes: list[str]  # The commonest first.


def silent(message: str) -> None:
    """Discard a progress message. This is the default `Report`."""


def having(examples: Examples, needed: str, *others: str) -> Examples:
    """Keep the non-empty sentences that have a value in `needed`, and only `tokens` and the named columns."""

    def read() -> Iterator[pa.Table]:
        for table in examples():
            usable = (arrays.lengths(table["tokens"]) > 0) & (arrays.lengths(table[needed]) > 0)
            yield table.select(["tokens", needed, *others]).filter(usable)

    return read


def count_examples(examples: Examples, column: str) -> ExampleCounts:
    """Count the sentences and words, and take the commonest values in `column` as the classes."""
    sentences = 0
    words = 0
    counts = Counter[str]()
    for table in examples():
        sentences = sentences + len(table)
        words = words + int(arrays.lengths(table["tokens"]).sum())
        found = pc.value_counts(arrays.items(table[column]).drop_null())
        counts.update(dict(zip(found.field("values").to_pylist(), found.field("counts").to_pylist(), strict=True)))
    return ExampleCounts(sentences, words, sorted(counts, key=lambda name: (-counts[name], name))[:MOST_CLASSES])


def windows(examples: Examples, words: int = WINDOW_WORDS) -> Iterator[pa.Table]:
    """Yield tables of sentences that just reach `words` words, however the examples were cut into batches."""
    held: list[pa.Table] = []
    room = words
    for table in examples():
        while len(table):
            ends = arrays.offsets(table["tokens"])[1:]
            taken = min(int(np.searchsorted(ends, room)) + 1, len(table))
            held.append(table.slice(0, taken))
            table = table.slice(taken)
            room = room - int(ends[taken - 1])
            if room <= 0:
                yield pa.concat_tables(held).combine_chunks()
                held = []
                room = words
    if held:
        yield pa.concat_tables(held).combine_chunks()
