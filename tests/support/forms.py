"""The bundled sample in columns, with made-up heads and lemmas, from which tests write other forms."""

import random

from plain.readers import flatten, read_links, read_tree
from support.corpora import SAMPLE, sample_lines
from treecast.schemas.formats.brackets import unescape

LINES = sample_lines()
ENGLISH = [list(map(unescape, flatten(read_tree(tree))["tokens"])) for tree in LINES["source"]]
SPANISH = [[word.rsplit("/", 1)[0] for word in line.split()] for line in LINES["target"]]
SPANISH_TAGS = [[word.rsplit("/", 1)[1] for word in line.split()] for line in LINES["target"]]
LINKS = [[link[:2] for link in read_links(line)] for line in LINES["links"]]
RAW = {language: (SAMPLE / f"{language}.raw").read_text("utf-8").splitlines() for language in ("en", "es")}


def word_rows(words, tags=None, seed=0):
    """A dictionary of CoNLL-U's columns for each word."""
    rng = random.Random(seed)
    return [
        {
            "ID": str(number),
            "FORM": word,
            "LEMMA": word.lower().rstrip("s") or word,
            "UPOS": tags[number - 1] if tags else rng.choice(["NOUN", "VERB", "ADJ"]),
            "XPOS": rng.choice(["NN", "VBZ", "JJ"]),
            "FEATS": rng.choice(["_", "Number=Sing", "Gender=Fem|Number=Plur"]),
            "HEAD": str(rng.randint(1, number - 1)) if number > 1 else "0",
            "DEPREL": rng.choice(["nsubj", "obj", "amod"]) if number > 1 else "root",
        }
        for number, word in enumerate(words, 1)
    ]


ENGLISH_ROWS = [word_rows(words, seed=seed) for seed, words in enumerate(ENGLISH)]
SPANISH_ROWS = [word_rows(*both, seed=seed) for seed, both in enumerate(zip(SPANISH, SPANISH_TAGS, strict=True))]
CONLLU = "ID FORM LEMMA UPOS XPOS FEATS HEAD DEPREL DEPS MISC"


def in_columns(rows, names=CONLLU, comments=(), gap="\t"):
    """One sentence. A name in small letters stands for itself."""
    cells = ([row.get(name, name.upper() if name.islower() else "_") for name in names.split()] for row in rows)
    return "".join(f"{line}\n" for line in (*comments, *map(gap.join, cells)))


def link_lines(links):
    return [" ".join(f"{source}-{target}" for source, target in own) for own in links]


def links_of(pairs):
    return [[(link["source"], link["target"]) for link in own] for own in pairs["links"].to_pylist()]
