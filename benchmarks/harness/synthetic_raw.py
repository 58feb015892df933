"""Any number of raw pairs from real captions, with a vocabulary that keeps growing."""

import random
from pathlib import Path

_JOINED = 0.4


def write_raw_corpus(real: list[Path], files: dict[str, Path], count: int) -> None:
    """Each pair gets a new name on both sides, and some are joined with a second. The source file appears last."""
    rng = random.Random(0)
    pairs = list(zip(*(path.read_text(encoding="utf-8").splitlines() for path in real), strict=True))
    files["source"].parent.mkdir(parents=True, exist_ok=True)
    partial = files["source"].with_suffix(".partial")
    with partial.open("w", encoding="utf-8") as source, files["target"].open("w", encoding="utf-8") as target:
        for _ in range(count):
            name = "".join(rng.choice("bdfgklmnprstv") + rng.choice("aeiou") for _ in range(3)).capitalize()
            chosen = rng.sample(pairs, 1 + (rng.random() < _JOINED))
            for file, lines in zip((source, target), zip(*chosen, strict=True), strict=True):
                print(f"{name}:", *(_as_typed(line) for line in lines), file=file)
    partial.rename(files["source"])


def _as_typed(line: str) -> str:
    return (line[:1].upper() + line[1:]).replace(" ,", ",").replace(" .", ".")
