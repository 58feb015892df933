"""Run the real job on each training language with glosses: its own if it has them, and made ones in any case."""

from collections.abc import Iterator
from pathlib import Path
from random import Random

import pyarrow as pa

from corrector.corpora import (
    Corpus,
    Given,
    gold_table,
    linked_pairs,
    parsed_pairs,
    projected,
    random_stretch,
    sentences_of,
)
from corrector.given_input import with_good_links
from corrector.made_glosses import add_made_glosses, gloss_new_words
from corrector.made_languages import Sentence, made_language
from treecast.schemas.settings.reading import ReadOptions
from treecast.schemas.tables.pairs import GIVEN_CONLLU, GLOSSES
from treecast.transforms.batches.pairs import with_column
from treecast.transforms.evaluation.scored_files import load_sentences
from treecast.transforms.glosses.glossary import Glossary, with_gloss_evidence
from treecast.transforms.reading.annotation import glosses_of, is_glossed
from treecast.transforms.reading.columns.sentence import parse_sentence

_MOST_PAIRS = 700
_CASES = {Given(): 70, Given(lexicon=True): 8, Given(tags=True): 22}
_SHARES_GLOSSED = (1, 1, 1, 1, 1, 1, 0.6, 0.3, 0.15, 0)  # Of a corpus's sentences.
_UNMATCHED = 0.12  # In so many corpora the glosses are in another language than the translations.


def glossed_corpora(folder: Path, made: int) -> Iterator[tuple[Corpus, bool]]:
    """Yield the language as it is, and then languages that are made from it, each with whether its glosses are real.

    A language with glosses of its own gives `made` with those, and every language gives half as many with made ones.
    """
    code = folder.name
    pairs = parsed_pairs(folder)[: 2 * _MOST_PAIRS]
    gold = load_sentences("gold", str(folder / "gold.conllu"), ReadOptions()).take(pairs["id"])
    blocks = pa.array((folder / "gold.conllu").read_text(encoding="utf-8").strip().split("\n\n")).take(pairs["id"])
    rows = list(map(parse_sentence, blocks.to_pylist()))
    annotated = pa.table({"tokens": gold["tokens"], GIVEN_CONLLU.name: blocks})
    own = glosses_of(annotated).to_pylist() if is_glossed(annotated) else None
    good = with_good_links(linked_pairs(pairs), gold_table(sentences_of(gold)), content_only=False)

    def corpus(number: int, is_real: bool) -> Corpus:
        random = Random(f"{code} {number} {is_real}")
        start, size = random_stretch(len(pairs), random) if number else (0, len(pairs))
        part = slice(start, start + (min(size, _MOST_PAIRS) if number else size))
        sentences = sentences_of(gold[part])
        if is_real:
            for sentence, glosses in zip(sentences, own[part], strict=True):
                for word, gloss in zip(sentence, glosses, strict=True):
                    word.gloss = gloss or ""
        else:
            add_made_glosses(sentences, rows[part], good[part], random)
        is_only_cut = number % 5 == 0
        if not is_only_cut:
            sentences = made_language(sentences, random)
            gloss_new_words(sentences, random)
        trees = gold_table(sentences)
        linked = linked_pairs(with_column(pairs[part], "tokens", trees["tokens"]))
        glossed = _with_evidence(linked, sentences, random if number else None)
        given = random.choices(list(_CASES), list(_CASES.values()))[0] if number else Given()
        return projected(code, is_only_cut, given, glossed, trees, random)

    yield from ((corpus(number, True), True) for number in range((1 + made) * bool(own)))
    yield from ((corpus(number, False), False) for number in range(1 + made // 2))


def _with_evidence(pairs: pa.Table, sentences: list[Sentence], random: Random | None) -> pa.Table:
    """Return the pairs as the glosses leave them. With `random`, the glosses may be few or in another language."""
    share = random.choice(_SHARES_GLOSSED) if random else 1
    is_kept = [not random or random.random() < share for _ in sentences]
    glosses = [[word.gloss * kept or None for word in own] for own, kept in zip(sentences, is_kept, strict=True)]
    pairs = pairs.append_column(GLOSSES, pa.array(glosses, GLOSSES.type))
    if not (random and random.random() < _UNMATCHED):
        return with_gloss_evidence(pairs, Glossary.of(pairs), may_link=True)
    blanked = pa.array([["?"] * len(own) for own in pairs["source_tokens"].to_pylist()], pairs["source_tokens"].type)
    unmatched = with_gloss_evidence(with_column(pairs, "source_tokens", blanked), Glossary.of(pairs), may_link=False)
    return with_column(unmatched, "source_tokens", pairs["source_tokens"])
