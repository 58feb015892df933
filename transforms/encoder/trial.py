"""Judge from a few pairs, without gold trees, how well the encoder knows the target, and store that judgement.

- Trust is 0 if over 20% of the words contain an unknown subword, or if the encoder's parser knows under 80% of the
  source's relations.
- It falls from 1 to 0 as the subwords per word rise from 4 to 5.
- It also depends on the share of the aligner's surest links that the encoder ranks first, excluding names and numbers.
  Trust rises from 0 at 40% to 1 at 60%.
"""

from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from treecast.kernels.base.jit import Floats
from treecast.transforms.batches import arrays
from treecast.transforms.batches.words import form_keys, matches
from treecast.transforms.encoder.links import encoder_weights, given_weights
from treecast.transforms.encoder.parser.model import check_parser
from treecast.transforms.encoder.parser.vectors import encode, word_encoder
from treecast.transforms.encoder.parser.weights import EncoderParser, Standardiser
from treecast.transforms.encoder.word_vectors import Coverage
from treecast.transforms.io.model_fields import load_fields, save_fields
from treecast.transforms.io.versioned import StoredFormat

TRIAL_PAIRS = 120
MOST_UNKNOWN = 0.2  # The encoder is not trusted if it cannot read a larger share of the words.
# Each of the next two gives the value at which the trust is 0, and the value at which it is 1.
_AGREEMENTS = (0.4, 0.6)
_PIECES_PER_WORD = (5.0, 4.0)
_SURE_LINK = 0.7
_FEWEST_KNOWN_RELATIONS = 0.8
FORMAT = StoredFormat("second opinion", 1)


class SecondOpinion(NamedTuple):
    """The encoder's parser as adapted to the target, and how far it can be trusted on that language."""

    head: EncoderParser  # The parser, with the target's standardiser.
    source_standardiser: Standardiser
    trust: float  # From 0 to 1.
    reason: str
    tuned: EncoderParser | None = None


def judge_encoder(pairs: pa.Table, parser: EncoderParser) -> SecondOpinion:
    """Return how far to trust the encoder, from how finely it splits the words and how it agrees with the links."""
    coverage = word_encoder(parser.encoder).coverage(pairs["tokens"].to_pylist())
    if obstacle := _obstacle(pairs, parser, coverage):
        return SecondOpinion(parser, parser.standardiser, 0.0, obstacle)
    source, target = (encode(pairs[side], parser.encoder) for side in ("source_tokens", "tokens"))
    of_source, of_target = map(Standardiser.of, (source, target))
    agreement = _agreement(pairs, of_source.apply(source), of_target.apply(target))
    trust = np.interp(agreement, _AGREEMENTS, (0, 1)) * np.interp(
        -coverage.pieces_per_word, np.negative(_PIECES_PER_WORD), (0, 1)
    )
    reason = f"it finds {agreement:.0%} of the surest links, at {coverage.pieces_per_word:.1f} pieces a word"
    return SecondOpinion(parser._replace(standardiser=of_target), of_source, round(float(trust), 2), reason)


def _obstacle(pairs: pa.Table, parser: EncoderParser, coverage: Coverage) -> str | None:
    if not len(pairs):
        return "there are no pairs"
    if coverage.unknown_share > MOST_UNKNOWN:
        return f"it cannot read {coverage.unknown_share:.0%} of the words"
    relations = pc.replace_substring_regex(arrays.items(pairs["source_deprels"]), ":.*", "")
    known = arrays.is_among(relations, [name.partition(":")[0] for name in parser.relations])
    if len(known) and known.mean() < _FEWEST_KNOWN_RELATIONS:
        return "the source's relations are not those of its parser"
    return None


def _agreement(pairs: pa.Table, source: Floats, target: Floats) -> float:
    """Return the share of sure links that the encoder ranks first, ignoring names and numbers, which always match."""
    has_letters = np.split(
        matches(arrays.items(pairs["tokens"]), r"^[\p{Ll}\p{Lo}]"), arrays.offsets(pairs["tokens"])[1:-1]
    )
    forms = (
        np.split(form_keys(pairs[side]), arrays.offsets(pairs[side])[1:-1]) for side in ("source_tokens", "tokens")
    )
    agreed = sure = 0
    each = zip(given_weights(pairs), encoder_weights(pairs, source, target), has_letters, *forms, strict=True)
    for given, own, is_word, theirs, ours in each:
        counted = is_word & (given.max(axis=0) > _SURE_LINK) & ~np.isin(ours, theirs)
        of_best_links = given[own.argmax(axis=0), np.arange(len(ours))]
        agreed += int((of_best_links[counted] > _SURE_LINK).sum())
        sure += int(counted.sum())
    return agreed / max(sure, 1)


def save_opinion(opinion: SecondOpinion, path: str) -> None:
    save_fields(path, FORMAT, opinion)


def load_opinion(path: str) -> SecondOpinion:
    """Return the opinion that `save_opinion` wrote, after checking its parsers."""
    return load_fields(path, FORMAT, SecondOpinion, _checked)


def _checked(opinion: SecondOpinion) -> SecondOpinion:
    for_source = opinion.head._replace(standardiser=opinion.source_standardiser)
    for parser in (opinion.head, for_source, opinion.tuned or opinion.head):
        check_parser(parser)
    return opinion
