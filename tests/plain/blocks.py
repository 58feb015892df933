"""Blocks, distituents, edge weights and word classes, from their definitions."""

import math
from collections import Counter
from itertools import pairwise

from treecast.kernels import blocks as zones
from treecast.kernels.blocks import DISTITUENT, LIKELY_CONSTITUENT, LIKELY_DISTITUENT, NEUTRAL


def images(links, length):
    """Each target word's source words, renumbered without those that no reliable word links to."""

    def renumbered(kept):
        sources = sorted({source for source, _ in kept})
        return [{sources.index(source) for source, target in kept if target == word} for word in range(length)]

    scattered = [has_gap(image) for image in renumbered(links)]
    return renumbered([(source, target) for source, target in links if not scattered[target]])


def has_gap(image):
    return bool(image) and image != set(range(min(image), max(image) + 1))


def blocks(word_images, either_way):
    runs = []
    for word, image in enumerate(word_images):
        before = word_images[runs[-1][-1]] if runs else set()
        touching = {source + step for source in before for step in (-either_way, 0, 1)}
        if image and (image if either_way else {min(image)}) & touching:
            runs[-1].append(word)
        elif image:
            runs.append([word])
    return [(run[0], run[-1] + 1) for run in runs]


def span_kind(all_blocks, start, end):
    crossed = [
        [start <= first and last <= end for first, last in (left, right)]
        for left, right in pairwise(all_blocks)
        if start < left[1] and end > right[0]
    ]
    if not all(map(any, crossed)):
        return DISTITUENT
    if not all(map(all, crossed)):
        return LIKELY_DISTITUENT
    empty_zones = {left[1] for left, right in pairwise(all_blocks) if left[1] == right[0]}
    return LIKELY_CONSTITUENT if {start, end} & empty_zones else NEUTRAL


def edge_weight(directions, start, end):
    """Of a span of tokens that starts and ends with a word. Punctuation has a lean of NaN."""
    padded, across, score = [*directions, math.nan], any(map(math.isnan, directions[start:end])), 0
    for own, beside in ((directions[start], padded[start - 1]), (-directions[end - 1], -padded[end])):
        score += zones.INWARD * own if own > 0 else zones.OUTWARD * -own
        score += zones.AT_PAUSE if math.isnan(beside) else zones.STRANDED * max(beside, 0) + zones.ACROSS_PAUSE * across
    return math.exp(score)


def class_likelihood(text, classes):
    """Of a circular text under its class bigram model."""
    bigrams = [(classes[first], classes[second]) for first, second in pairwise([*text, text[0]])]
    pairs, sizes, words = Counter(bigrams), Counter(first for first, _ in bigrams), Counter(text)
    transitions = sum(math.log(pairs[bigram] / sizes[bigram[0]]) for bigram in bigrams)
    return transitions + sum(math.log(words[word] / sizes[classes[word]]) for word in text)
