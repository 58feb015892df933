"""A run's `analysis/`: the noise, the source's parse and the links of each pair, from which --reuse takes them."""

import re
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from treecast.kernels.base.jit import Flags, Longs
from treecast.schemas.tables.pairs import SOURCE, TRUST
from treecast.schemas.tables.treebank import NOISE
from treecast.transforms.batches import arrays
from treecast.transforms.batches.pairs import each_source, further_sources, with_column, with_rows, with_sources
from treecast.transforms.io import storage

_WORDS = "words"  # A hash of the target's tokens, since the links hold for those alone.
_PARSE = [name for name in SOURCE.names if name != "links"]
Analyse = Callable[[pa.Table], pa.Table]


def analysis_of(pairs: pa.Table) -> pa.Table:
    columns = ["id", NOISE.name, TRUST.name, *SOURCE.names, *further_sources(pairs)]
    return pairs.select(columns).append_column(_WORDS, pa.array(_word_keys(pairs)))


def _word_keys(pairs: pa.Table) -> Longs:
    return arrays.keys_of(pc.binary_join(pairs["tokens"], "\t"))


class StoredAnalysis(NamedTuple):
    """The parts, in order. They may lack any pair, which is then analysed anew."""

    paths: list[str]
    first_ids: list[int]

    @staticmethod
    def among(files: Iterable[str]) -> "StoredAnalysis":
        parts = {path: int(found[1]) for path in files if (found := re.search(r"part-(\d+)\.parquet$", path))}
        return StoredAnalysis(list(parts), list(parts.values()))

    def with_noise(self, pairs: pa.Table) -> pa.Table:
        rows = self._rows_of(pairs, ["id", NOISE.name, TRUST.name])
        return pairs.append_column(NOISE, rows[NOISE.name]).append_column(TRUST, rows[TRUST.name].fill_null(1))

    def with_parse(self, pairs: pa.Table, parse: Analyse) -> pa.Table:
        rows = self._rows_of(pairs, ["id", *SOURCE.names, *further_sources(pairs)])
        return _recalled(pairs, rows, _PARSE, arrays.flags(rows["id"].is_valid()), parse)

    def with_links(self, pairs: pa.Table, link: Analyse) -> pa.Table:
        rows = self._rows_of(pairs, [_WORDS, "id", "links", *further_sources(pairs)])
        return _recalled(pairs, rows, ["links"], arrays.flags(pc.equal(rows[_WORDS], _word_keys(pairs))), link)

    def _rows_of(self, pairs: pa.Table, columns: list[str]) -> pa.Table:
        """Return a row for each pair, which is null if none is stored."""
        numbers = np.unique(np.searchsorted(self.first_ids, arrays.numbers(pairs["id"]), side="right") - 1)
        paths = [self.paths[number] for number in numbers if number >= 0] or self.paths[:1]
        rows = pa.concat_tables(storage.read_parquet(path, columns) for path in paths)
        return rows.take(pc.index_in(pairs["id"], rows["id"]))


def _recalled(pairs: pa.Table, rows: pa.Table, columns: list[str], is_known: Flags, analyse: Analyse) -> pa.Table:
    """Return the pairs with these columns of each source from `rows`, or from `analyse` where they are not known."""
    views = each_source(pairs)
    for number, stored in enumerate(each_source(rows)):
        for name in columns:
            views[number] = with_column(views[number], name, stored[name].cast(SOURCE.field(name).type))
    recalled = with_sources(pairs, views)
    return recalled if is_known.all() else with_rows(recalled, ~is_known, analyse(pairs.filter(~is_known)))
