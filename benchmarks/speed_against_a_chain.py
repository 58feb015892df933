"""The whole job against a chain of tools.

Both start from the raw English and Wolof Bibles. The chain is UDPipe 1's tagger and parser, eflomal, and the first
release's `project` (commit 48ec755). Its time excludes tokenising, and training UDPipe's default-sized models for one
iteration on EWT's dev set. UDPipe uses one thread, and the others every core.
"""

import gzip
import tempfile
from pathlib import Path

import pyarrow.parquet as pq
from harness import corpora, page, releases
from harness.measure import TREECAST, run_command, usage_of
from ufal import udpipe

from treecast.transforms.batches import arrays
from treecast.transforms.reading.brackets import read_brackets

_TIMES = {"CPU seconds": "cpu_seconds", "seconds": "seconds"}


def udpipe_model() -> udpipe.Model:
    path = corpora.cache() / "english.udpipe"
    if not path.exists():
        reader = udpipe.InputFormat.newConlluInputFormat()
        reader.setText(gzip.decompress((corpora.data() / "english" / "ewt-dev.conllu.gz").read_bytes()).decode())
        sentences = udpipe.Sentences()
        while reader.nextSentence(sentence := udpipe.Sentence()):
            sentences.append(sentence)
        options = ("none", "iterations=1", "iterations=1")
        path.write_bytes(udpipe.Trainer.train("morphodita_parsito", sentences, udpipe.Sentences(), *options))
    return udpipe.Model.load(str(path))


def as_text(tokens: list[list[str]]) -> str:
    return "".join(" ".join(words) + "\n" for words in tokens)


def compared(chain: dict, ours, kind: str) -> dict:
    times = {name: getattr(usage, _TIMES[kind]) for name, usage in chain.items()}
    totals = {"the chain": sum(times.values()), "treecast": getattr(ours, _TIMES[kind])}
    return {"": kind, **times, **totals, "ratio": totals["the chain"] / totals["treecast"]}


def main():
    model = udpipe_model()
    parser = udpipe.Pipeline(model, "horizontal", udpipe.Pipeline.DEFAULT, udpipe.Pipeline.DEFAULT, "conllu")
    with tempfile.TemporaryDirectory() as folder:
        run, source, target, links = (Path(folder, name) for name in ("run", "source", "target", "links"))
        run_command(TREECAST, "project", *corpora.as_flags(corpora.synthetic_raw_pairs(6000)), "-o", run)
        ours = run_command(TREECAST, "project", *corpora.as_flags(corpora.bible()), "-o", run, "--overwrite")
        rows = pq.read_table(run / "treebank")
        english = as_text(read_brackets(arrays.whole(rows["source_tree"]))[0]["tokens"].to_pylist())
        target.write_text(as_text(rows["tokens"].to_pylist()), encoding="utf-8")
        files = ["--source", source, "--target", target]
        chain = {"UDPipe": usage_of(lambda: source.write_text(parser.process(english), encoding="utf-8"))}
        chain["eflomal"] = run_command(TREECAST, "align", *files, "--aligner=eflomal", "-o", links)
        old_project = [*releases.prefix(releases.FIRST), TREECAST, "project", "--overwrite", "-o", f"{run}-2"]
        run_command(*old_project, *corpora.as_flags(corpora.pud_linked("fr")))
        chain["`project`"] = run_command(*old_project, *files, "--links", links)
    yield page.table([compared(chain, ours, kind) for kind in _TIMES], 1, f"{len(rows):,} pairs")
