"""Run the encoder once over a sample of the pairs, and store its results in their columns."""

from typing import NamedTuple

import pyarrow as pa

from treecast.schemas.tables.pairs import ENCODED
from treecast.transforms.batches.pairs import with_column, with_new_columns, with_rows
from treecast.transforms.encoder.evidence import arc_column, tag_column, vector_column
from treecast.transforms.encoder.links import fused_links
from treecast.transforms.encoder.parser.model import EncodedWords, EncoderModel, score_vectors
from treecast.transforms.encoder.parser.vectors import encode
from treecast.transforms.encoder.trial import SecondOpinion
from treecast.transforms.parsers.source_parsing import parse_source
from treecast.transforms.passes.summaries import shuffled_ids


class EncoderTasks(NamedTuple):
    """What the encoder is to do, besides scoring the target."""

    sample: int  # The approximate number of pairs that it reads.
    parses_source: bool
    links_words: bool


def read_sample(
    pairs: pa.Table, model: EncoderModel, opinion: SecondOpinion, tasks: EncoderTasks, size: int
) -> pa.Table:
    """Encode the batch's sampled pairs (first source only), and add the ENCODED columns if the encoder is trusted."""
    if opinion.trust:
        pairs = with_new_columns(pairs, pa.table([pa.nulls(len(pairs), f.type) for f in ENCODED], ENCODED))
    chosen = shuffled_ids(pairs) / 2**64 <= tasks.sample / size
    return with_rows(pairs, chosen, _read(pairs.filter(chosen), model, opinion, tasks)) if chosen.any() else pairs


def _read(pairs: pa.Table, model: EncoderModel, opinion: SecondOpinion, tasks: EncoderTasks) -> pa.Table:
    links_words = tasks.links_words and opinion.trust > 0
    if tasks.parses_source or links_words:
        source = encode(pairs["source_tokens"], model.head.encoder)
    if tasks.parses_source:
        pairs = parse_source(pairs, EncodedWords(model, source))
    if not opinion.trust:
        return pairs
    tokens = pairs["tokens"]
    target = encode(tokens, opinion.head.encoder)
    if links_words:
        sides = (opinion.source_standardiser.apply(source), opinion.head.standardiser.apply(target))
        pairs = with_column(pairs, "links", fused_links(pairs, *sides, opinion.trust))
    scores = score_vectors(opinion.head, target, tokens)
    columns = (
        vector_column(target, tokens),
        tag_column(scores, opinion.trust),
        arc_column(scores, tokens, opinion.trust),
    )
    for name, column in zip(ENCODED.names, columns, strict=True):
        pairs = with_column(pairs, name, column)
    return pairs
