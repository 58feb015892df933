"""The decoder against enumeration, the language model against KenLM, and tuning against a search by hand."""

import random
import re
from itertools import pairwise
from pathlib import Path

import numpy as np
import pyarrow as pa
import pytest
from sacrebleu.metrics import BLEU

from plain import translation as plain
from support.corpora import write_files
from support.forms import ENGLISH
from treecast.kernels.translation.mert import best_step, bleu_counts
from treecast.kernels.translation.ngrams import sentence_scores
from treecast.schemas.errors import InputError
from treecast.schemas.settings.reading import ReadOptions
from treecast.schemas.tables.translation_rules import RULES
from treecast.transforms.batches import arrays
from treecast.transforms.reading.brackets import read_brackets
from treecast.transforms.reading.corpus import file_origin
from treecast.transforms.translation.decoder import language_model
from treecast.transforms.translation.decoder.arpa import read_arpa
from treecast.transforms.translation.decoder.language_model import marker_keys
from treecast.transforms.translation.decoder.search import Decoder
from treecast.transforms.translation.decoder.weights import FEATURES

KENLM = Path(__file__).with_name("kenlm")


def arpa_model(path):
    return read_arpa(file_origin("text", str(path), ReadOptions()))


def estimated(sentences):
    tokens = pa.array(sentences)
    return language_model.estimate(arrays.offsets(tokens), arrays.keys_of(arrays.items(tokens)))


def test_our_estimate_and_our_reading_of_its_file_give_kenlms_scores():
    expected = list(map(float, (KENLM / "scores").read_text().split()))
    for model in (estimated(ENGLISH[:100]), arpa_model(KENLM / "sample.arpa.gz")):
        np.testing.assert_allclose(model.scores(pa.array(ENGLISH[80:])), expected, atol=1e-3)


@pytest.mark.parametrize("seed", range(5))
def test_the_estimated_probabilities_after_any_words_add_up_to_one(seed):
    rng = random.Random(seed)
    model = estimated([rng.choices("abcd", k=rng.randint(1, 6)) for _ in range(rng.choice([1, 8, 300]))])
    known = [word for word in "abcd" if arrays.keys_of(pa.array([word]))[0] in model.vocabulary]
    start, end, _ = marker_keys()
    context = [start, *model.word_keys(pa.array(rng.choices("abcz", k=rng.randint(0, 4)), pa.string()))]
    followers = [*model.word_keys(pa.array([*known, "z"])), end]
    lines = [context, *([*context, word] for word in followers)]
    scores = sentence_scores(model.ngrams, arrays.offsets_from(np.array(list(map(len, lines)))), np.concatenate(lines))
    assert np.sum(10 ** (scores[1:] - scores[0])) == pytest.approx(1, abs=1e-5)


def random_arpa(rng, order):
    """With gaps, as pruning leaves them."""
    words = ["<s>", "</s>", "<unk>", *"uvwx"]
    ngrams = [words] + [{" ".join(rng.choices(words, k=n)) for _ in range(12 * n * n)} for n in range(2, order + 1)]
    lines = ["\\data\\", *(f"ngram {n}={len(own)}" for n, own in enumerate(ngrams, 1))]
    for n, own in enumerate(ngrams, 1):
        lines += [
            f"\n\\{n}-grams:",
            *(f"{-3 * rng.random():.3f}\t{ngram}\t{-rng.random():.3f}" for ngram in sorted(own)),
        ]
    return "\n".join([*lines, "\n\\end\\\n"])


def random_node(rng, words):
    if words == 1 and rng.random() < 0.85:
        return rng.choice("DN"), rng.choice("abcd")
    cuts = [0, *sorted(rng.sample(range(1, words), min(rng.choice([1, 1, 2]), words - 1))), words]
    return rng.choice("XY"), [random_node(rng, end - start) for start, end in pairwise(cuts)]


def written(node, rng=None, is_top=True):
    """With a generator, some nodes become variables."""
    if rng and not is_top and rng.random() < 0.6:
        return f"({node[0]})"
    inner = node[1] if isinstance(node[1], str) else " ".join(written(own, rng, False) for own in node[1])
    return f"({node[0]} {inner})"


def nodes_of(node):
    return [node, *(below for own in ([] if isinstance(node[1], str) else node[1]) for below in nodes_of(own))]


def random_rule(rng, node):
    tree = written(node, rng)
    symbols = [f"[{n}]" for n in range(len(re.findall(r"\(\w\)", tree)))]
    symbols += rng.choices("uvwxy", k=rng.randint(not symbols, 2))
    rule = {"root": node[0], "tree": tree, "string": " ".join(rng.sample(symbols, len(symbols))), "size": 1}
    return rule | {"count": rng.randint(1, 2)} | {name: rng.choice([0.125, 0.5, 1]) for name in RULES.names[5:]}


