"""The passes that induce a tagger from a bitext. Its guesser is trained on a sample, and its form biases on all."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from treecast.kernels.base.jit import Floats, Ints, Longs
from treecast.kernels.base.tally import ABSENT
from treecast.schemas.formats.labels import UNKNOWN_LABEL, UPOS
from treecast.schemas.tables.pairs import ALLOWED_TAGS
from treecast.transforms.batches import arrays
from treecast.transforms.batches.pairs import with_column
from treecast.transforms.batches.words import form_keys, is_punctuation
from treecast.transforms.evidence import Evidence, columns_of
from treecast.transforms.passes.enough import Enough
from treecast.transforms.passes.moves import Passes, Result, Titled
from treecast.transforms.passes.summaries import Frequent, HashedCounts, Sample, varied_sample
from treecast.transforms.tagging.guesser import Guesser, count_forms, train_guesser
from treecast.transforms.tagging.lexicon import TagExamples, tag_examples
from treecast.transforms.tagging.link_votes import (
    find_chance_links,
    omission_of_function_words,
    subject_markers,
    tagged_links,
)
from treecast.transforms.tagging.tagger import FormSums, InducedTagger, KnownTags, pooled_votes

FORMS_STAGE = Titled("words", "count the words")
TAGGER_STAGE = Titled("lexicon", "sum the tag votes of each word")
NO_EXAMPLES = TagExamples(KnownTags(np.zeros(0, np.int64), []))
_SAMPLE_PAIRS = 8_000
_MOST_FORMS = 1 << 17
_MOST_TAGS = 64
_OWN_VOTES = np.float32(0.3)  # The votes' share of the second round's labels. The first round's tags give the rest.
_GOLD_WEIGHT = 3


class TargetForms(NamedTuple):
    candidates: Frequent
    counts: HashedCounts


class FormBallot(NamedTuple):
    sums: FormSums
    exact: Longs  # The count of each candidate.


def learn_tagger(
    pairs: Passes, lexicon: Sequence[tuple[str, str]] = (), evidence: Sequence[Evidence] = (), trees: Result = None
) -> Result:
    """Add the passes that learn an InducedTagger from linked pairs, a lexicon and any gold `trees`, and return it."""
    text = pairs if lexicon else Enough(pairs)  # Each word of a lexicon is looked for in the whole corpus.
    forms = text.summarise(FORMS_STAGE, _find_forms)
    train = partial(_train_on_sample, lexicon=lexicon, workers=pairs.workers)
    first = text.summarise(
        Titled("tagger", "train the tagger on a sample"),
        _sample_pairs,
        train,
        forms=forms,
        evidence=evidence,
        trees=trees,
    )
    return text.summarise(TAGGER_STAGE, _sum_votes, _with_all_forms, tagger=first, forms=forms, evidence=evidence)


def induce_tags(pairs: Passes, tagger: Result = None, evidence: Sequence[Evidence] = ()) -> Passes:
    """Return the pairs with the target's tags, from this tagger or else from one that is learned from the pairs."""
    tagger = learn_tagger(pairs, evidence=evidence) if tagger is None else tagger
    return pairs.rewrite(Titled("tag", "tag the target"), tag_with, tagger=tagger, evidence=evidence)


def tag_with(pairs: pa.Table, tagger: InducedTagger, evidence: Sequence[Evidence] = ()) -> pa.Table:
    tags = pa.array(tagger.tags).take(tagger.tag_numbers(pairs, evidence))
    bounds = arrays.offsets(pairs["tokens"])
    tagged = with_column(pairs, "tags", arrays.lists(bounds, tags))
    return tagged.append_column(ALLOWED_TAGS, arrays.lists(bounds, _allowed_tags(pairs, tagger.known)))


def _allowed_tags(pairs: pa.Table, known: KnownTags | None) -> Ints:
    """Return [tokens]: a bit for each tag of UPOS that the user listed for the word, or else all the bits."""
    forms = form_keys(pairs["tokens"])
    bits = 1 << np.arange(len(UPOS))
    listed = (known.shares(forms, list(UPOS)) > 0) @ bits if known else np.zeros_like(forms)
    return np.where(listed, listed, bits.sum()).astype(np.int32)


