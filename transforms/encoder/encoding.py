"""Run the encoder once over a sample of the pairs, and retrain the aligner on the links that it improved."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa

from treecast.kernels.aligning.hmm import Posteriors
from treecast.kernels.aligning.jumps import FACTORS
from treecast.schemas.tables.pairs import ENCODED
from treecast.transforms.aligning.hmm.model import HmmCounts, HmmModel, encode_pairs, link_counts, reestimate
from treecast.transforms.aligning.hmm.training import link_words
from treecast.transforms.batches import arrays
from treecast.transforms.batches.pairs import with_column, with_new_columns, with_rows
from treecast.transforms.encoder.evidence import TAGS, StoredScores, arc_column, is_encoded, tag_column, vector_column
from treecast.transforms.encoder.links import fused_links
from treecast.transforms.encoder.parser.model import EncodedWords, EncoderModel, score_vectors
from treecast.transforms.encoder.parser.vectors import encode
from treecast.transforms.encoder.trial import SecondOpinion
from treecast.transforms.parsers.source_parsing import parse_source
from treecast.transforms.passes.moves import Passes, Result, Titled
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


def realign(pairs: Passes, models: Result, sample: int, encoded: int) -> tuple[Passes, Result]:
    """Return the relinked pairs and the new aligners. Nothing changes if the encoder read the whole corpus."""
    inputs = {"size": pairs.size, "encoded": encoded}
    name = Titled("hmm from the encoder", "train the aligner on the links of the encoder")
    models = pairs.summarise(name, _count_links, _retrained, models=models, sample=sample, **inputs)
    name = Titled("align again", "link the other pairs again")
    return pairs.rewrite(name, link_unread_pairs, models=models, **inputs), models


def link_unread_pairs(pairs: pa.Table, models: list[HmmModel], size: int, encoded: int) -> pa.Table:
    """Return the batch with new links for the pairs that the encoder did not read, if it was trusted at all."""
    if TAGS not in pairs.column_names or encoded >= size:
        return pairs
    unread = ~is_encoded(pairs)
    return with_rows(pairs, unread, link_words(pairs.filter(unread), models))


def _count_links(pairs: pa.Table, models: list[HmmModel], sample: int, size: int, encoded: int) -> HmmCounts:
    """Count the first source's links as they are, where a round of EM would count their posteriors."""
    has_new_links = TAGS in pairs.column_names and encoded < size
    chosen = pairs.filter(((shuffled_ids(pairs) / 2**64 <= sample / size) | is_encoded(pairs)) & has_new_links)
    links = arrays.to_links(chosen["links"])
    rows = arrays.owners(links.offsets)
    bounds = [arrays.offsets(chosen[side]) for side in ("source_tokens", "tokens")]
    sources = bounds[0][rows] + links.sources
    targets = bounds[1][rows] + links.targets
    unlinked = [
        1 - np.bincount(ends, links.weights, own[-1]).clip(0, 1)
        for ends, own in ((targets, bounds[1]), (sources, bounds[0]))
    ]
    no_moves = np.zeros((2, 2, FACTORS), np.int64)
    found = Posteriors(
        sources, targets, links.weights**2, (unlinked[0].astype(np.float32), unlinked[1].astype(np.float32)), no_moves
    )
    return link_counts(encode_pairs(chosen, models[0].tagger, [StoredScores()]), found)


def _retrained(counts: HmmCounts, models: list[HmmModel], **_: object) -> list[HmmModel]:
    return [reestimate(counts, models[0]), *models[1:]] if len(counts.table.keys) else models