@pytest.mark.parametrize("seed", range(40))
def test_without_pruning_the_best_score_is_that_of_enumeration(tmp_path, seed):
    rng = random.Random(seed)
    trees = [("X", [random_node(rng, rng.randint(1, 3)), random_node(rng, rng.randint(1, 2))]) for _ in range(3)]
    rules = [
        random_rule(rng, node) for tree in trees for node in nodes_of(tree) for _ in range(rng.choice([0, 0, 1, 2]))
    ]
    arpa = random_arpa(rng, rng.randint(1, 4))
    ngrams = plain.read_arpa(arpa)
    weights = {name: rng.uniform(-1, 1) for name in FEATURES}
    table = pa.Table.from_pylist(rules, RULES)
    rows = pa.table(read_brackets(pa.array(map(written, trees)))[0])
    decoder = Decoder(rows, [table[:3], table[3:]], arpa_model(write_files(tmp_path, arpa=arpa)["arpa"]))
    vector = np.array(list(weights.values()))
    found = decoder.translate(vector, 100_000)
    for tree, words, score in zip(trees, found.tokens.to_pylist(), found.scores, strict=True):
        every = [
            (own + weights["language_model"] * plain.sentence_score(text, ngrams), text)
            for text, own in plain.derivations(tree, rules, weights)
        ]
        assert score == pytest.approx(max(every)[0], abs=1e-4)
        assert words in [text for own, text in every if own > score - 1e-4]
    lists = decoder.translate(vector, 7, n_best=True)
    np.testing.assert_allclose(lists.features @ vector, lists.scores, atol=1e-6)
    assert (lists.scores[lists.offsets[:-1]] <= found.scores + 1e-6).all()


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("\\data\\", "", "no ARPA file"),
        ("ngram 1=7", "ngram 1=8", "promises 8 1-grams"),
        ("\tu\t", "\tu u u\t", "line 9: "),
    ],
)
def test_a_damaged_arpa_file_is_named(tmp_path, old, new, cause):
    with pytest.raises(InputError, match=cause):
        arpa_model(write_files(tmp_path, arpa=random_arpa(random.Random(0), 2).replace(old, new))["arpa"])


@pytest.mark.parametrize("seed", range(10))
def test_the_line_search_finds_the_step_with_sacrebleus_highest_score(seed):
    rng = np.random.default_rng(seed)
    references = rng.integers(2, size=(6, 9))
    lists = [[rng.integers(3 - (n == 0), size=rng.integers(5, 12)) for n in range(5)] for _ in references]
    counts = np.concatenate(
        [
            bleu_counts(arrays.offsets_from(np.array(list(map(len, own)))), np.concatenate(own), reference)
            for own, reference in zip(lists, references, strict=True)
        ]
    )
    scores, slopes = rng.normal(size=(6, 5)), rng.integers(-2, 3, (6, 5)).astype(float)

    def bleu_at(step):
        chosen = [own[best] for own, best in zip(lists, (scores + step * slopes).argmax(axis=1), strict=True)]
        texts = [[" ".join(map(str, words)) for words in side] for side in (chosen, references)]
        return BLEU().corpus_score(texts[0], texts[1:]).score

    step, reached = best_step(np.arange(0, 31, 5), scores.ravel(), slopes.ravel(), counts)
    assert reached == pytest.approx(bleu_at(step))
    assert reached >= max(map(bleu_at, np.linspace(-5, 5, 60))) - 1e-9


SMALL_ARPA = (
    "\\data\\\nngram 1=5\nngram 2=1\n\n\\1-grams:\n-99\t<s>\t0\n-1\t</s>\n-2\t<unk>\t-0.25\n-0.000043\tu\t0\n0\tv\t0\n"
    "\n\\2-grams:\n-0.5\t<unk> u\n\n\\end\\\n"
)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("<unk>", "<UNK>"),
        ("<unk> u", "<UNK> u"),
        ("-0.000043", "-4.3e-005"),
        ("-0.000043", "-4.3E-0005"),
        ("\tv\t0", "\tv\t-1e-400"),
        ("-99", "-Infinity"),
        ("\n0\tv", "\n+0.5\tv"),
        ("ngram 2=1", "ngram  2=\t1"),
        ("1=5\nngram 2=1\n\n\\1-grams:\n", "1=6\nngram 2=1\n\n\\1-grams:\n-7\tz\fz\t0\n"),
    ],
)
def test_arpa_files_are_read_in_the_spellings_of_other_toolkits(tmp_path, old, new):
    model = arpa_model(write_files(tmp_path, arpa=SMALL_ARPA.replace(old, new))["arpa"])
    np.testing.assert_allclose(
        model.scores(pa.array([["z"], ["z", "u"], ["u"], ["v"]])), [-3.25, -3.5, -1.000043, -1], 1e-6
    )


@pytest.mark.parametrize(("new", "cause"), [("", "promises 0 2-grams"), ("ngram 2=1\nngram 10=1\n", "order is 10")])
def test_no_section_of_an_arpa_file_is_passed_over(tmp_path, new, cause):
    with pytest.raises(InputError, match=cause):
        arpa_model(write_files(tmp_path, arpa=SMALL_ARPA.replace("ngram 2=1\n", new))["arpa"])
