"""The default's trees: the nested phrases of minimum Bayes risk, among the spans that agree with the heads."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from treecast.kernels.attachment.phrases import Brackets, take_in_punctuation
from treecast.kernels.base.jit import Longs
from treecast.kernels.base.spans import span_numbers
from treecast.kernels.trees.head_spans import END, START, best_nesting
from treecast.kernels.trees.nodes import node_yields
from treecast.schemas.formats.labels import plain_label
from treecast.schemas.tables.treebank import FLAT, TREEBANK
from treecast.transforms.batches import arrays
from treecast.transforms.batches.treebank import Phrases, treebank_table
from treecast.transforms.batches.trees import Spans
from treecast.transforms.projection.default.derivations import Derivations
from treecast.transforms.projection.default.labels import LABELS
from treecast.transforms.projection.default.lattice import Lattice
from treecast.transforms.projection.default.settings import DefaultSettings
from treecast.transforms.projection.rca.grammar import Grammar
from treecast.transforms.projection.rca.treelets import Treelets

_FLAT_BONUS = np.float32(100)  # So that no inner phrase displaces a flat one.


def decode_phrases(attached: pa.Table, grammar: Grammar | None, settings: DefaultSettings) -> pa.Table:
    """Without a grammar, the source's votes decide alone."""
    if not len(attached):
        return TREEBANK.append(FLAT).empty_table()
    derivations = Derivations(attached)
    lattice = derivations.lattice
    soundness, as_flat = (
        arrays.numbers(arrays.items(attached[name]), np.float32) for name in ("span_soundness", "flat_confidences")
    )
    as_flat[lattice.is_root] = 1
    as_nested = derivations.marginals(grammar, settings).phrases * soundness * lattice.is_inner
    confidences = np.minimum(np.maximum(as_flat, as_nested), 1)
    least = np.float32(settings.phrases.least_confidence)
    is_flat = (as_flat > least) | lattice.is_root
    gains = (confidences - least + _FLAT_BONUS * is_flat) * ~lattice.is_bare
    chosen = _in_preorder(lattice, np.flatnonzero(best_nesting(lattice.spans, gains) | lattice.is_root))

    spans, treelets, source_labels = _token_spans(attached, lattice, chosen)
    copies = arrays.flags(attached["copies_labels"])[arrays.owners(spans.offsets)]
    labels = pc.coalesce(pc.if_else(copies, source_labels, None), pa.array(LABELS).take(derivations.labels[chosen]))
    rows = treebank_table(
        attached,
        arrays.numbers(attached["quality"], np.float64),
        attached["fallback"],
        Phrases(spans, labels, treelets, pa.array(confidences[chosen])),
        heads=attached["new_heads"],
        deprels=attached["new_deprels"],
        head_confidences=attached["head_confidences"],
    )
    return rows.append_column(FLAT, arrays.lists(spans.offsets, is_flat[chosen]))


def _in_preorder(lattice: Lattice, spans: Longs) -> Longs:
    return spans[np.lexsort((-lattice.spans.columns[END, spans], lattice.spans.columns[START, spans]))]


def _token_spans(attached: pa.Table, lattice: Lattice, chosen: Longs) -> tuple[Spans, pa.Array, pa.Array]:
    """With the punctuation that belongs to them; the treelets of their words; and the phrases atop those."""
    rows, starts, ends = lattice.token_bounds(chosen)
    is_root = lattice.is_root[chosen]
    starts[is_root] = 0
    ends[is_root] = np.diff(lattice.words.token_offsets)
    treelets = Treelets(attached)
    names, roots = treelets.name(span_numbers(treelets.batch.span_offsets[rows], starts, ends))
    is_phrase = np.append(~node_yields(treelets.batch.trees).is_word, False)[roots]
    source_labels = arrays.map_distinct(treelets.labels, plain_label).take(pa.array(roots, mask=~is_phrase))

    brackets = Brackets(arrays.offsets_of_owners(rows, len(attached)), starts.astype(np.int32), ends.astype(np.int32))
    tops = lattice.words.positions()[lattice.heads[chosen]].astype(np.int32)
    heads = arrays.numbers(arrays.items(attached["new_heads"]), np.int32)
    take_in_punctuation(lattice.words.token_offsets, brackets, tops, heads)
    return Spans(*brackets), names, source_labels
