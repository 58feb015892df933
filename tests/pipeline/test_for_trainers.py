"""What stands between a run and a trainer: splits, kept fields, ids, filtered Parquet and a dataset card."""

import csv
import datetime
import json
import shutil
from collections import Counter

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from support.corpora import CHECKOUT, RAW_FILES, SAMPLE, treebank, write_files
from support.dirty import ENGLISH, SPANISH, clean_pairs
from treecast import pipeline
from treecast.transforms.batches.splits import splits_of

GOLD = SAMPLE / "es.trees"


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("run")
    pipeline.project(**RAW_FILES, output=folder)
    return folder


def exported(name, folder, **options):
    pipeline.export(name, **{"format": "conllu"} | options, output=folder / "exported")
    return (folder / "exported").read_text(encoding="utf-8")


@pytest.mark.quick
def test_a_split_depends_on_the_letters_alone_and_never_changes():
    lines = [target for _, target in clean_pairs(4000)]
    splits = splits_of(pa.table({"tokens": [line.split() for line in lines]}))
    assert splits.equals(splits_of(pa.table({"tokens": [["«", *line.upper(), "2"] for line in lines]})))
    shares = {name: count / len(lines) for name, count in Counter(splits.to_pylist()).items()}
    assert shares == pytest.approx({"train": 0.9, "dev": 0.05, "test": 0.05}, abs=0.015)
    fixed = splits_of(pa.table({"tokens": [line.split() for line in SPANISH[:60]]})).to_pylist()
    assert {number: name for number, name in enumerate(fixed) if name != "train"} == {
        2: "test",
        23: "dev",
        29: "test",
        32: "dev",
        56: "test",
    }


def test_the_flag_chooses_a_split(run, tmp_path):
    sizes = Counter(treebank(run)["split"].to_pylist())
    assert {name: exported(run, tmp_path, split=name).count("# text") for name in sizes} == sizes
    assert pipeline.evaluate(run, gold=GOLD, split="dev")["sentences"] == sizes["dev"]
    model = pipeline.train(run, split="train", dev=run, family="linear", output=tmp_path / "model")
    assert (model["treebank"]["sentences"], model["dev"]["sentences"]) == (sizes["train"], sizes["dev"])
    old = CHECKOUT / "tests" / "stored" / "run-4"
    count = splits_of(treebank(old)).to_pylist().count("train")
    assert exported(old, tmp_path, split="train").count("# text =") == count > 0


def test_a_run_loads_with_datasets(run, tmp_path):
    datasets = pytest.importorskip("datasets", reason="datasets: install the extra dev")
    loaded = datasets.load_dataset(str(run), cache_dir=str(tmp_path))
    rows = treebank(run).to_pylist()
    assert {name: list(own["heads"]) for name, own in loaded.items()} == {
        name: [row["heads"] for row in rows if row["split"] == name] for name in ("train", "dev", "test")
    }
    assert "automatic" in (run / "README.md").read_text(encoding="utf-8")


def test_overwriting_replaces_our_splits_and_card_but_not_the_users(treecast, run, tmp_path):
    shutil.copytree(run, tmp_path / "run")
    files = write_files(tmp_path, source=ENGLISH[:1], target=SPANISH[:1])
    pipeline.project(**files, output=tmp_path / "run", overwrite=True)
    assert [len(pq.read_table(path)) for path in (tmp_path / "run" / "splits").rglob("*.parquet")] == [1]
    assert "split: dev" not in (tmp_path / "run" / "README.md").read_text(encoding="utf-8")
    own = write_files(tmp_path / "run", **{"README.md": "Mine.", "splits/notes": "Mine."})
    manifest = pipeline.project(**files, output=tmp_path / "run", overwrite=True)
    assert [path.read_text() for path in own.values()] == ["Mine."] * 2
    assert "README.md is yours" in manifest["warnings"][-1]


def write_table(path, rows):
    if path.suffix == ".parquet":
        pq.write_table(pa.Table.from_pylist(rows), path)
    elif path.suffix == ".jsonl":
        path.write_text("".join(json.dumps(row) + "\n" for row in rows), encoding="utf-8")
    else:
        with open(path, "w", newline="", encoding="utf-8") as file:
            writer = csv.DictWriter(file, rows[0], delimiter="," if path.suffix == ".csv" else "\t")
            writer.writeheader()
            writer.writerows(rows)
    return path


@pytest.mark.parametrize("kind", ["tsv", "csv", "jsonl", "parquet"])
def test_kept_fields_come_with_their_types(tmp_path, kind):
    fields = [
        {
            "title": f"The page of day {n}",
            "score": n / 8 if n != 3 else None,
            "year": 2000 + n,
            "code": f"{n:03}",
            "quality": "a",
        }
        for n in range(20)
    ]
    rows = [{"english": ENGLISH[n], "other": SPANISH[n]} | own for n, own in enumerate(fields)]
    table = write_table(tmp_path / f"pairs.{kind}", rows)
    pipeline.project(bitext=table, keep="title,score,year,code,quality", method="direct", output=tmp_path / "run")
    kept = treebank(tmp_path / "run").select(["title", "score", "year", "code", "input_quality"])
    assert kept.rename_columns(list(fields[0])).to_pylist() == fields
    assert kept["year"].type == pa.int64()


