"""Write random trees, sentences and links, read them back, and compare with the plain readers."""

import random

import pyarrow as pa
import pytest

from plain import readers as plain
from support.corpora import random_tree
from treecast.kernels.scanners.links import NO_FLAW, scan_links
from treecast.transforms.batches import arrays
from treecast.transforms.batches.trees import bracket_strings, phrase_spans, target_tree_strings, to_trees
from treecast.transforms.reading.brackets import read_brackets
from treecast.transforms.reading.conllu import read_conllu

pytestmark = pytest.mark.quick

WORDS = ["cat", "猫", "ñu", "1/2", "#", "_", "-", "a.b", "&", "<s>", "ROOT", "😀"]


def random_trees(seed):
    rng = random.Random(seed)
    return [f"(S {random_tree(rng, rng.choices(WORDS, k=rng.randint(1, 15)))})" for _ in range(200)]


@pytest.mark.parametrize("seed", range(3))
def test_brackets_are_read_as_the_plain_reader_does_and_written_back(seed):
    texts = random_trees(seed)
    columns, faults = read_brackets(pa.array(texts))
    assert not faults
    assert pa.table(columns).to_pylist() == [plain.flatten(plain.read_tree(text)) for text in texts]

    trees, wrapped = to_trees(columns["parents"]), [f"(TOP {text})" for text in texts]
    labels = arrays.items(columns["labels"])
    assert bracket_strings(trees, labels, arrays.items(columns["tokens"])).to_pylist() == wrapped

    spans = phrase_spans(trees)
    expected = [span for text in texts for span in plain.phrase_spans(plain.read_tree(text))[0]]
    assert list(zip(spans.starts, spans.ends, strict=True)) == expected
    phrase_labels = pa.array([label for label in labels.to_pylist() if label in ("S", "NP", "VP")])
    assert target_tree_strings(pa.table(columns), spans, phrase_labels).to_pylist() == wrapped


def random_heads(rng):
    order = rng.sample(range(1, (length := rng.randint(1, 14)) + 1), length)
    heads = {word: rng.choice(order[:rank]) if rank else 0 for rank, word in enumerate(order)}
    return [heads[word] for word in sorted(heads)]


@pytest.mark.parametrize("seed", range(3))
def test_conllu_is_read_back_and_its_phrases_agree_with_plain_lifting(seed):
    rng = random.Random(seed)
    heads = [random_heads(rng) for _ in range(200)]
    words = [rng.choices([*WORDS, "a b"], k=len(sentence)) for sentence in heads]
    texts = [
        "\n".join(f"{n + 1}\t{form}\t_\tNOUN\t_\t_\t{sentence[n]}\tdep\t_\t_" for n, form in enumerate(forms))
        for forms, sentence in zip(words, heads, strict=True)
    ]
    columns, faults = read_conllu(pa.array(texts), True, 200)
    assert not faults
    assert (columns["tokens"].to_pylist(), columns["heads"].to_pylist()) == (words, heads)
    spans = phrase_spans(to_trees(columns["parents"]))
    for row, sentence in enumerate(heads):
        own = slice(spans.offsets[row], spans.offsets[row + 1])
        assert set(zip(spans.starts[own], spans.ends[own], strict=True)) == plain.flat_phrases(sentence)


@pytest.mark.parametrize("seed", range(3))
def test_links_are_read_as_the_plain_reader_does(seed):
    rng = random.Random(seed)
    shapes = ["{}-{}", "{}p{}", "{}?{}", "{}-{}-P", "{}-{}-S", "{}-{}:0.83", "{}-{}:1", "{}-{}:.5", "{}-{}:2.5e-3"]
    lines = [
        "  ".join(rng.choice(shapes).format(s, rng.randrange(200)) for s in range(rng.randrange(12)))
        for _ in range(200)
    ]
    scan = scan_links(arrays.to_strings(pa.array(lines)), False, 0.5)
    assert (scan.flaws == NO_FLAW).all()
    for line, links in zip(lines, arrays.from_links(scan.links).to_pylist(), strict=True):
        assert [tuple(link.values()) for link in links] == [pytest.approx(link) for link in plain.read_links(line)]


@pytest.mark.parametrize("link", ["1", "1-", "-1", "1-2-3", "a-b", "1-2:", "1-2:1.5", "1-2:-0.5", "1-2:nan", "1-2x"])
def test_a_malformed_link_is_found(link):
    assert scan_links(arrays.to_strings(pa.array([f"0-0 {link} 1-1"])), False, 0.5).flaws.tolist() == [4]
