"""The treelets and the labels of the default's phrases."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from treecast.kernels.base.jit import Flags, Longs
from treecast.kernels.trees.nodes import node_yields
from treecast.schemas.formats.labels import phrase_label, plain_label
from treecast.transforms.batches import arrays
from treecast.transforms.batches.arcs import head_places
from treecast.transforms.batches.phrase_labels import headed_labels
from treecast.transforms.projection.attachment.trees import Attached
from treecast.transforms.projection.rca.treelets import Treelets


def name_phrases(
    treelets: Treelets, spans: Longs, tree: Attached, relations: pa.Array, like_source: Flags
) -> tuple[pa.Array, pa.Array]:
    """Labels, and treelets. A label is the root of the span's treelet, unless the span has none.

    But where `like_source` is true of its head, it is made from the head as those of a dependency source are.
    """
    batch = treelets.batch
    names, roots = treelets.name(spans)
    roots[tree.spans.offsets[:-1]] = batch.trees.offsets[:-1]
    root_labels = treelets.labels.take(np.maximum(roots, 0))
    of_roots = pc.if_else(
        node_yields(batch.trees).is_word[roots],
        arrays.map_distinct(root_labels, phrase_label),
        arrays.map_distinct(root_labels, plain_label),
    )
    above = head_places(batch.word_offsets, tree.heads)
    of_heads = headed_labels(arrays.items(treelets.pairs["tags"]), relations, above).take(tree.span_heads)
    return pc.if_else(like_source[tree.span_heads] | (roots < 0), of_heads, of_roots), names