def train_induced_tagger(
    pairs: pa.Table, examples: TagExamples = NO_EXAMPLES, workers: int = 1, evidence: Sequence[Evidence] = ()
) -> InducedTagger:
    """Train a tagger on linked pairs that fit in memory: first on the votes, and then mostly on its own tags."""
    all_links = tagged_links(pairs)
    chance_links = find_chance_links(pairs, all_links)
    links = chance_links.weakened(pairs, all_links)
    forms = form_keys(pairs["tokens"])
    counted = pc.value_counts(links.source_tags).to_pylist()
    commonest = [entry["values"] for entry in sorted(counted, key=lambda entry: (-entry["counts"], entry["values"]))]
    markers, belief = subject_markers(pairs, links, forms)
    needed = ["PUNCT", *sorted(set(examples.known.tags)), *["AUX", "PRON"] * bool(len(markers))]
    tags = list(dict.fromkeys([*commonest[:_MOST_TAGS], *needed]))
    if tags == ["PUNCT"]:
        tags.append(UNKNOWN_LABEL)
    counts = count_forms(forms, np.bincount(links.targets, links.weights, len(forms)).clip(0, 1).astype(np.float32))
    untrained = Guesser(counts, 1, np.zeros(0, np.float32))
    known = examples.known if examples.known.tags else None
    tagger = InducedTagger(tags, known, chance_links, markers, untrained, forms[:0], untrained.weights)
    omission = omission_of_function_words(all_links)
    tagger = tagger._replace(matches_unlinked=omission > 0, omission=omission, belief_in_markers=belief)

    votes = pooled_votes(tagger.opinions(pairs, evidence))
    tagger = _trained(tagger, pairs, votes, examples, workers, evidence)
    is_word = ~is_punctuation(arrays.items(pairs["tokens"]))[:, None]
    wanted = _OWN_VOTES * votes + (1 - _OWN_VOTES) * is_word * tagger.probabilities(pairs, evidence)
    return _trained(tagger, pairs, wanted, examples, workers, evidence)


def _trained(
    tagger: InducedTagger,
    pairs: pa.Table,
    wanted: Floats,
    examples: TagExamples,
    workers: int,
    evidence: Sequence[Evidence],
) -> InducedTagger:
    tokens = pairs["tokens"]
    if examples.sentences is not None:
        gold = arrays.numbers(pc.index_in(arrays.items(examples.sentences["tags"]), pa.array(tagger.tags)))
        rows = (gold[:, None] == np.arange(len(tagger.tags))) & ~np.isin(tagger.tags, "PUNCT")
        wanted = np.vstack([wanted, _GOLD_WEIGHT * rows.astype(np.float32)])
        tokens = pa.chunked_array([*tokens.chunks, *examples.sentences["tokens"].chunks])
    tagger = tagger._replace(guesser=train_guesser(tokens, tagger.guesser.forms, wanted, workers))
    words = tagger.word_votes(pairs, evidence)
    return tagger.with_forms(FormSums.of(words.forms, words.rows()))


def _find_forms(pairs: pa.Table) -> TargetForms:
    forms = form_keys(pairs["tokens"])
    return TargetForms(Frequent.of(forms, _MOST_FORMS), HashedCounts.of(forms, len(pairs)))


def _sample_pairs(pairs: pa.Table, forms: TargetForms, evidence: Sequence[Evidence], **_: object) -> Sample:
    return varied_sample(pairs, _SAMPLE_PAIRS, forms.counts, columns_of(evidence))


def _train_on_sample(
    sample: Sample,
    lexicon: Sequence[tuple[str, str]],
    trees: pa.Table | None,
    workers: int,
    evidence: Sequence[Evidence],
    **_: object,
) -> InducedTagger:
    return train_induced_tagger(sample.table(), tag_examples(lexicon, trees), workers, evidence)


def _sum_votes(pairs: pa.Table, tagger: InducedTagger, forms: TargetForms, evidence: Sequence[Evidence]) -> FormBallot:
    words = tagger.word_votes(pairs, evidence)
    kept = forms.candidates.positions(words.forms) != ABSENT
    return FormBallot(FormSums.of(words.forms[kept], words.rows()[kept]), forms.candidates.recount(words.forms))


def _with_all_forms(ballot: FormBallot, tagger: InducedTagger, forms: TargetForms, **_: object) -> InducedTagger:
    """Return the tagger with biases from the whole corpus. A form that occurs only once needs no stored bias."""
    sure = forms.candidates.all_sure(ballot.exact)
    kept = np.isin(ballot.sums.keys, forms.candidates.tally.keys[sure[ballot.exact[sure] > 1]])
    return tagger.with_forms(FormSums(ballot.sums.keys[kept], ballot.sums.sums[kept]))
