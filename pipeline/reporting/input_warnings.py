"""Find signs that the input of a run is faulty. Each warning says what was seen, and what to check."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from treecast.kernels.base.jit import Doubles
from treecast.pipeline.reporting.statistics import CorpusStatistics, LinkCoverage
from treecast.schemas.tables.treebank import Fallback, Noise
from treecast.transforms.batches import arrays
from treecast.transforms.batches.words import is_punctuation, matches
from treecast.transforms.reading.numbering.detection import Association

_STRETCHES = 10
_LEAST_STRETCH = 30
_ENOUGH_TO_STOP = 30  # A sample of fewer pairs never stops a job.
_PAIRS_FOR_ASSOCIATION = 1000
_LEAST_LEAD = 0.25  # In `_lead_over_chance`, random links get about 0, and sound ones 0.4 or more.
_WORDS_A_TOKEN = 1.7
_FORMS_OF_A_LEMMA = 3
_MISDECODED = r"\x{FFFD}|[ÃÂÐÑ][\x{80}-\x{B1}\x{B4}-\x{B8}\x{BA}-\x{BF}]|â€"
_MISDECODED_AS_DIGITS = "|[ÃÂÐÑ][¹²³]"
_GLUED_PUNCTUATION = r"\pL\pL[,;!?،]$|\pL[，。]"


class Sign(NamedTuple):
    """A sign that the input is faulty. A command warns once of each kind."""

    kind: str
    message: str
    is_grave: bool = False  # The trees would be worthless. Only evidence about most of the input may say so.


def input_warnings(found: CorpusStatistics, counts: Mapping[str, Any] | None = None) -> list[Sign]:
    """Return the signs of faulty input in a sample's statistics and, if given, in the counts of a manifest."""
    signs = [*(_of_counts(counts) if counts else ()), *_of_text(found.rows)]
    if found.target:
        signs += _of_links(found.target, arrays.numbers(found.rows["id"]))
    if found.target and found.source:
        signs += _of_punctuation(found.source, found.target)
    if found.source_tokens is not None:
        signs += _of_both_sides(found.source_tokens, arrays.whole(found.rows["tokens"]), bool(found.target))
    return [sign._replace(is_grave=sign.is_grave and len(found.rows) >= _ENOUGH_TO_STOP) for sign in signs]


def unsplit_words(found: CorpusStatistics, manifest: Mapping[str, Any]) -> Iterator[Sign]:
    """Warn if the target's tokens plainly hold several words, and no treebank has said how to divide them."""
    is_settled = "treebank" in manifest["settings"] or manifest.get("splits_tokens")
    if is_settled or found.source_tokens is None or len(found.rows) < _ENOUGH_TO_STOP or "links" in manifest["inputs"]:
        return
    ours, theirs = (
        int(np.sum(~is_punctuation(arrays.items(side)))) for side in (found.rows["tokens"], found.source_tokens)
    )
    has_given_words = manifest["inputs"]["target"]["format"].startswith(("CoNLL-U", "words"))
    if (factor := theirs / max(ours, 1)) > _WORDS_A_TOKEN and not has_given_words:
        yield Sign(
            "unsegmented",
            f"A token of the target translates {factor:.1f} words on average. If its treebanks split off clitics or "
            "contractions, scores against them will be very low. A --treebank of 50 trees teaches those splits.",
        )


