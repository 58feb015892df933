"""The aligners.

`treecast align` runs on plain text, and is scored on the 447 Hansard test pairs with sure and possible links. The
larger corpus adds the Hansard training pairs and Europarl. eflomal cannot be seeded, so its figures vary.
"""

import re
import tempfile
from pathlib import Path

from harness import corpora, page
from harness.measure import TREECAST, run_command

from treecast import pipeline

TEST_PAIRS = 447


def _with_training_text(folder: Path) -> dict[str, Path]:
    """The test pairs, followed by the Hansard training pairs and Europarl."""
    hansard, europarl, files = corpora.data() / "hansard", corpora.data() / "europarl-fr", {}
    for role, suffix, name in (("source", "e", "en.txt"), ("target", "f", "fr.txt")):
        parts = [hansard / f"test.{suffix}", *sorted(hansard.glob(f"train/*.{suffix}")), europarl / name]
        files[role] = folder / role
        files[role].write_bytes(re.sub(rb"<s snum=\d+>|</s>", b"", b"".join(part.read_bytes() for part in parts)))
    return files


def main():
    hansard = corpora.data() / "hansard"
    alone = {"source": hansard / "test.e", "target": hansard / "test.f"}
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        links = Path(folder, "links")
        more = _with_training_text(Path(folder))
        run_command(TREECAST, "align", *corpora.as_flags(alone), "-o", links)
        for aligner, files in (("hmm", more), ("eflomal", more), ("hmm", alone), ("eflomal", alone), ("neural", alone)):
            flags = ["-o", links, "--overwrite", "--aligner", aligner]
            usage = run_command(TREECAST, "align", *corpora.as_flags(files), *flags)
            lines = links.read_text().splitlines(keepends=True)
            links.write_text("".join(lines[:TEST_PAIRS]))
            scores = pipeline.evaluate(links, gold=hansard / "test.align", link_order="target-first", link_base=0)
            rows.append({"": aligner, "pairs": len(lines), "AER": scores["aer"], "CPU s": round(usage.cpu_seconds)})
    yield page.table(rows, 3)
