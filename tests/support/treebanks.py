"""Small treebanks from a toy grammar, which a parser can learn without error."""

import random
from itertools import pairwise

_WORDS = {"DET": ["the", "a"], "ADJ": ["big", "red", "old"], "NOUN": ["dog", "cat", "man", "box"]}
_WORDS |= {"VERB": ["sees", "takes"], "PRON": ["she", "it"], "ADP": ["of", "with"], "PUNCT": ["."]}


def _noun_phrase(rng, depth=0):
    if depth and rng.random() < 0.3:
        return ["NP", "PRON"]
    below = [["PP", "ADP", _noun_phrase(rng, depth + 1)]] if depth < 2 and rng.random() < 0.4 else []
    return ["NP", "DET", *["ADJ"] * rng.randrange(3), "NOUN", *below]


def _text(rng, node):
    if isinstance(node, str):
        return f"({node} {rng.choice(_WORDS[node])})"
    return f"({node[0]} {' '.join(_text(rng, child) for child in node[1:])})"


def toy_trees(seed, count):
    """With flat phrases, phrases of one word, and a unary chain where a sentence has no subject."""
    rng, trees = random.Random(seed), []
    for _ in range(count):
        predicate = ["VP", "VERB", _noun_phrase(rng)]
        children = [predicate] if rng.random() < 0.3 else [_noun_phrase(rng, 1), predicate, "PUNCT"]
        trees.append(f"(TOP {_text(rng, ['S', *children])})")
    return trees


def tagged_words(tree):
    parts = tree.replace(")", "").replace("(", "").split()
    return [(word, tag) for tag, word in pairwise(parts) if not word.isupper()]


def plain_text(trees):
    return [" ".join(word for word, _ in tagged_words(tree)) for tree in trees]


def toy_heads(tree):
    """Function words and adjectives hang from the next noun, and everything else from the verb."""
    tags = [tag for _, tag in tagged_words(tree)]
    nouns = [number for number, tag in enumerate(tags, 1) if tag in ("NOUN", "PRON")]
    return [
        0
        if tag == "VERB"
        else min(n for n in nouns if n > number)
        if tag in ("DET", "ADJ", "ADP")
        else tags.index("VERB") + 1
        for number, tag in enumerate(tags, 1)
    ]


def conllu(trees, hidden=0.0):
    """This share of the words has `_` for a head."""
    rng, lines = random.Random(0), []
    for tree in trees:
        for number, ((word, tag), head) in enumerate(zip(tagged_words(tree), toy_heads(tree), strict=True), 1):
            arc = "_\t_" if rng.random() < hidden else f"{head}\t{tag.lower()}"
            lines.append(f"{number}\t{word}\t_\t{tag}\t_\t_\t{arc}\t_\t_")
        lines.append("")
    return lines
