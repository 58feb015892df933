"""Notice a bitext whose lines hold whole paragraphs or documents, and not sentences."""

import numpy as np
import pyarrow.compute as pc

from treecast.pipeline.reporting.input_warnings import Sign
from treecast.schemas.tables.pairs import Damage
from treecast.transforms.batches import arrays
from treecast.transforms.reading.corpus import Corpus
from treecast.transforms.reading.samples import sample_records

_BETWEEN_SENTENCES = r"""\pL\pL ?[.?!]["”’')» ]* ["“‘'(«¿¡ ]*\p{Lu}"""
_FEWEST_SENTENCES = 3
_FEWEST_WORDS = 30


def paragraph_sign(corpus: Corpus) -> Sign | None:
    """The source is judged, since the stops of its language are known. The sign is grave if most lines are too long."""
    if not corpus.form.sources or not corpus.form.sources[0].is_plain:
        return None
    origin = corpus.origins["source"]
    records = sample_records(origin)
    is_huge = arrays.numbers(records["damage"]) == Damage.TOO_LARGE
    sentences, words = (
        arrays.numbers(pc.count_substring_regex(records["text"], pattern)) + 1 for pattern in (_BETWEEN_SENTENCES, " +")
    )
    lines = np.count_nonzero(is_huge | (words > 1))
    is_paragraph = is_huge | ((sentences >= _FEWEST_SENTENCES) & (words >= _FEWEST_WORDS))
    if 2 * is_paragraph.sum() <= lines:
        return None
    is_too_long = is_huge | (1.15 * words > corpus.form.max_words)  # Punctuation adds to the tokens.
    return Sign(
        "paragraphs",
        f"{origin.name}: its lines hold whole paragraphs or documents, and treecast needs one sentence on each. "
        "Cut both sides into sentences, and pair them with a sentence aligner such as hunalign, Vecalign or Bertalign.",
        bool(2 * is_too_long.sum() > lines),
    )