def test_a_kept_date_and_a_number_that_is_none(tmp_path, monkeypatch):
    monkeypatch.setattr("treecast.transforms.reading.tables.sample._SAMPLE_ROWS", 12)
    rows = [{"en": ENGLISH[n], "es": SPANISH[n], "score": "high" if n == 19 else str(n)} for n in range(20)]
    options = {"bitext": write_table(tmp_path / "pairs.jsonl", rows), "method": "direct", "overwrite": True}
    pipeline.project(**options, keep="score", output=tmp_path / "run")
    assert "--keep score:text" in treebank(tmp_path / "run", "rejects")["message"][0].as_py()
    options["bitext"] = write_table(tmp_path / "a.parquet", [row | {"day": datetime.date(2020, 1, 2)} for row in rows])
    pipeline.project(**options, keep=["score:text", "day"], output=tmp_path / "run")
    assert treebank(tmp_path / "run").select(["score", "day"])[19:].to_pylist() == [
        {"score": "high", "day": "2020-01-02"}
    ]
    with pytest.raises(pipeline.InputError, match="'url' is not one of them"):
        pipeline.project(**options, keep="url", output=tmp_path / "run")
    with pytest.raises(pipeline.InputError, match="--keep takes fields from"):
        pipeline.project(**RAW_FILES, keep="url", output=tmp_path / "other")


def test_first_id_changes_nothing_but_the_ids(run, tmp_path):
    files = write_files(
        tmp_path, source=[*ENGLISH, "Yes."], target=[*SPANISH, ""], gold=GOLD.read_bytes() + b"(S (X si))\n"
    )
    gold = files.pop("gold")
    later = tmp_path / "run"
    pipeline.project(**files, grammar=run, first_id=1000, output=later)
    assert treebank(later)["id"].to_pylist() == list(range(1000, 1000 + len(ENGLISH)))
    assert treebank(later)["tree"].equals(treebank(run)["tree"])
    assert "rejected" in pipeline.show(later, 1000 + len(ENGLISH))
    assert pipeline.show(later, "1005").replace("1005", "5") == pipeline.show(run, 5)
    assert pipeline.evaluate(later, gold=gold)["f1"] == pipeline.evaluate(run, gold=GOLD)["f1"]
    pipeline.report(later, gold=gold)
    assert "F1 against gold" in (later / "report.html").read_text(encoding="utf-8")


def by_pandas(run, path):
    rows = pd.read_parquet(run / "treebank")
    rows[rows["split"] == "dev"].to_parquet(path)


def by_duckdb(run, path):
    duckdb = pytest.importorskip("duckdb", reason="DuckDB: install the extra dev")
    duckdb.sql(f"COPY (SELECT * FROM '{run}/treebank/*.parquet' WHERE split = 'dev' ORDER BY id) TO '{path}'")


@pytest.mark.parametrize("write", [by_pandas, by_duckdb])
def test_filtered_parquet_serves_as_its_run_does(run, tmp_path, write):
    write(run, path := tmp_path / "dev.parquet")
    for options in ({"with_source": True}, {"format": "ptb", "phrases": "flat"}, {"format": "jsonl", "best": 3}):
        assert exported(path, tmp_path, **options) == exported(run, tmp_path, split="dev", **options)
    scores = pipeline.evaluate(path, gold=GOLD)
    assert scores == pipeline.evaluate(run, gold=GOLD, split="dev")
    assert pipeline.evaluate(run, gold=path)["las"] == 100
    assert (
        pipeline.train(path, family="linear", output=tmp_path / "model")["treebank"]["sentences"] == scores["sentences"]
    )
    assert pipeline.rules(path, output=tmp_path / "rules")["counts"]["pairs"] == scores["sentences"]


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"tokens": [["a", "b"]], "heads": [[float("nan"), 0.0]]}, None),
        ({"tokens": [["a", "b"]], "tree": ["(S (X a) (X b))"]}, None),
        ({"words": [["a"]]}, "no treebank"),
        ({"tokens": ["a b"], "heads": [[0, 1]]}, "column tokens holds string"),
        ({"tokens": [["a"], ["a", "b"]], "heads": [[0], [0]]}, "row 2: its heads are not as many"),
        ({"tokens": [["a", "b"]], "heads": [[0, 7]]}, "row 1: a head lies outside"),
        ({"tokens": pa.array([], pa.list_(pa.string())), "heads": []}, "no rows"),
    ],
)
def test_parquet_with_few_or_broken_columns(tmp_path, columns, message):
    pq.write_table(pa.table(columns), path := tmp_path / "trees.parquet")
    if message is None:
        assert "2\tb\t_\tX" in exported(path, tmp_path)
    else:
        with pytest.raises(pipeline.InputError, match=message):
            exported(path, tmp_path)
