"""The raw sets with gold dependencies, and what is scored on them beyond `evaluate`."""

import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from harness import corpora
from harness.projecting import gold_of, percent
from treecast import pipeline
from treecast.pipeline.commands.project import open_bitext
from treecast.schemas.settings.commands import ProjectSettings
from treecast.transforms.batches import arrays
from treecast.transforms.passes.moves import PlainPasses
from treecast.transforms.reading.lockstep import in_lockstep
from treecast.transforms.reading.pairs import check_pairs, tokenise_records
from treecast.transforms.reading.shards import cut_shards
from treecast.transforms.steps.plan import run_steps
from treecast.transforms.steps.source_parser import SourceParser

LANGUAGES = {"cop": "Coptic", "naq": "Khoekhoe", "ha": "Hausa", "fo": "Faroese", "hi": "Hindi", "tr": "Turkish"}


def files_of(name: str) -> dict:
    folder = corpora.data() / "raw" / name
    return {"source": folder / "en.raw", "target": folder / "target.txt", "tokenise": "source"}


def pud_from_raw_text(language: str) -> dict:
    """The English as it was typed, and the target's gold words."""
    files = {role: corpora.cache() / f"pud-{name}.txt" for role, name in (("source", "en"), ("target", language))}
    english = re.findall(r"^# text = (.*)$", corpora.pud("en").read_text(encoding="utf-8"), re.MULTILINE)
    words = gold_of(corpora.pud(language))["tokens"].to_pylist()
    lines = {"source": english, "target": [" ".join(word.replace(" ", "_") for word in row) for row in words]}
    for role, path in files.items():
        path.write_text("".join(f"{line}\n" for line in lines[role]), encoding="utf-8")
    return files | {"tokenise": "source"}


def gold_path(name: str) -> Path:
    return corpora.data() / "raw" / name / "gold.conllu"


def constituent_sets() -> dict[str, tuple[dict, Path]]:
    """The input and the gold trees of each."""
    names = {"Indonesian": "id-talpco", "Faroese verses": "fo-john"}
    raw = {title: (files_of(name), gold_path(name).with_suffix(".trees")) for title, name in names.items()}
    return raw | {"German SMULTRON": (corpora.smultron(), corpora.smultron()["target"])}


def checked_pairs(files: dict) -> pa.Table:
    corpus = open_bitext(ProjectSettings(**files, output=corpora.cache() / "unused"))
    form = corpus.form
    records = PlainPasses(cut_shards(in_lockstep(corpus.origins), corpus, 4000))
    pairs = records.rewrite("tokenise", tokenise_records, form=form).rewrite("read", check_pairs, form=form)
    return pairs.table().combine_chunks()


def parsed_pairs(files: dict) -> pa.Table:
    """As the job has them before it aligns."""
    return run_steps([SourceParser(None, "auto")], PlainPasses([checked_pairs(files)])).table()


def tag_accuracy(trees: pa.Table, gold: pa.Table) -> float:
    return percent(pc.equal(arrays.items(trees["tags"]), arrays.items(gold["tags"])), gold)


def valid_percent(run: Path, level: int) -> float:
    """Of the sentences, by the checks of the UD validator that hold in every language."""
    sentences = pipeline.export(run, format="conllu", output=run / "export.conllu")
    validator = Path(sys.executable).with_name("udvalidate")
    flags = ["--lang=ud", f"--level={level}", "--max-err=0", "--no-warnings"]
    ended = subprocess.run([validator, *flags, run / "export.conllu"], capture_output=True, text=True)
    invalid = set(re.findall(r"^\[Line \d+ Sent (\S+?)[ \]]", ended.stderr + ended.stdout, re.MULTILINE))
    assert bool(invalid) == bool(ended.returncode), ended.stderr
    return 100 * (1 - len(invalid) / sentences)


def with_means(columns: dict[str, dict]) -> dict[str, dict]:
    names = [name for name, value in next(iter(columns.values())).items() if isinstance(value, float)]
    return columns | {"mean": {name: np.mean([column[name] for column in columns.values()]) for name in names}}
