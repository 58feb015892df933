"""The languages that the corrector is trained on, each with a network that has not seen its fold."""

import csv
import subprocess
import sys
from contextlib import AbstractContextManager
from functools import cache
from pathlib import Path
from unittest.mock import patch

from harness import corpora
from treecast import weights


@cache
def languages() -> dict[str, dict[str, str]]:
    """The rows of the index, by their codes."""
    with open(corpora.data() / "languages" / "index.tsv", encoding="utf-8") as index:
        return {row["code"]: row for row in csv.DictReader(index, delimiter="\t")}


def largest(count: int) -> list[str]:
    """The codes of the languages with the most pairs, so many from each fold."""
    rows = sorted(languages().values(), key=lambda row: -int(row["pairs"]))
    names = sorted({row["fold"] for row in rows})
    return [code for name in names for code in [row["code"] for row in rows if row["fold"] == name][:count]]


def name_of(code: str) -> str:
    return languages()[code]["treebank"].removeprefix("UD_").partition("-")[0].replace("_", " ")


def files_of(code: str) -> dict:
    folder = corpora.data() / "languages" / code
    return {"source": folder / "en.raw", "target": folder / "target.txt", "tokenise": "source"}


def gold_path(code: str) -> Path:
    return corpora.data() / "languages" / code / "gold.conllu"


def left_out(code: str, *, glossed: bool = False) -> AbstractContextManager:
    """Within it, jobs in this process use the network that lacks this language. The first call trains those."""
    folder = corpora.cache() / "corrector-folds"
    fold = languages()[code]["fold"]
    networks = {"CORRECTOR": folder / f"{fold}.npz", "GLOSSED_CORRECTOR": folder / f"{fold}-glossed.npz"}
    scripts = ["train_corrector.py", "train_glossed_corrector.py"][: 1 + glossed]
    for script, network in zip(scripts, networks.values(), strict=False):
        if not network.exists():
            flags = [corpora.data() / "languages", "--folds", folder, "-o", corpora.cache() / "corrector.npz"]
            subprocess.run([sys.executable, Path(__file__).parents[2] / "scripts" / script, *flags], check=True)
    return patch.multiple(weights, **networks)
