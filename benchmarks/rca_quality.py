"""How good the trees of the main method are: by default, as published, and without the target's tags."""

import contextlib
import io
import sys
import tempfile
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parent))

import corpora
import pandas as pd
from measure import print_table

from treecast import pipeline


def _corpora() -> dict[str, dict[str, Path]]:
    smultron, pud = corpora.data() / "smultron-de", corpora.data() / "pud"
    return {
        **{f"pud-linked {language}": corpora.pud_linked(language) for language in ("zh", "fr")},
        "smultron de": {
            "source": smultron / "en.trees",
            "target": smultron / "de.trees",
            "links": smultron / "links.align",
        },
        **{
            f"pud {language}": {
                "source": pud / "en.conllu",
                "target": pud / f"{language}.conllu",
                "links": corpora.pud_links(language),
            }
            for language in ("es", "de", "zh")
        },
    }


def _row(files: dict[str, Path], folder: Path) -> dict[str, float]:
    def scores(**changes: object) -> dict:
        with contextlib.redirect_stderr(io.StringIO()):
            pipeline.project(**files | changes, output=folder / "run", overwrite=True)
            return pipeline.evaluate(folder / "run", gold=files["target"])

    default, trees = scores(), pd.read_parquet(folder / "run" / "treebank")
    lines = (" ".join(word.replace(" ", "_") for word in tokens) + "\n" for tokens in trees.tokens)
    (folder / "text").write_text("".join(lines), encoding="utf-8")
    return {
        "right": default["right_branching_f1"],
        "left": default["left_branching_f1"],
        "paper": scores(preset="paper")["f1"],
        "default": default["f1"],
        "no tags": scores(target=folder / "text")["f1"],
        "1 symbol": scores(symbols=1)["f1"],
        "32 symbols": scores(symbols=32)["f1"],
    }


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        print_table("F1 of rca", [{"": name, **_row(files, Path(folder))} for name, files in _corpora().items()])


if __name__ == "__main__":
    main()
