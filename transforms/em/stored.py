"""A trained PCFG as tables that people and their programs can read."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from treecast.kernels.em.layout import NO_SYMBOL, Pcfg
from treecast.schemas.em import NONTERMINAL, PCFG_VERSION, RULES, SYMBOLS, TAG
from treecast.schemas.labels import ROOT_LABEL
from treecast.transforms import storage

VERSION_KEY = b"treecast.pcfg"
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
        versioned = table.replace_schema_metadata({VERSION_KEY: str(PCFG_VERSION)})
        storage.write_parquet(storage.join(folder, f"{name}.parquet"), versioned)
