"""Tune the encoder's head on the trees that it and the projection give together."""

import pyarrow as pa
import pyarrow.compute as pc

from treecast.schemas.tables.pairs import SENTENCES
from treecast.transforms.batches import arrays
from treecast.transforms.encoder.evidence import VECTORS, is_encoded, stored_vectors
from treecast.transforms.encoder.parser.vectors import encode
from treecast.transforms.encoder.parser.weights import examples_of
from treecast.transforms.encoder.trial import SecondOpinion
from treecast.transforms.methods.rca.attaching import attach_words
from treecast.transforms.methods.rca.settings import DefaultSettings
from treecast.transforms.passes.summaries import Sample
from treecast.transforms.projection.attachment.marginals import AttachmentModel

_LEAST_CONFIDENCE = 0.7
_MOST_PAIRS = 3_000
_MOST_GOLD_TREES = 500
_GOLD_REPEATS = 3
_TREES = pa.schema(
    [("id", pa.int64()), *map(SENTENCES.field, ("tokens", "tags", "heads", "deprels")), (VECTORS, pa.binary())]
)


def fused_trees(pairs: pa.Table, model: AttachmentModel, opinion: SecondOpinion, settings: DefaultSettings) -> Sample:
    """A head of low confidence is left out."""
    encoded = pairs.filter(is_encoded(pairs))
    if not len(encoded):
        return Sample.of(_TREES.empty_table(), _MOST_PAIRS)
    attached = attach_words(encoded, model, opinion, settings)
    is_sure = pc.greater(arrays.items(attached["head_confidences"]), _LEAST_CONFIDENCE)
    heads = arrays.lists(
        arrays.offsets(attached["tokens"]), pc.if_else(is_sure, arrays.items(attached["new_heads"]), None)
    )
    columns = [attached["id"], attached["tokens"], attached["tags"], heads, attached["new_deprels"], attached[VECTORS]]
    return Sample.of(pa.table(columns, _TREES), _MOST_PAIRS)


def tune_head(
    trees: Sample, model: AttachmentModel, opinion: SecondOpinion, settings: DefaultSettings
) -> SecondOpinion:
    if not len(trees.rows):
        return opinion
    from treecast.transforms.encoder.parser.training import TUNING, train_encoder_parser

    head = opinion.head
    sentences = trees.table()
    examples = examples_of(_without_phrases(sentences), stored_vectors(sentences), head)
    if settings.treebank is not None:
        gold = settings.treebank[:_MOST_GOLD_TREES]
        examples += _GOLD_REPEATS * examples_of(_without_phrases(gold), encode(gold["tokens"], head.encoder), head)
    return opinion._replace(tuned=train_encoder_parser(head, examples, TUNING))


def _without_phrases(trees: pa.Table) -> pa.Table:
    return pa.table(
        [trees[f.name] if f.name in _TREES.names else pa.nulls(len(trees), f.type) for f in SENTENCES], SENTENCES
    )
