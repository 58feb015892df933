import os
import random
import shutil
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pyarrow as pa
import pytest

from treecast.schemas.errors import InputError
from treecast.schemas.settings.aligning import DEFAULT_LAYER, DEFAULT_MODEL
from treecast.schemas.tables.pairs import LINKS, STRINGS
from treecast.transforms.encoder import aligner as neural
from treecast.transforms.encoder.aligner import MAX_WORDS, NeuralAligner
from treecast.transforms.encoder.word_vectors import overlapping_windows

torch = pytest.importorskip("torch", reason="the extra `neural` is not installed")
transformers = pytest.importorskip("transformers", reason="the extra `neural` is not installed")

WORDS = [f"w{number}" for number in range(200)]


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    """A tiny encoder with a window of 32 and no sense of position, so that equal words match."""
    folder = tmp_path_factory.mktemp("model")
    vocabulary = ["[PAD]", "[UNK]", "[CLS]", "[SEP]", "[MASK]", "##x", *WORDS]
    transformers.BertTokenizer({word: n for n, word in enumerate(vocabulary)}).save_pretrained(folder)
    sizes = {"hidden_size": 96, "intermediate_size": 32, "max_position_embeddings": 32}
    torch.manual_seed(0)
    config = transformers.BertConfig(vocab_size=len(vocabulary), num_hidden_layers=3, **sizes)
    network = transformers.BertModel(config)
    network.embeddings.position_embeddings.weight.data.zero_()
    network.save_pretrained(folder)
    return str(folder)


@pytest.fixture(scope="module")
def aligner(model):
    return NeuralAligner(model, 2, threads=1)


def columns(pairs):
    return [pa.array([pair[side] for pair in pairs], STRINGS) for side in (0, 1)]


def hard_links(links):
    return [{(x["source"], x["target"]) for x in row if x["weight"] > 0.5} for row in links.to_pylist()]


def unrelated_pairs(count):
    rng = random.Random(0)
    return [[rng.choices(WORDS, k=rng.randint(0, 50)) for _ in range(2)] for _ in range(count)]


@pytest.mark.parametrize("length", [1, 5, 26, 27, 28, 200])
def test_links_equal_words_in_any_order_and_across_windows(aligner, length):
    source = [word + "x" * (number % 7 == 6) for number, word in enumerate(WORDS[:length])]
    target = random.Random(length).sample(source, length)
    expected = {(source.index(word), position) for position, word in enumerate(target)}
    assert hard_links(aligner.align(*columns([(source, target)]))) == [expected]


def test_position_tells_distant_repeats_apart(aligner):
    text = WORDS + WORDS
    assert hard_links(aligner.align(*columns([(text, text)]))) == [{(n, n) for n in range(len(text))}]


@pytest.mark.parametrize("size", [1, 7, 8, 27])
def test_windows_keep_each_subword_once(size):
    for length in range(100):
        found = list(overlapping_windows(length, size))
        assert [position for window in found for position in window.kept] == list(range(length))
        assert all(len(seen) <= size and set(kept) <= set(seen) for seen, kept in found)


def test_links_are_sorted_and_weights_rounded(aligner):
    links = aligner.align(*columns(unrelated_pairs(30)))
    assert links.type == LINKS
    for row in links.to_pylist():
        positions = [(link["source"], link["target"]) for link in row]
        assert positions == sorted(set(positions))
    weights = links.flatten().field("weight").to_numpy()
    assert 0.1 <= weights.min() < 0.5 < weights.max() <= 1
    assert weights == pytest.approx(weights.round(2))


def test_a_token_without_subwords_shifts_nothing(aligner):
    pair = (["\u200b", "w1", "", "w2", "w3" + "x" * 100_000], ["w2", " ", "w3" + "x" * 90_000, "w1"])
    assert hard_links(aligner.align(*columns([pair]))) == [{(1, 3), (3, 0), (4, 2)}]


def test_empty_and_overlong_pairs_keep_their_rows(aligner):
    odd = [([], ["w1"]), (["w1"], []), (None, None), (["\u200b"], ["w1"]), (["w1"] * (MAX_WORDS + 1), ["w1"])]
    links = aligner.align(*columns([*odd, (["w1"], ["w1"])]))
    assert hard_links(links) == [set()] * len(odd) + [{(0, 0)}]
    assert aligner.align(*columns([])).equals(pa.array([], LINKS))


def test_links_depend_on_neither_batch_nor_thread(aligner, monkeypatch):
    source, target = columns(unrelated_pairs(60))
    together = aligner.align(source, target)
    with ThreadPoolExecutor(4) as pool:
        alone = pool.map(lambda row: aligner.align(source[row : row + 1], target[row : row + 1]), range(60))
        assert pa.concat_arrays(alone).equals(together)
    monkeypatch.setattr(neural, "_WORDS_AT_ONCE", 200)
    assert aligner.align(source, target).equals(together)


def test_is_silent(model, capfd):
    NeuralAligner(model, 1).align(*columns(unrelated_pairs(3)))
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("layer", [-1, 0, 4])
def test_a_layer_out_of_range_is_explained(model, layer):
    with pytest.raises(InputError, match="from 1 to 3"):
        NeuralAligner(model, layer)


@pytest.mark.parametrize("lost", ["*", "*.safetensors", "tokenizer*"])
def test_an_incomplete_model_is_explained(model, tmp_path, lost):
    shutil.copytree(model, tmp_path, ignore=shutil.ignore_patterns(lost), dirs_exist_ok=True)
    with pytest.raises(InputError, match="folder"):
        NeuralAligner(str(tmp_path), 1)


def test_a_missing_folder_is_explained(tmp_path):
    with pytest.raises(InputError, match="no such folder"):
        NeuralAligner(str(tmp_path / "absent"), 1)


def test_missing_weights_are_not_made_up(model, tmp_path):
    shutil.copytree(model, tmp_path, dirs_exist_ok=True)
    transformers.AutoConfig.from_pretrained(model, num_hidden_layers=4).save_pretrained(tmp_path)
    with pytest.raises(InputError, match="lacks weights"):
        NeuralAligner(str(tmp_path), 4)


def read_tokens(path):
    return [line.split() for line in path.read_text(encoding="utf-8").splitlines()]


def test_hansard_error_rate():
    if "TREECAST_DATA" not in os.environ:
        pytest.skip("TREECAST_DATA does not name the folder of real corpora")
    folder = Path(os.environ["TREECAST_DATA"], "hansard")
    sample = slice(None, None, 5)
    sides = [[row[2:-1] for row in read_tokens(folder / name)[sample]] for name in ("test.e", "test.f")]
    links = NeuralAligner(DEFAULT_MODEL, DEFAULT_LAYER).align(*(pa.array(side, STRINGS) for side in sides))
    hits = total = 0
    for found, gold in zip(hard_links(links), read_tokens(folder / "test.align")[sample], strict=True):
        written = {f"{target}-{source}" for source, target in found}
        sure = {link for link in gold if not link.endswith("-P")}
        hits += len(written & sure) + len(written & {link.removesuffix("-P") for link in gold})
        total += len(written) + len(sure)
    assert 1 - hits / total <= 0.08
