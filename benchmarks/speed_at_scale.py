"""Ten times the pairs.

The main job on raw text, with two workers. They are threads, so the memory is that of both. The pairs are synthetic:
Multi30k captions, each with a new name, and two in five joined with a second caption.
"""

import tempfile

from harness import corpora, page
from harness.measure import TREECAST, run_command


def usage(files: dict) -> dict[str, float]:
    with tempfile.TemporaryDirectory(dir=corpora.cache()) as run:
        taken = run_command(TREECAST, "project", *corpora.as_flags(files), "-o", run, "--workers=2")
    return dict(zip(("seconds", "CPU s", "peak MiB"), taken, strict=True))


def main():
    usage(corpora.sample())
    small, large = (usage(corpora.synthetic_raw_pairs(count)) for count in (60_000, 600_000))
    ratios = {name: f"{large[name] / small[name]:.2f}" for name in small}
    yield page.table([{"pairs": 60_000, **small}, {"pairs": 600_000, **large}, {"pairs": "ratio", **ratios}], 0)
