"""The alignment error rate of both aligners on the 447 Hansard test pairs."""

import re
import sys
import tempfile
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parent))

import corpora
from measure import TREECAST, print_table, run_command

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


def main() -> None:
    hansard, rows = corpora.data() / "hansard", []
    alone = {"source": hansard / "test.e", "target": hansard / "test.f"}
    with tempfile.TemporaryDirectory() as name:
        links, more = Path(name, "links"), _with_training_text(Path(name))
        for title, files, flags in (
            ("neural", alone, ["neural"]),
            ("eflomal, test pairs alone", alone, ["eflomal"]),
            ("eflomal, with more text", more, ["eflomal"]),
            ("eflomal, priors from 6,000", more, ["eflomal", "--aligner-sample", 6000]),
        ):
            usage = run_command(
                TREECAST, "align", *corpora.as_flags(files), "-o", links, "--overwrite", "--aligner", *flags
            )
            lines = links.read_text().splitlines(keepends=True)
            links.write_text("".join(lines[:TEST_PAIRS]))
            scores = pipeline.evaluate(links, gold=hansard / "test.align", link_order="target-first", link_base=0)
            rows.append({"": title, "pairs": len(lines), "AER": scores["aer"], "CPU s": round(usage.cpu_seconds)})
    print_table("Hansard", rows, 3)


if __name__ == "__main__":
    main()
