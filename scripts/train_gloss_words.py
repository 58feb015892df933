"""Rebuild the bundled lists of how words are used: python scripts/train_gloss_words.py ENGLISH SOURCES

The folders are those of train_english.py and train_sources.py.
"""

import argparse
from collections import Counter, defaultdict
from collections.abc import Iterable
from pathlib import Path

import numpy as np
import pyarrow as pa
from sources.variants import CODES, read_treebank

from treecast.schemas.formats.labels import UPOS, without_subtype
from treecast.transforms.glosses.words import (
    ENDING,
    NEGATION,
    RELATIONS,
    STEPS,
    GlossWords,
    pronoun,
    save_gloss_words,
    short_keys,
)
from treecast.transforms.reading.columns import sentence as columns

RARE = 3  # Words that come at most so often show how unknown words are used.
FEWEST_OF_AN_ENDING = 3
AS_A_NAME = 0.1  # A gloss in small letters is seldom a name, so a word's uses as one count little.


def lemma_of(row: columns.Row) -> str:
    features = dict(item.partition("=")[::2] for item in row[columns.FEATS].split("|"))
    tag = row[columns.UPOS]
    if features.get("Polarity") == "Neg" and tag in ("PART", "ADV"):
        return NEGATION
    if features.get("PronType") == "Prs" and "Person" in features and (tag == "PRON" or "Number[psor]" in features):
        return pronoun(features["Person"], "PL" if features.get("Number") == "Plur" else "SG")
    return row[columns.FORM if row[columns.LEMMA] == "_" else columns.LEMMA].lower()


def count_words(rows: Iterable[columns.Row]) -> GlossWords:
    uses = defaultdict(Counter)
    lemmas = defaultdict(Counter)
    for row in rows:
        tag = row[columns.UPOS]
        form = row[columns.FORM].lower()
        lemma = lemma_of(row)
        if tag in ("PUNCT", "SYM", "X") or not any(sign.isalnum() for sign in form):
            continue
        lemmas[form][lemma] += 1
        # A gloss gives the lemma for any of its forms.
        for word in {form, lemma}:
            for label in (tag, without_subtype(row[columns.DEPREL])):
                uses[word][label] += AS_A_NAME if tag == "PROPN" else 1
    endings = defaultdict(Counter)
    for word, own in uses.items():
        if own.total() <= 2 * RARE and len(word) > ENDING:
            endings["<" + word[-ENDING:]].update(own)
    uses |= {ending: own for ending, own in endings.items() if own.total() >= 2 * FEWEST_OF_AN_ENDING}
    words = sorted(uses)
    counts = np.array([[uses[word][label] for label in (*UPOS, *RELATIONS)] for word in words])
    shares = counts / counts[:, : len(UPOS)].sum(axis=1, keepdims=True)
    usual = [lemmas[word].most_common(1)[0][0] if lemmas[word] else word for word in words]
    keys, firsts = np.unique(short_keys(pa.array(words)), return_index=True)
    steps = np.rint(STEPS * shares[firsts]).astype(np.uint8)
    return GlossWords(keys.astype(np.int32), short_keys(pa.array(usual))[firsts].astype(np.int32), steps.ravel())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("english", type=Path)
    parser.add_argument("sources", type=Path)
    arguments = parser.parse_args()
    files = {"english": [arguments.english / f"{name}.conllu.gz" for name in ("ewt-train", "ewt-dev", "gum")]}
    files |= {language: [arguments.sources / f"{code}.conllu.gz"] for language, code in CODES.items()}
    for language, paths in files.items():
        rows = (row for path in paths for sentence in read_treebank(path) for row in sentence.words)
        save_gloss_words(count_words(rows), language)


if __name__ == "__main__":
    main()