def _of_counts(counts: Mapping[str, Any]) -> Iterator[Sign]:
    noise = counts.get("noise", {})
    if (share := sum(count for kind, count in noise.items() if kind != Noise.REPEAT) / counts["pairs"]) > 0.05:
        problem = f"{share:.0%} of the pairs are noise other than repeats, and teach nothing."
        is_cleaned = any(kind in counts["rejects_by_reason"] for kind in noise)
        advice = "They are among the rejects." if is_cleaned else "--clean makes them rejects."
        yield Sign("noise", f"{problem} The report has examples. {advice}")
    faults = sum(count for reason, count in counts["rejects_by_reason"].items() if reason not in noise)
    if (share := faults / counts["pairs"]) > 0.05:
        yield Sign("rejects", f"{share:.0%} of the pairs are rejected. The folder `rejects` has the reasons.")
    if (share := counts["fallbacks"].get(Fallback.NO_LINKS, 0) / counts["trees"]) > 0.05:
        problem = f"{share:.0%} of the trees come from pairs without links, and are guesses."
        yield Sign("no links", f"{problem} Check the aligner's output.")
    if (share := counts["fallbacks"].get(Fallback.SMOOTHED, 0) / counts["trees"]) > 0.2:
        problem = f"The grammar cannot parse {share:.0%} of the sentences without smoothing."
        yield Sign("smoothed", f"{problem} It needs more pairs or rules.")


def _of_text(rows: pa.Table) -> Iterator[Sign]:
    words = arrays.items(rows["tokens"])
    bounds = arrays.offsets(rows["tokens"])

    def share_with(pattern: str) -> float:
        return float(np.mean(arrays.sums_by_row(matches(words, pattern), bounds) > 0))

    # Where raised digits mark tone, they may follow any letter.
    marks_tone = share_with(r"[a-z][¹²³]") > 0.2
    if (share := share_with(_MISDECODED + _MISDECODED_AS_DIGITS * (not marks_tone))) > 0.02:
        problem = f"{share:.0%} of the target sentences look wrongly decoded, as Ã© for é."
        yield Sign("encoding", f"{problem} Check the file's encoding.", share > 0.5)
    if (share := share_with(_GLUED_PUNCTUATION)) > 0.1:
        problem = f"{share:.0%} of the target sentences have punctuation stuck to a word."
        yield Sign("glued", f"{problem} Tokenise the target.")
    if (share := 1 - pc.count_distinct(pc.binary_join(rows["tokens"], " ")).as_py() / len(rows)) > 0.2:
        problem = f"{share:.0%} of the target sentences repeat another."
        yield Sign("repeats", f"{problem} Unless their sources differ, only the first of each is worth keeping.")
    tags = pc.count_distinct(arrays.items(rows["tags"])).as_py()
    if len(words) > 200 and tags > max(len(words) / 10, 100):
        problem = "The target has nearly as many tags as words."
        is_grave = tags > 0.6 * pc.count_distinct(words).as_py() and _share_of_lexical_tags(rows) > 0.5
        yield Sign("tags", f"{problem} Check its format, --columns and --tag-separator.", is_grave)


def _share_of_lexical_tags(rows: pa.Table) -> float:
    """Return the share of the words whose tag goes with so few forms that it may be a word or a lemma."""
    words = pa.table({"form": arrays.items(rows["tokens"]), "tag": arrays.items(rows["tags"])})
    by_tag = words.group_by("tag", use_threads=False).aggregate([("form", "count"), ("form", "count_distinct")])
    is_lexical = arrays.numbers(by_tag["form_count_distinct"]) <= _FORMS_OF_A_LEMMA
    return float(arrays.numbers(by_tag["form_count"])[is_lexical].sum() / len(words))


def _of_links(target: LinkCoverage, ids: Any) -> Iterator[Sign]:
    if (coverage := target.coverage()) < 0.5:
        problem = f"Only {coverage:.0%} of the target's words have a link."
        yield Sign("coverage", f"{problem} Check the links, or align with another aligner.", target.weight() < 0.1)
    elif len(ids) >= _STRETCHES * _LEAST_STRETCH:
        linked, words, stretches = (np.array_split(values, _STRETCHES) for values in (*target.counts(), ids))
        shares = [part.sum() / max(whole.sum(), 1) for part, whole in zip(linked, words, strict=True)]
        if min(shares) < 0.6 * np.median(shares):
            worst = stretches[int(np.argmin(shares))]
            yield Sign(
                "stretch",
                f"From pair {worst[0]} to {worst[-1]}, {min(shares):.0%} of the target's words have a link, against "
                f"{np.median(shares):.0%} elsewhere. Check that these pairs are translations.",
            )


