import itertools

import numpy as np
import pytest

from plain.rca import binary_trees
from treecast.kernels.base.spans import span_offsets, word_spans
from treecast.kernels.charts.cky import Guide, Parses, guided_cky
from treecast.kernels.charts.rule_tables import Rules, rule_tables
from treecast.kernels.rca.counts import SpanSymbols

pytestmark = pytest.mark.quick

TAGS = 2


class Case:
    """A random grammar and guide, and the score of any labelled tree under them."""

    def __init__(self, seed, nonterminals, lengths, density, floor):
        rng, size = np.random.default_rng(seed), nonterminals + TAGS
        scores = np.round(-3 * rng.random((nonterminals, size, size)), 1).astype(np.float32)  # Rounding makes ties.
        seen = rng.random(scores.shape) < density
        rules = Rules(*(axis.astype(np.int32) for axis in np.nonzero(seen)), scores[seen])
        self.tables = rule_tables(rules, np.full(nonterminals, floor, np.float32), TAGS)
        self.rules, self.nonterminals = np.maximum(np.where(seen, scores, -np.inf), floor), nonterminals
        self.words = np.concatenate([[0], np.cumsum(lengths)])
        self.spans = span_offsets(self.words)
        symbols = rng.integers(-1, nonterminals, self.spans[-1]).astype(np.int32)
        symbols[word_spans(self.words, self.spans)] = nonterminals + rng.integers(0, TAGS, self.words[-1])
        bonuses = (rng.random(self.spans[-1]) * (seed % 2)).astype(np.float32)
        self.guide = Guide(SpanSymbols(symbols, self.words, self.spans), np.float32(1.5), bonuses)

    def parse(self, sentences=None):
        lengths = np.diff(self.words)
        out = Parses(np.zeros(len(lengths), np.float32), *np.zeros((3, self.words[-1]), np.int32))
        guided_cky(self.tables, self.guide, np.argsort(lengths) if sentences is None else np.array(sentences), out)
        return out

    def index(self, sentence, start, end):
        return self.spans[sentence] + end * (end - 1) // 2 + start

    def score(self, sentence, tree, labels):
        total = 0.0
        for start, split, end in tree:
            spans = [(start, end), (start, split), (split, end)]
            own = tuple(self.guide.spans.symbols[self.index(sentence, *span)] for span in spans)
            rule = tuple(labels.get(span, tag) for span, tag in zip(spans, own, strict=True))
            total += self.rules[rule] + 1.5 * (rule == own) + self.guide.span_bonuses[self.index(sentence, start, end)]
        return total

    def score_of_parse(self, sentence, out):
        places = range(self.words[sentence], self.words[sentence + 1] - 1)
        labels = {(out.starts[place], out.ends[place]): out.symbols[place] for place in places}
        splits = {(s, e): max([far for near, far in labels if near == s and far < e], default=s + 1) for s, e in labels}
        assert len(labels) == len(places)
        assert all(e - split == 1 or (split, e) in labels for (_, e), split in splits.items())
        return self.score(sentence, [(s, split, e) for (s, e), split in splits.items()], labels)


@pytest.mark.parametrize("floor", [-np.inf, -2.5])
@pytest.mark.parametrize("seed", range(4))
def test_best_score_agrees_with_enumerating_all_labelled_trees(seed, floor):
    lengths = [2, 3, 4, 5, 5, 3, 4] * 3
    case = Case(seed, 3, lengths, 0.35, floor)
    out = case.parse()
    for sentence, length in enumerate(lengths):
        best = max(
            case.score(sentence, tree, {(s, e): label for (s, _, e), label in zip(tree, labels, strict=True)})
            for tree in binary_trees(0, length)
            for labels in itertools.product(range(3), repeat=length - 1)
        )
        assert out.scores[sentence] == pytest.approx(best, abs=1e-4)
        if best > -np.inf:
            assert case.score_of_parse(sentence, out) == pytest.approx(best, abs=1e-4)


@pytest.mark.parametrize(("nonterminals", "density"), [(1, 1.0), (9, 0.1), (34, 0.02), (12, 1.0)])
def test_a_parse_has_its_score_and_does_not_depend_on_the_other_lanes(nonterminals, density):
    lengths = np.random.default_rng(0).integers(2, 30, 37)
    case = Case(1, nonterminals, lengths, density, -9.0)
    together = case.parse()
    for sentence in range(len(lengths)):
        alone, places = case.parse([sentence]), slice(case.words[sentence], case.words[sentence + 1])
        assert case.score_of_parse(sentence, together) == pytest.approx(together.scores[sentence], abs=1e-3)
        assert alone.scores[sentence] == together.scores[sentence]
        assert all(np.array_equal(a[places], b[places]) for a, b in zip(alone[1:], together[1:], strict=True))
