"""The encoder in `project` and `train`. The tests of the job read the sample with the real one."""

import json

import numpy as np
import pytest

from support.corpora import CHECKOUT, RAW_FILES, SAMPLE, SAMPLE_FILES, as_flags, treebank, write_files
from support.toy_language import agreement, conllu, toy_rows
from treecast import pipeline
from treecast.schemas.errors import DownloadError, InputError, TreecastError
from treecast.transforms.encoder import pretrained
from treecast.transforms.encoder.trial import load_opinion
from treecast.transforms.folders.model import ModelFolder
from treecast.transforms.steps import encoder as encoding

torch = pytest.importorskip("torch", reason="the extra `neural` is not installed")
transformers = pytest.importorskip("transformers", reason="the extra `neural` is not installed")

GOLD = SAMPLE / "es.trees"
STORED = CHECKOUT / "tests" / "stored"
LINES = {role: path.read_text(encoding="utf-8").splitlines() for role, path in RAW_FILES.items()}
COPTIC = {ord("a") + number: 0x2C81 + 2 * number for number in range(26)}


@pytest.fixture(autouse=True)
def usual_device():
    yield
    pretrained.choose_device("auto")


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("encoded") / "run"
    pipeline.project(**RAW_FILES, encoder="auto", output=folder)
    return folder


@pytest.fixture(scope="module")
def tiny_encoder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("tiny")
    letters = "abdeghiklmnoprty."
    pieces = ["[PAD]", "[UNK]", "[CLS]", "[SEP]", "[MASK]", *letters, *(f"##{letter}" for letter in letters)]
    transformers.BertTokenizer({piece: number for number, piece in enumerate(pieces)}).save_pretrained(folder)
    torch.manual_seed(0)
    config = transformers.BertConfig(vocab_size=len(pieces), hidden_size=48, num_hidden_layers=2, intermediate_size=16)
    network = transformers.BertModel(config)
    network.embeddings.position_embeddings.weight.data.zero_()
    network.save_pretrained(folder)
    return str(folder)


def test_a_known_language_gets_better_trees(run, tmp_path):
    pipeline.project(**RAW_FILES, encoder="none", output=tmp_path)
    assert json.loads((run / "manifest.json").read_text())["encoder"]["trust"] == 1
    assert pipeline.evaluate(run, gold=GOLD)["f1"] > pipeline.evaluate(tmp_path, gold=GOLD)["f1"] + 5


def test_the_encoder_parses_a_spanish_source(tmp_path):
    files = write_files(tmp_path, source=LINES["target"][:20], target=[line[::-1] for line in LINES["source"][:20]])
    trees = {}
    for encoder in ("auto", "none"):
        pipeline.project(**files, encoder=encoder, output=tmp_path / encoder)
        trees[encoder] = treebank(tmp_path / encoder)["source_tree"].to_pylist()
    assert trees["auto"] != trees["none"]
    assert "(NP (DET El) (NOUN ayuntamiento)) (VERB aprobó)" in trees["auto"][0]


def test_a_saved_opinion_treats_new_text_alike_in_any_shards(run, tmp_path):
    files = write_files(tmp_path, **{role: lines[:12] for role, lines in LINES.items()})
    manifest = pipeline.project(**files, encoder="auto", grammar=run, shard_size=3, output=tmp_path / "run")
    assert not {"trial", "tune head"} & set(manifest["stage_seconds"])
    assert treebank(tmp_path / "run") == treebank(run)[:12]


def test_an_unreadable_script_is_not_trusted(treecast, tmp_path):
    target = [line.lower().translate(COPTIC) for line in LINES["target"][:30]]
    files = write_files(tmp_path, source=LINES["source"][:30], target=target)
    status, _, messages = treecast(
        "project", *as_flags(files), "--encoder", "auto", "--encoder-sample", 9, "-o", tmp_path / "run"
    )
    assert status == 0 and "trusted not at all on the target, since it cannot read" in messages
    pipeline.project(**files, encoder="none", output=tmp_path / "base")
    assert treebank(tmp_path / "run")["links"] == treebank(tmp_path / "base")["links"]
    assert "it cannot read" in treecast("train", tmp_path / "run", "-o", tmp_path / "model", "--encoder")[2]


def test_the_neural_aligner_stops_at_a_script_that_it_cannot_read(tmp_path, tiny_encoder):
    files = write_files(tmp_path, source=["a bag"] * 3, target=["ⲁ ⲃⲁⲅ"] * 3)
    with pytest.raises(InputError, match="cannot read 100% of its words"):
        pipeline.align(**files, aligner_model=tiny_encoder, aligner_layer=1, output=tmp_path / "links")