def _of_punctuation(source: LinkCoverage, target: LinkCoverage) -> Iterator[Sign]:
    ours = source.punctuation[source.ends]
    theirs = target.punctuation[target.ends]
    if (touching := np.sum(ours | theirs)) >= 50 and (share := np.sum(ours != theirs) / touching) > 0.6:
        yield Sign(
            "punctuation",
            f"{share:.0%} of the links of punctuation lead to a word. "
            "Check that the links count these very tokens, from the right number and with the right side first.",
            all(side.punctuation.mean() > 0.03 for side in (source, target))
            and _lead_over_chance(source, target) < _LEAST_LEAD,
        )


def _lead_over_chance(source: LinkCoverage, target: LinkCoverage) -> float:
    """Return by how much all the links beat shuffled ones, from -1 to 1. Random links give about 0.

    Each link's target word is compared with that of another link of the pair. The link wins if its own word goes better
    with the source word, and loses if it goes worse. The result is wins less losses, as a share of both.
    """
    sources, targets = (side.tokens[:_PAIRS_FOR_ASSOCIATION].to_pylist() for side in (source, target))
    association = Association(sources, targets)
    pairs = arrays.owners(arrays.offsets(source.tokens))[source.ends]
    count = int(np.searchsorted(pairs, _PAIRS_FOR_ASSOCIATION))
    shuffled = np.lexsort((np.random.default_rng(0).random(count), pairs[:count]))
    ours = arrays.items(source.tokens).take(source.ends[:count]).to_pylist()
    theirs = arrays.items(target.tokens).take(target.ends[:count]).to_pylist()
    outcomes = np.sign(
        [
            association(ours[link], theirs[link]) - association(ours[link], theirs[other])
            for link, other in enumerate(shuffled.tolist())
        ]
    )
    return float(outcomes.sum() / max(np.count_nonzero(outcomes), 1))


def _of_both_sides(source: pa.ListArray, target: pa.ListArray, has_links: bool) -> Iterator[Sign]:
    sizes = np.log([arrays.lengths(side) + 3 for side in (source, target)])
    ratios = sizes[1] - sizes[0]
    if (factor := arrays.lengths(source).sum() / arrays.lengths(target).sum()) > 4:
        problem = f"The source has {factor:.0f} times as many words as the target."
        remedy = "Cut the target into words, with a word segmenter or --tokenise."
        is_usual = np.median(arrays.lengths(source) / np.maximum(arrays.lengths(target), 1)) > 3
        yield Sign("unsegmented", f"{problem} {remedy}", bool(is_usual))
    elif (share := np.mean(np.abs(ratios - np.median(ratios)) > np.log(2))) > 0.1:
        are_unrelated = len(source) >= 100 and _are_unrelated(sizes)
        problem = f"In {share:.0%} of the pairs, one side is far too long for the other."
        yield Sign("lengths", f"{problem} Check the sentence alignment.", are_unrelated)
    if (share := float(arrays.flags(pc.equal(pc.binary_join(source, ""), pc.binary_join(target, ""))).mean())) > 0.1:
        problem = f"In {share:.0%} of the pairs, the target is a copy of the source."
        # With links of one's own, that is a way to test the projection.
        yield Sign("copies", f"{problem} Remove the untranslated pairs.", share > 0.8 and not has_links)


def _are_unrelated(sizes: Doubles) -> bool:
    """Return whether the log lengths of the two sides, of shape [2, pairs], are unrelated in most pairs.

    Ranks are correlated, since a few very long lines would outweigh the rest. Sentences that are mostly of one length
    show nothing either way.
    """
    low, high = np.percentile(sizes, [25, 75], axis=1)
    if np.min(high - low) < np.log(1.2):
        return False
    ranks = [np.searchsorted(np.sort(side), side) for side in sizes]
    return bool(np.corrcoef(ranks)[0, 1] < 0.2)
