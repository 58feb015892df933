"""The corrector as a step of the job: what it changes, what it keeps, when it stands aside, and what it stores."""

import json
import shutil

import numpy as np
import pyarrow.compute as pc
import pytest

from support.corpora import CHECKOUT, RAW_FILES, SAMPLE_FILES, as_flags, treebank, write_files
from treecast import pipeline, weights
from treecast.transforms.correcting import statistics, word_features
from treecast.transforms.correcting.corrector import load_corrector, save_corrector
from treecast.transforms.correcting.network import load_network

STORED = CHECKOUT / "tests" / "stored"
TREES = ["tags", "heads", "deprels", "tree"]


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("corrected") / "run"
    pipeline.project(**RAW_FILES, output=folder)
    return folder


def manifest_of(run):
    return json.loads((run / "manifest.json").read_text(encoding="utf-8"))


def first_pairs(folder, count):
    return write_files(
        folder, **{role: path.read_text("utf-8").splitlines()[:count] for role, path in RAW_FILES.items()}
    )


def exported(run, path):
    pipeline.export(run, format="conllu", output=path)
    return path.read_text(encoding="utf-8")


@pytest.mark.quick
def test_the_summary_the_report_and_the_manifest_give_the_expected_accuracy(treecast, tmp_path):
    status, _, messages = treecast("project", *as_flags(RAW_FILES), "-o", tmp_path)
    manifest = manifest_of(tmp_path)
    low, high = manifest["expected_uas"]
    assert (status, manifest["corrector"]["used"]) == (0, True)
    assert 10 <= high - low <= 20
    assert low < 100 * pc.mean(pc.list_flatten(treebank(tmp_path)["head_confidences"])).as_py() < high
    for text in (messages, (tmp_path / "report.html").read_text(encoding="utf-8")):
        assert f"{low} to {high}" in text and manifest["expected_uas_basis"] in text


def test_none_leaves_the_projection_and_gives_no_estimate(treecast, run, tmp_path):
    messages = treecast("project", *as_flags(RAW_FILES), "--corrector", "none", "-o", tmp_path)[2]
    assert "stood aside, since --corrector is none" in messages
    assert "expected_uas" not in manifest_of(tmp_path) and not (tmp_path / "grammar" / "corrector.npz").exists()
    assert all(treebank(tmp_path)[name] != treebank(run)[name] for name in TREES)


def test_shards_and_pieces_change_nothing(run, tmp_path, monkeypatch):
    monkeypatch.setitem(word_features.PIECE, "most_arcs", 2000)
    pipeline.project(**RAW_FILES, shard_size=7, workers=2, output=tmp_path)
    assert treebank(tmp_path).equals(treebank(run))


def test_the_statistics_are_bounded_and_still_do_not_depend_on_the_shards(tmp_path, monkeypatch):
    monkeypatch.setattr(statistics, "_MOST_KEYS", 150)
    for size in (5, 1000):
        pipeline.project(**RAW_FILES, shard_size=size, output=tmp_path / str(size))
    small, large = (
        load_corrector(str(tmp_path / size / "grammar" / "corrector.npz")).statistics for size in ("5", "1000")
    )
    assert 20 < len(small.keys) <= 150
    assert np.array_equal(small.keys, large.keys) and np.array_equal(small.means, large.means)


def test_a_grammar_gives_the_same_trees_even_without_the_bundled_network(run, tmp_path, monkeypatch):
    monkeypatch.setattr(weights, "CORRECTOR", tmp_path / "absent")
    manifest = pipeline.project(**first_pairs(tmp_path, 9), grammar=run, output=tmp_path / "run")
    assert treebank(tmp_path / "run").equals(treebank(run)[:9])
    assert "expected_uas" in manifest


def test_it_knows_no_word_of_the_target(run, tmp_path):
    """With the same links and tags, another alphabet gives the same features, and so the same trees."""
    rows = treebank(run).to_pylist()
    links = [" ".join("{source}-{target}:{weight}".format(**link) for link in row["links"]) for row in rows]
    heads = []
    for name, letters in {"latin": "aeiosn", "cyrillic": "аеиосн"}.items():
        spelling = str.maketrans("aeiosnAEIOSN", letters + letters.upper())
        tagged = (zip(row["tokens"], row["tags"], strict=True) for row in rows)
        target = [" ".join(f"{word.translate(spelling)}/{tag}" for word, tag in words) for words in tagged]
        files = write_files(tmp_path / name, target=target, links=links)
        pipeline.project(source=RAW_FILES["source"], **files, tokenise="source", output=tmp_path / name / "run")
        heads.append(pc.list_flatten(treebank(tmp_path / name / "run")["heads"]).to_numpy())
    assert np.mean(heads[0] == heads[1]) > 0.97  # The head model's hashed features collide in other places.


def test_given_tags_are_kept_however_odd(run, tmp_path):
    rows = treebank(run).to_pylist()
    tags = [[{"DET": "INTJ", "ADP": "X"}.get(tag, tag) for tag in row["tags"]] for row in rows]
    target = [" ".join(map("{}/{}".format, row["tokens"], own)) for row, own in zip(rows, tags, strict=True)]
    manifest = pipeline.project(
        source=RAW_FILES["source"], **write_files(tmp_path, target=target), output=tmp_path / "run"
    )
    assert manifest["corrector"]["used"] and treebank(tmp_path / "run")["tags"].to_pylist() == tags