def test_given_trees_links_and_tags_stay(tmp_path):
    pipeline.project(**SAMPLE_FILES, encoder="auto", encoder_sample=20, output=tmp_path / "with")
    pipeline.project(**SAMPLE_FILES, encoder="none", output=tmp_path / "without")
    ours, theirs = (treebank(tmp_path / name) for name in ("with", "without"))
    assert ours.select(["source_tree", "links", "tags"]) == theirs.select(["source_tree", "links", "tags"])
    assert ours["head_confidences"] != theirs["head_confidences"]


def test_a_tuned_head_parses_strings(run, tmp_path):
    assert pipeline.train(run, encoder="auto", output=tmp_path)["family"] == "encoder"
    parse = pipeline.load_parser(tmp_path)("La niña compró un libro en el mercado.")
    assert parse.heads == [2, 3, 0, 5, 3, 8, 8, 3, 3] and "(PP (ADP en) (NP (DET el) (NOUN mercado)))" in parse.tree


def test_a_head_for_another_encoder_serves_as_the_source_parser(tmp_path, tiny_encoder):
    rows = toy_rows(0, 400)
    lines = [" ".join(row["tokens"]) for row in rows[:40]]
    files = write_files(tmp_path, trees=conllu(rows[40:]), source=lines, target=lines)
    pipeline.train(files.pop("trees"), encoder=tiny_encoder, output=tmp_path / "head")
    models = {"source_parser": tmp_path / "head", "encoder": tiny_encoder}
    # The target copies the source, so that the source's own tags are the right answer.
    manifest = pipeline.project(**files, **models, force=True, output=tmp_path / "run")
    assert manifest["settings"]["encoder"]["name"] == tiny_encoder
    assert agreement(treebank(tmp_path / "run")["tags"], rows[:40], "tags") > 0.9


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"encoder": "another/encoder"}, "train one on English trees"),
        ({"encoder": "FacebookAI/xlm-roberta-base", "method": "soft"}, "only the default method"),
        ({"encoder": "auto", "device": "abacus"}, "Cannot use the device abacus"),
    ],
)
def test_an_encoder_that_cannot_be_used_is_explained(tmp_path, options, message):
    with pytest.raises(InputError, match=message):
        pipeline.project(**RAW_FILES, **options, output=tmp_path)


def test_a_full_gpu_is_explained():
    with pytest.raises(TreecastError, match="--device cpu"), pretrained.device_memory_explained():
        raise torch.OutOfMemoryError


def test_a_failed_download_is_retried_and_is_no_fault_of_the_input(tiny_encoder, monkeypatch):
    monkeypatch.setattr(pretrained, "_DOWNLOAD_PAUSES", (0, 0))
    load = pretrained._load
    failures = [5]

    def flaky(*given):
        failures[0] -= 1
        if failures[0] >= 0:
            raise OSError("no such file") from ConnectionResetError()
        return load(*given)

    monkeypatch.setattr(pretrained, "_load", flaky)
    with pytest.raises(DownloadError) as failure:
        pretrained.load_encoder(tiny_encoder, 1)
    assert not isinstance(failure.value, InputError) and failures == [2]
    assert pretrained.load_encoder(tiny_encoder, 1).network.config.hidden_size == 48


def test_without_the_model_auto_goes_on_and_a_name_stops(treecast, tmp_path, monkeypatch):
    def offline(name):
        raise DownloadError("Cannot download it.")

    monkeypatch.setattr(encoding, "word_encoder", offline)
    words = ["project", *as_flags(SAMPLE_FILES), "-o", tmp_path, "--encoder"]
    assert treecast(*words, "FacebookAI/xlm-roberta-base")[0] == 1
    status, _, messages = treecast(*words, "auto")
    assert status == 0 and "Going on without the encoder" in messages


def test_a_damaged_opinion_is_refused(run, tmp_path):
    blobs = dict(np.load(run / "grammar" / "encoder.npz"))
    np.savez(tmp_path / "encoder.npz", **blobs | {"tuned.weights": blobs["tuned.weights"][1:]})
    with pytest.raises(InputError, match="is damaged"):
        load_opinion(str(tmp_path / "encoder.npz"))


def test_the_stored_formats_open():
    stored = ModelFolder(STORED / "encoder-model-3").load()
    assert (stored.tags, stored.parts) == (["NOUN"], ["tagger", "dependencies"])
    parse = pipeline.load_parser("english-encoder")("The goats sleep in the field.")
    assert parse.heads == [2, 3, 0, 6, 6, 3, 3]
    opinion = load_opinion(str(STORED / "second-opinion-1.npz"))
    assert (opinion.trust, opinion.head.tags, opinion.tuned) == (0.5, ["NOUN"], None)
