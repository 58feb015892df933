"""What looks wrong in the input of a run. Each warning says what was seen, and what to check."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from treecast.pipeline.reporting.statistics import CorpusStatistics, LinkCoverage
from treecast.schemas.tables.treebank import Fallback
from treecast.transforms.batches import arrays
from treecast.transforms.batches.words import matches

_STRETCHES = 10
_LEAST_STRETCH = 30
_MISDECODED = r"\x{FFFD}|[ÃÂÐÑ][\x{80}-\x{BF}]|â€"
_GLUED_PUNCTUATION = r"\pL\pL[,;!?،]$|\pL[，。]"


def input_warnings(found: CorpusStatistics, counts: Mapping[str, Any]) -> list[str]:
    signs = [*_of_counts(counts), *_of_text(found.rows)]
    if found.target:
        signs += _of_links(found.target, arrays.numbers(found.rows["id"]))
    if found.target and found.source:
        signs += _of_both_sides(found.source, found.target)
    return signs


def _of_counts(counts: Mapping[str, Any]) -> Iterator[str]:
    if (share := counts["rejects"] / counts["pairs"]) > 0.05:
        yield f"{share:.0%} of the pairs are rejected. See their reasons below."
    if (share := counts["fallbacks"].get(Fallback.NO_LINKS, 0) / counts["trees"]) > 0.05:
        yield f"{share:.0%} of the trees come from pairs without links, and are guesses. Check the aligner's output."
    if (share := counts["fallbacks"].get(Fallback.SMOOTHED, 0) / counts["trees"]) > 0.2:
        yield f"The grammar cannot parse {share:.0%} of the sentences without smoothing. It needs more pairs or rules."


def _of_text(rows: pa.Table) -> Iterator[str]:
    words = arrays.items(rows["tokens"])
    bounds = arrays.offsets(rows["tokens"])

    def share_with(pattern: str) -> float:
        return float(np.mean(arrays.sums_by_row(matches(words, pattern), bounds) > 0))

    if (share := share_with(_MISDECODED)) > 0.02:
        yield f"{share:.0%} of the target sentences look wrongly decoded, as Ã© for é. Check the file's encoding."
    if (share := share_with(_GLUED_PUNCTUATION)) > 0.1:
        yield f"{share:.0%} of the target sentences have punctuation stuck to a word. Tokenise the target."
    if (share := 1 - pc.count_distinct(pc.binary_join(rows["tokens"], " ")).as_py() / len(rows)) > 0.2:
        yield f"{share:.0%} of the target sentences repeat another. Remove the repeats: they skew what is learned."
    if len(words) > 200 and pc.count_distinct(arrays.items(rows["tags"])).as_py() > max(len(words) / 10, 100):
        yield "The target has nearly as many tags as words. Check its format and --tag-separator."


def _of_links(target: LinkCoverage, ids: Any) -> Iterator[str]:
    if (coverage := target.coverage()) < 0.5:
        yield f"Only {coverage:.0%} of the target's words have a link. Check the links, or align with another aligner."
    elif len(ids) >= _STRETCHES * _LEAST_STRETCH:
        linked, words, stretches = (np.array_split(values, _STRETCHES) for values in (*target.counts(), ids))
        shares = [part.sum() / max(whole.sum(), 1) for part, whole in zip(linked, words, strict=True)]
        if min(shares) < 0.6 * np.median(shares):
            worst = stretches[int(np.argmin(shares))]
            yield (
                f"From pair {worst[0]} to {worst[-1]}, {min(shares):.0%} of the target's words have a link, against "
                f"{np.median(shares):.0%} elsewhere. Check that these pairs are translations."
            )


def _of_both_sides(source: LinkCoverage, target: LinkCoverage) -> Iterator[str]:
    ours = source.punctuation[source.ends]
    theirs = target.punctuation[target.ends]
    if (touching := np.sum(ours | theirs)) >= 50 and (share := np.sum(ours != theirs) / touching) > 0.6:
        yield (
            f"{share:.0%} of the links of punctuation lead to a word. "
            "Check --link-order and --link-base, and that the links count these very tokens."
        )
    ratios = np.log((arrays.lengths(target.tokens) + 3) / (arrays.lengths(source.tokens) + 3))
    if (share := np.mean(np.abs(ratios - np.median(ratios)) > np.log(2))) > 0.1:
        yield f"In {share:.0%} of the pairs, one side is far too long for the other. Check the sentence alignment."
    if (share := np.mean(arrays.flags(pc.equal(*(pc.binary_join(s.tokens, " ") for s in (source, target)))))) > 0.1:
        yield f"In {share:.0%} of the pairs, the target is a copy of the source. Remove the untranslated pairs."
