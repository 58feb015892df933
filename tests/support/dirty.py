"""A clean bitext in a made language, and junk of each kind."""

import random

from support.corpora import RAW_FILES

ENGLISH, SPANISH = (path.read_text(encoding="utf-8").splitlines() for path in RAW_FILES.values())
_WORDS = sorted({word for line in ENGLISH for word in line.split() if word.isalpha() and word.islower()})


def _made(word, consonants="ptkmnlw", vowels="aiu"):
    rng = random.Random(word)
    return "".join(rng.choice(consonants) + rng.choice(vowels) for _ in range(rng.randint(2, 4)))


def clean_pairs(count, seed=0, **letters):
    """Each target has a made word for each English one, and the English has its usual function words."""
    rng = random.Random(seed)
    pairs = []
    for _ in range(count):
        nouns = rng.choices(_WORDS[:: 1 + len(_WORDS) // 150], k=rng.randint(3, 6))
        words = [word for noun in nouns for word in (rng.choice(["the", "the", "of", "and", "to", "is", "in"]), noun)]
        pairs.append((" ".join(words).capitalize() + ".", " ".join(_made(word, **letters) for word in words) + "."))
    return pairs


def dirty_pairs(count=300, each=30):
    """The clean pairs come first, so that they have the ids of a clean run."""
    clean = clean_pairs(count)
    others = clean_pairs(2 * each, seed=1)
    junk = {
        "repeat": [(source.upper(), target[:-1] + " (2)!") for source, target in clean[:each]],
        "copy": [(source, source) for source, _ in others[:each]],
        "foreign": clean_pairs(each, seed=2, consonants="bdgszrvch", vowels="eoy"),
        "boilerplate": [
            (f"© {n} {word}. All rights reserved.", f"© {n} {_made(word)}") for n, word in enumerate(_WORDS[:each])
        ],
        "misaligned": [(source, target) for (source, _), (_, target) in zip(others[each:], clean, strict=False)],
    }
    kinds = [None] * count + [kind for kind, own in junk.items() for _ in own]
    return clean + [pair for own in junk.values() for pair in own], kinds


def sides(pairs):
    return dict(zip(("source", "target"), map(list, zip(*pairs, strict=True)), strict=True))
