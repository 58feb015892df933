"""Keep the encoder's vectors on disk, for benchmarks of accuracy that read the same sentences many times."""

import hashlib
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from unittest import mock

import numpy as np

from harness import corpora
from treecast.transforms.encoder.word_vectors import WordEncoder


@contextmanager
def cached_vectors() -> Iterator[None]:
    """Of the bundled head's encoder. A sentence's vectors do not depend on its company, so no result changes."""
    compute = WordEncoder.mean_vectors

    def mean_vectors(encoder: WordEncoder, sentences: list[list[str]]) -> list[np.ndarray]:
        keys = [hashlib.sha256(repr(words).encode()).digest() for words in sentences]
        with closing(sqlite3.connect(corpora.cache() / "vectors.sqlite", timeout=600)) as stored:
            stored.execute("create table if not exists vectors (key primary key, vectors)")
            found = dict(row for key in keys for row in stored.execute("select * from vectors where key = ?", [key]))
            missing = {key: words for key, words in zip(keys, sentences, strict=True) if key not in found}
            vectors = compute(encoder, list(missing.values()))
            new = {key: own.astype(np.float16).tobytes() for key, own in zip(missing, vectors, strict=True)}
            with stored:
                stored.executemany("insert or replace into vectors values (?, ?)", new.items())
        found |= new
        return [np.frombuffer(found[k], np.float16).reshape(len(w), -1) for k, w in zip(keys, sentences, strict=True)]

    with mock.patch.object(WordEncoder, "mean_vectors", mean_vectors):
        yield
