import numpy as np
import pytest

from plain import blocks as plain
from plain.inside_outside import all_spans
from treecast.kernels import blocks as zones
from treecast.kernels.base.spans import span_offsets
from treecast.kernels.blocks import DirectedWords, word_span_weights
from treecast.kernels.scanners.links import Links
from treecast.kernels.tagging.exchange import exchange
from treecast.transforms.batches.arrays import offsets_from
from treecast.transforms.tagging.classes import neighbours


def analyse(pairs, either_way=False):
    """For each pair, given as its length and its links: its blocks, the kind of each span, and its torn spans."""
    bounds, listed = offsets_from(np.array([length for length, _ in pairs])), [sorted(links) for _, links in pairs]
    sources, targets = np.array([link for links in listed for link in links], np.int32).T.copy()
    links = Links(offsets_from(np.array(list(map(len, listed)))), sources, targets, np.ones(len(sources), np.float32))
    images, spans = zones.word_images(links, bounds), span_offsets(bounds)
    blocks = zones.find_blocks(images, bounds, either_way)
    kinds, torn = zones.span_kinds(blocks, bounds, spans), zones.torn_spans(images, bounds, spans)
    for row, (length, _) in enumerate(pairs):
        own, numbered = slice(*blocks.offsets[row : row + 2]), list(enumerate(all_spans(length), spans[row]))
        yield (
            list(zip(blocks.starts[own], blocks.ends[own], strict=True)),
            {span: kinds[number] for number, span in numbered},
            {span for number, span in numbered if torn[number]},
        )


def test_the_worked_example_of_the_paper():
    """Examples 6 and 7: a name of four words, an unlinked verb, a moved phrase of two, and a last block of four."""
    links = [(4, 0), (5, 1), (6, 2), (7, 3), (0, 5), (1, 6), (8, 7), (9, 8), (11, 10)]
    [(blocks, kinds, _)] = analyse([(11, links)])
    assert blocks == [(0, 4), (5, 7), (7, 11)]
    assert kinds[2, 6] == zones.DISTITUENT
    assert kinds[5, 7] == kinds[4, 7] == zones.LIKELY_CONSTITUENT
    assert kinds[2, 5] == zones.NEUTRAL  # It ends in the zone, and so does not cross it.


def test_the_paper_s_double_object_has_three_blocks():
    """Example 3. The verb phrase is no maximal block, and yet no distituent."""
    [(blocks, kinds, torn)] = analyse([(5, [(0, 0), (1, 1), (2, 1), (6, 2), (3, 3), (4, 4)])])
    assert blocks == [(0, 2), (2, 3), (3, 5)]
    assert zones.DISTITUENT not in kinds.values()
    assert torn == {(0, 3), (1, 3), (2, 4), (0, 4), (1, 4)}


@pytest.mark.parametrize("either_way", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_blocks_and_kinds_follow_their_definitions(seed, either_way):
    rng, pairs = np.random.default_rng(seed), []
    for length in rng.integers(1, 13, 80).tolist():
        order = np.roll(np.arange(length), rng.integers(length)) + (rng.random(length) < 0.2) * rng.integers(1, 4)
        links = {(int(order[word]), word) for word in range(length) if rng.random() < 0.8}
        pairs.append((length, links | {tuple(rng.integers(length, size=2).tolist()) for _ in range(rng.integers(3))}))
    seen = set()
    for (length, links), (blocks, kinds, torn) in zip(pairs, analyse(pairs, either_way), strict=True):
        images = plain.images(links, length)
        assert blocks == plain.blocks(images, either_way)
        assert kinds == {span: plain.span_kind(blocks, *span) for span in all_spans(length)}
        assert torn == {span for span in all_spans(length) if plain.has_gap(set().union(*images[slice(*span)]))}
        seen |= set(kinds.values())
    assert len(seen) == 4


def test_edge_weights_follow_their_definition():
    rng = np.random.default_rng(0)
    sentences = [rng.permutation([0.2, *rng.choice([np.nan, -0.4, 0, 0.3], n)]) for n in rng.integers(9, size=50)]
    places = [np.flatnonzero(~np.isnan(directions)) for directions in sentences]
    tokens, bounds = (offsets_from(np.array(list(map(len, rows)))) for rows in (sentences, places))
    directions, spans = np.concatenate(sentences).astype(np.float32), span_offsets(tokens)
    words, given = (
        DirectedWords(bounds, np.concatenate(places).astype(np.int32), directions[~np.isnan(directions)]),
        rng.random(spans[-1]),
    )
    expected = [
        given[first + all_spans(len(own)).index(span)] * plain.edge_weight(own, *span)
        for first, own, kept in zip(spans, sentences, places, strict=False)
        for span in ((kept[start], kept[end - 1] + 1) for start, end in all_spans(len(kept)))
    ]
    found = word_span_weights(words, spans, given.astype(np.float32), span_offsets(bounds))
    np.testing.assert_allclose(found, expected, rtol=1e-5)


@pytest.mark.parametrize("seed", range(4))
def test_exchange_ends_where_no_move_raises_the_likelihood(seed):
    words, free = 12, 3
    text = np.random.default_rng(seed).integers(words, size=150)
    classes = np.append(np.arange(words - 1) % free, free).astype(np.int32)
    before = plain.class_likelihood(text, classes)
    exchange(*(neighbours(text, np.roll(text, shift), words) for shift in (-1, 1)), classes, words - 1, free, 100)
    after = plain.class_likelihood(text, classes)
    assert after > before
    assert classes[-1] == free and classes[:-1].max() < free
    for word in range(words - 1):
        for other in range(free):
            assert plain.class_likelihood(text, np.where(np.arange(words) == word, other, classes)) <= after + 1e-5
