"""Fine-tune the encoder's parser on the confident arcs of the projected trees, which it helped to score.

Arcs of confidence under 0.7 are left out, and any `--treebank` is added if the corrector stands aside. The sample is
then decoded again.
"""

import pyarrow as pa
import pyarrow.compute as pc

from treecast.schemas.tables.pairs import SENTENCES
from treecast.transforms.batches import arrays
from treecast.transforms.encoder.evidence import VECTORS, stored_vectors
from treecast.transforms.encoder.parser.vectors import encode
from treecast.transforms.encoder.parser.weights import examples_of
from treecast.transforms.encoder.trial import SecondOpinion
from treecast.transforms.passes.summaries import Sample

_LEAST_CONFIDENCE = 0.7
_MOST_PAIRS = 3_000
_MOST_GOLD_TREES = 500
_GOLD_REPEATS = 3
_TREES = pa.schema(
    [("id", pa.int64()), *map(SENTENCES.field, ("tokens", "tags", "heads", "deprels")), (VECTORS, pa.binary())]
)


def confident_trees(attached: pa.Table) -> Sample:
    """Return a sample of encoded pairs that have the ATTACHED columns, as trees without their doubtful heads."""
    if not len(attached):
        return Sample.of(_TREES.empty_table(), _MOST_PAIRS)
    is_sure = pc.greater(arrays.items(attached["head_confidences"]), _LEAST_CONFIDENCE)
    heads = arrays.lists(
        arrays.offsets(attached["tokens"]), pc.if_else(is_sure, arrays.items(attached["new_heads"]), None)
    )
    columns = [attached["id"], attached["tokens"], attached["tags"], heads, attached["new_deprels"], attached[VECTORS]]
    return Sample.of(pa.table(columns, _TREES), _MOST_PAIRS)


def tune_parser(trees: Sample, opinion: SecondOpinion, treebank: pa.Table | None) -> SecondOpinion:
    """Return the opinion with a parser that is fine-tuned on these trees, and on the user's if there are any."""
    if not len(trees.rows):
        return opinion
    from treecast.transforms.encoder.parser.network import TUNING, train_encoder_parser

    parser = opinion.head
    sentences = trees.table()
    examples = examples_of(_without_phrases(sentences), stored_vectors(sentences), parser)
    if treebank is not None:
        gold = treebank[:_MOST_GOLD_TREES]
        examples += _GOLD_REPEATS * examples_of(_without_phrases(gold), encode(gold["tokens"], parser.encoder), parser)
    return opinion._replace(tuned=train_encoder_parser(parser, examples, TUNING))


def _without_phrases(trees: pa.Table) -> pa.Table:
    return pa.table(
        [trees[f.name] if f.name in _TREES.names else pa.nulls(len(trees), f.type) for f in SENTENCES], SENTENCES
    )