def test_a_listed_word_gets_only_its_listed_tags(tmp_path):
    lexicon = write_files(tmp_path, lexicon=["la\tINTJ", "de\tNUM/SYM"])
    pipeline.project(**RAW_FILES, **lexicon, output=tmp_path / "run")
    tokens, tags = (pc.list_flatten(treebank(tmp_path / "run")[name]) for name in ("tokens", "tags"))
    assert set(tags.filter(pc.equal(tokens, "la")).to_pylist()) == {"INTJ"}
    assert set() < set(tags.filter(pc.equal(tokens, "de")).to_pylist()) <= {"NUM", "SYM"}


def test_subtypes_of_relations_still_come_from_the_source(run):
    assert "nmod:poss" in pc.list_flatten(treebank(run)["deprels"]).to_pylist()


def with_other_labels(conllu, column):
    rows = [line.split("\t") for line in conllu.split("\n")]
    return "\n".join(
        "\t".join([*row[:column], f"x{row[column]}", *row[column + 1 :]] if row[1:] else row) for row in rows
    )


@pytest.mark.parametrize(
    ("role", "column", "reason"),
    [
        ("target", 3, "the target's tags"),
        ("source", 3, "the source's tags"),
        ("source", 7, "the source's relations"),
        ("treebank", 7, "the relations of --treebank"),
    ],
)
def test_it_stands_aside_for_labels_that_are_not_universal(run, tmp_path, role, column, reason):
    trees = exported(run, tmp_path / "trees.conllu")
    files = write_files(tmp_path, **{"source": trees, "target": trees} | {role: with_other_labels(trees, column)})
    if role == "target":  # The target's own tags would be mapped, were they not those of the user's trees.
        files["treebank"] = files["target"]
    manifests = {
        name: pipeline.project(**files, force=True, corrector=name, output=tmp_path / name) for name in ("auto", "none")
    }
    decision = f"stood aside, since {reason} are not those of Universal Dependencies"
    assert manifests["auto"]["corrector"] == {"used": False, "decision": decision}
    assert "expected_uas" not in manifests["auto"]
    assert treebank(tmp_path / "auto").equals(treebank(tmp_path / "none"))


def test_it_stands_aside_for_a_source_that_has_only_brackets(treecast, tmp_path):
    assert (
        "stood aside, since the source's relations" in treecast("project", *as_flags(SAMPLE_FILES), "-o", tmp_path)[2]
    )


def test_pairs_without_links_or_words_get_trees(run, tmp_path):
    files = write_files(tmp_path, source=["Yes .", "...", "A b"], target=["Sí .", "¡ !", "c"], links=["", "0-0", ""])
    pipeline.project(
        **files, source_parser="english", tokenise="none", force=True, shard_size=1, output=tmp_path / "run"
    )
    rows = treebank(tmp_path / "run")
    assert rows["deprels"].to_pylist() == [["root", "punct"], ["root", "punct"], ["root"]]
    assert rows["tags"][1].as_py() == ["PUNCT", "PUNCT"]


@pytest.mark.quick
def test_the_stored_run_of_version_5_gives_its_trees_again(tmp_path):
    stored = treebank(STORED / "run-5")
    manifest = pipeline.project(**first_pairs(tmp_path, len(stored)), grammar=STORED / "run-5", output=tmp_path / "run")
    assert treebank(tmp_path / "run").select(TREES) == stored.select(TREES)
    assert manifest["expected_uas"] == manifest_of(STORED / "run-5")["expected_uas"]
    assert load_network(str(STORED / "corrector-network-1.npz")).weights.shapes()["root"] == (1, 32)


def test_a_grammar_from_before_the_corrector_goes_on_without_it(tmp_path):
    manifest = pipeline.project(**first_pairs(tmp_path, 6), grammar=STORED / "run-4", output=tmp_path / "run")
    assert manifest["corrector"]["decision"] == "stood aside, since the run of --grammar had none"


DAMAGES = {
    "means": lambda own: own._replace(statistics=own.statistics._replace(means=own.statistics.means[1:])),
    "counts": lambda own: own._replace(
        statistics=own.statistics._replace(counts=own.statistics.counts._replace(forms=own.statistics.keys))
    ),
    "standing": lambda own: own._replace(projection_standing=2.0),
    "temperature": lambda own: own._replace(network=own.network._replace(temperature=0.0)),
    "values": lambda own: with_weights(own, values=own.network.weights.values[1:]),
    "sizes": lambda own: with_weights(own, sizes=own.network.weights.sizes.reshape(-1, 2)[:, ::-1].ravel()),
    "names": lambda own: with_weights(own, names=own.network.weights.names[::-1]),
}


def with_weights(corrector, **changes):
    return corrector._replace(network=corrector.network._replace(weights=corrector.network.weights._replace(**changes)))


@pytest.mark.parametrize("damage", DAMAGES)
def test_a_corrector_whose_parts_do_not_fit_gets_a_message(treecast, tmp_path, damage):
    path = str(shutil.copytree(STORED / "run-5", tmp_path / "old") / "grammar" / "corrector.npz")
    save_corrector(DAMAGES[damage](load_corrector(path)), path)
    status, _, messages = treecast(
        "project", *as_flags(RAW_FILES), "--grammar", tmp_path / "old", "-o", tmp_path / "run"
    )
    assert status == 2 and "corrector.npz is damaged" in messages


def test_the_bundled_network_is_small_and_has_its_credit():
    assert sum(path.stat().st_size for path in weights.CORRECTOR.parent.iterdir()) < 5_000_000
    assert "CC BY-SA" in weights.CORRECTOR.with_name("README.md").read_text(encoding="utf-8")
