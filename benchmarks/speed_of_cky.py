"""CKY.

CKY runs on one thread, against other parsers that find equal scores and against a bare max-plus loop. An operation is
one add and one max, and only those that the factored algorithm needs are counted.
"""

import time

import numba
import numpy as np
from harness import corpora, page
from harness.measure import side_by_side

from treecast.kernels.base.lanes import LANES, add, load, maximum, store
from treecast.kernels.base.spans import span_offsets, word_spans
from treecast.kernels.charts import cky
from treecast.kernels.charts.rule_tables import Rules, RuleTables, rule_tables
from treecast.kernels.rca.counts import SpanSymbols
from treecast.schemas.settings.rca import PAPER
from treecast.transforms import read_pairs
from treecast.transforms.methods.rca_paper import learn_published_grammar
from treecast.transforms.passes.moves import PlainPasses

WORDS, SYMBOLS, TAGS = 25, 32, 17


def _parser(tables: RuleTables, tags: np.ndarray):
    """Unguided parsing of sentences of equal length, given as [sentences, words] tags."""
    words = np.arange(len(tags) + 1) * tags.shape[1]
    spans = span_offsets(words)
    symbols = np.full(spans[-1], -1, np.int32)
    symbols[word_spans(words, spans)] = len(tables.floors) + tags.ravel()
    guide = cky.Guide(SpanSymbols(symbols, words, spans), np.float32(0), np.zeros(0, np.float32))
    out = cky.Parses(np.zeros(len(tags), np.float32), *np.zeros((3, words[-1]), np.int32))

    def parse(kernel=cky.guided_cky) -> np.ndarray:
        kernel(tables, guide, np.arange(len(tags)), out)
        return out.scores

    return parse


def _torch_struct(tables: RuleTables, tags: np.ndarray) -> np.ndarray:
    import torch
    import torch_struct

    torch.set_num_threads(1)
    rules, (nonterminals, symbols) = tables.ranked, (len(tables.floors), len(tables.children_rows))
    dense = np.full((nonterminals, symbols, symbols), -1e9, np.float32)
    dense[rules.parents, rules.lefts, rules.rights] = rules.scores
    terms = torch.tensor(np.where(np.arange(symbols - nonterminals) == tags[..., None], 0, -1e9), dtype=torch.float32)
    scores = terms, torch.tensor(dense).expand(len(tags), -1, -1, -1), torch.zeros(len(tags), nonterminals)
    with torch.no_grad():
        return torch_struct.CKY(torch_struct.MaxSemiring).sum(scores).numpy()


def _nltk(tables: RuleTables, tags: np.ndarray, roots: np.ndarray) -> np.ndarray:
    from nltk import PCFG, Nonterminal, ProbabilisticProduction, ViterbiParser

    def symbol(number: int) -> object:
        return Nonterminal(str(number)) if number < len(tables.floors) else str(number - len(tables.floors))

    rules = [
        ProbabilisticProduction(symbol(parent), [symbol(left), symbol(right)], prob=float(np.exp(score)))
        for parent, left, right, score in zip(*tables.ranked, strict=True)
    ]
    rules += [ProbabilisticProduction(Nonterminal("TOP"), [symbol(root)], prob=1 / len(roots)) for root in roots]
    parser = ViterbiParser(PCFG(Nonterminal("TOP"), rules), max_time=None)
    return np.array([np.log(next(parser.parse(list(map(str, row)))).prob() * len(roots)) for row in tags])


def against_peers() -> str:
    """Both peers are given fewer sentences, as they take so long. torch-struct finds only the score."""
    [(pairs, _)] = read_pairs(**corpora.pud_linked("zh"))
    grammar = learn_published_grammar(PlainPasses([pairs]), PAPER)
    tables, names = grammar.tables(smoothed=False), grammar.symbols["name"].to_pylist()[SYMBOLS:]
    sentences = [row[:WORDS] for row in pairs["tags"].to_pylist() if len(row) >= WORDS]
    tags = np.array([[names.index(tag) for tag in row] for row in sentences])
    tags = tags[np.isfinite(_parser(tables, tags)())]
    expected, roots = _parser(tables, tags)().copy(), np.unique(tables.ranked.parents)
    _torch_struct(tables, tags[:1, :5])
    contenders = {
        "treecast": _parser(tables, tags),
        "torch-struct": lambda: _torch_struct(tables, tags[:16]),
        "NLTK": lambda: _nltk(tables, tags[:1], roots),
    }
    rows = []
    for name, parse in contenders.items():
        started = time.process_time()
        scores = parse()
        rows.append({"": name, "ms a sentence": 1000 * (time.process_time() - started) / len(scores)})
        np.testing.assert_allclose(scores, expected[: len(scores)], atol=1e-2)
    rows = [row | {"times treecast": row["ms a sentence"] / rows[0]["ms a sentence"]} for row in rows]
    return page.table(rows, 3, f"{WORDS} words, and a projected grammar of {len(grammar.rules):,} rules")


@numba.njit
def _bare_loop(best: np.ndarray, left: np.ndarray, right: np.ndarray, repeats: int) -> None:
    """In explicit vectors, since the compiler leaves a plain loop scalar. Two maxima hide each other's latency."""
    even = odd = load(best, 0)
    for _ in range(repeats):
        for row in range(0, len(left) // LANES, 2):
            even = maximum(even, add(load(left, row), load(right, row)))
            odd = maximum(odd, add(load(left, row + 1), load(right, row + 1)))
    store(best, 0, maximum(even, odd))


def against_a_bare_loop() -> str:
    rng, size = np.random.default_rng(0), SYMBOLS + TAGS
    every = np.indices((SYMBOLS, size, size), np.int32).reshape(3, -1)
    rules = Rules(*every, np.log(rng.dirichlet(np.ones(size * size), SYMBOLS)).astype(np.float32).ravel())
    tables = rule_tables(rules, np.full(SYMBOLS, -np.inf, np.float32), TAGS)
    parse = _parser(tables, rng.integers(0, TAGS, (16 * LANES, WORDS)))
    by_width = [(w - 3) * SYMBOLS**2 + (w > 3) * SYMBOLS**3 + 2 * SYMBOLS**2 for w in range(3, WORDS + 1)]
    operations = 16 * LANES * sum(count * (WORDS - width + 1) for width, count in enumerate(by_width, 3))

    spare = rng.random(3 * 1040 + LANES, np.float32)
    aligned = spare[-spare.ctypes.data % 64 // 4 :]
    vectors, repeats = [aligned[n * 1040 : n * 1040 + 1024] for n in range(3)], operations // 1024
    contenders = {"bare loop, in the first-level cache": lambda: _bare_loop(*vectors, repeats), "dense CKY": parse}
    seconds = side_by_side(contenders, 5)
    rows = [
        {"": n, "billion operations/s": operations / s / 1e9, "share": min(seconds.values()) / s}
        for n, s in seconds.items()
    ]
    return page.table(rows, 2, f"{WORDS} words, and all rules over {SYMBOLS} symbols")


def main():
    yield against_peers()
    yield against_a_bare_loop()
