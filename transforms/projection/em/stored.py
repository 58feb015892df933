"""A trained PCFG as tables that people and their programs can read."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from treecast.kernels.charts.pcfg_layout import NO_SYMBOL, Pcfg
from treecast.schemas.formats.labels import ROOT_LABEL
from treecast.schemas.tables.em_pcfg import NONTERMINAL, PCFG_VERSION, RULES, SYMBOLS, TAG
from treecast.transforms.io import storage
from treecast.transforms.io.versioned import StoredFormat

FORMAT = StoredFormat("pcfg", PCFG_VERSION)
_OTHER_TAG = "<other>"


def grammar_tables(pcfg: Pcfg, nonterminals: list[str], tags: list[str]) -> dict[str, pa.Table]:
    """SYMBOLS, and RULES by parent and then from the likeliest down."""
    names = pa.array([*nonterminals, *tags, None], pa.string())
    kinds = [NONTERMINAL] * pcfg.nonterminals + [TAG] * pcfg.tags
    order = np.lexsort((-pcfg.probabilities, pcfg.parents))
    numbers = [pa.array(part[order], mask=part[order] == NO_SYMBOL) for part in (pcfg.parents, pcfg.lefts, pcfg.rights)]
    parents, lefts, rights = map(pc.fill_null(names, _OTHER_TAG).take, numbers)
    texts = pc.binary_join_element_wise(
        pc.fill_null(parents, ROOT_LABEL), "->", lefts, rights, " ", null_handling="skip"
    )
    return {
        "symbols": pa.table([np.arange(len(names), dtype=np.int32), kinds, names], SYMBOLS),
        "rules": pa.table([*numbers, pcfg.probabilities[order], texts], RULES),
    }


def save_pcfg(pcfg: Pcfg, nonterminals: list[str], tags: list[str], folder: str) -> None:
    for name, table in grammar_tables(pcfg, nonterminals, tags).items():
        FORMAT.write_table(storage.join(folder, f"{name}.parquet"), table)
