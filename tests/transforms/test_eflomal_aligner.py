import os
import random
import subprocess
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pyarrow as pa
import pytest

from treecast.schemas.errors import InputError, TreecastError
from treecast.schemas.tables.pairs import LINKS, STRINGS
from treecast.transforms.aligning import eflomal
from treecast.transforms.aligning.eflomal import MAX_WORDS, align_corpus, align_with_priors, train_priors

pytest.importorskip("eflomal", reason="the eflomal package is not installed")


def columns(pairs):
    return [pa.array([pair[side] for pair in pairs], STRINGS) for side in (0, 1)]


def cipher(count, seed=0):
    """Pairs whose target translates word by word, in reverse order."""
    rng = random.Random(seed)
    sentences = [rng.sample(range(40), rng.randint(4, 8)) for _ in range(count)]
    return [([f"s {n}" for n in row], [f"т\u2028{n}" for n in row[::-1]]) for row in sentences]


def hard_links(links):
    return [{(x["source"], x["target"]) for x in row if x["weight"] > 0.5} for row in links.to_pylist()]


def cipher_accuracy(pairs, links):
    """The share of true links found. eflomal cannot be seeded, so the bounds on it are loose."""
    truth = [{(word, len(source) - 1 - word) for word in range(len(source))} for source, _ in pairs]
    hits = sum(len(found & true) for found, true in zip(hard_links(links), truth, strict=True))
    return hits / sum(map(len, truth))


@pytest.fixture(autouse=True)
def leaves_no_trace(tmp_path, monkeypatch, capfd):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    yield
    assert not list(tmp_path.iterdir())
    assert capfd.readouterr() == ("", "")


def test_learns_a_cipher_whose_words_hold_white_space():
    pairs = cipher(300)
    links = align_corpus(*columns(pairs))
    assert links.type == LINKS
    assert cipher_accuracy(pairs, links) > 0.8
    for row in links.to_pylist():
        positions = [(link["source"], link["target"]) for link in row]
        assert positions == sorted(set(positions))
        assert all(0 < link["weight"] <= 1 for link in row)


def test_priors_align_shards_too_small_to_learn_from():
    priors = train_priors(*columns(cipher(300)))
    pairs = cipher(40, seed=1)
    source, target = columns(pairs)

    def align_shard(start):
        return align_with_priors(source[start : start + 2], target[start : start + 2], priors, threads=1)

    with ThreadPoolExecutor(3) as pool:
        links = pa.concat_arrays(pool.map(align_shard, range(0, len(pairs), 2)))
    assert cipher_accuracy(pairs, links) > 0.8


def test_empty_and_overlong_pairs_keep_their_rows():
    odd = [([], ["a"]), (["a"], []), (None, None), (["a"] * (MAX_WORDS + 1), ["b"])]
    pairs = cipher(300)
    links = align_corpus(*columns([*odd, *pairs, (["a"] * MAX_WORDS, ["a"])]))
    assert links[: len(odd)].to_pylist() == [[]] * len(odd)
    assert cipher_accuracy(pairs, links[len(odd) : -1]) > 0.8
    assert len(links) == len(odd) + len(pairs) + 1


@pytest.mark.parametrize("pairs", [[], [([], [])], [(["a"], []), ([], ["b"])]])
def test_nothing_to_align(pairs):
    priors = train_priors(*columns(pairs))
    assert align_corpus(*columns(pairs)).to_pylist() == [[]] * len(pairs)
    assert align_with_priors(*columns(pairs), priors).to_pylist() == [[]] * len(pairs)
    assert len(align_with_priors(*columns(cipher(3)), priors)) == 3


def test_unequal_sides_are_refused():
    source, target = columns(cipher(3))
    with pytest.raises(InputError, match="3 sentences"):
        align_corpus(source, target[:2])


def test_a_failure_of_the_program_is_reported(monkeypatch):
    monkeypatch.setattr(eflomal, "_write_text", lambda path, text: path.write_text("1 1\n1 7\n"))
    with pytest.raises(TreecastError, match="vocabulary size"):
        align_corpus(*columns(cipher(3)))


def test_an_interrupt_ends_the_program(monkeypatch):
    started = []

    def interrupt(process):
        started.append(process)
        raise KeyboardInterrupt

    monkeypatch.setattr(subprocess.Popen, "communicate", interrupt)
    with pytest.raises(KeyboardInterrupt):
        align_corpus(*columns(cipher(20_000)))
    assert started[0].returncode < 0


def read_tokens(*paths):
    return [line.split() for path in paths for line in path.read_text(encoding="utf-8").splitlines()]


def test_hansard_error_rate_with_priors():
    if "TREECAST_DATA" not in os.environ:
        pytest.skip("TREECAST_DATA does not name the folder of real corpora")
    data = Path(os.environ["TREECAST_DATA"])
    sample, test = [], []
    for suffix, language in (("e", "en"), ("f", "fr")):
        train = read_tokens(*sorted(data.glob(f"hansard/train/*.{suffix}")))
        europarl = read_tokens(data / f"europarl-fr/{language}.txt")[:1000]  # A part is enough, and quick.
        sample.append(pa.array(train + europarl, STRINGS))
        test.append(pa.array([row[2:-1] for row in read_tokens(data / f"hansard/test.{suffix}")], STRINGS))
    links = hard_links(align_with_priors(*test, train_priors(*sample)))
    hits = total = 0
    for found, gold in zip(links, read_tokens(data / "hansard/test.align"), strict=True):
        written = {f"{target}-{source}" for source, target in found}
        sure = {link for link in gold if not link.endswith("-P")}
        hits += len(written & sure) + len(written & {link.removesuffix("-P") for link in gold})
        total += len(written) + len(sure)
    assert 1 - hits / total <= 0.08
