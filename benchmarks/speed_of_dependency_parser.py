"""The dependency parser against UDPipe's.

Both are trained on 400 Spanish PUD sentences and tested on the other 600, on one thread. They get the forms and the
gold universal tags, and run with their default settings.
"""

import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
from harness import page
from harness.corpora import data
from harness.projecting import gold_trees, percent

from treecast.transforms.batches import arrays
from treecast.transforms.parsers.dependency.parser import parse_dependencies
from treecast.transforms.parsers.dependency.training import train_dependency_parser

TRAINING = 400
Parse = Callable[[pa.Table], tuple[pa.Array, pa.Array]]  # To the head and the label of each word.


def train_ours(treebank: pa.Table) -> Parse:
    parser = train_dependency_parser(lambda: [treebank])

    def parse(sentences: pa.Table) -> tuple[pa.Array, pa.Array]:
        heads, labels, _ = parse_dependencies(sentences["tokens"], sentences["tags"], parser)
        return heads.flatten(), labels.flatten()

    return parse


def train_udpipe(treebank: pa.Table) -> Parse:
    from ufal import udpipe

    def convert(row: dict[str, Any]) -> Any:
        sentence = udpipe.Sentence()
        for token, tag in zip(row["tokens"], row["tags"], strict=True):
            sentence.addWord(token).upostag = tag
        for word, head in enumerate(row.get("heads", ())):
            sentence.setHead(word + 1, head, row["deprels"][word])
        return sentence

    examples = udpipe.Sentences(list(map(convert, treebank.to_pylist())))
    stored = udpipe.Trainer.train("morphodita_parsito", examples, udpipe.Sentences(), "none", "none", "")
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "model").write_bytes(stored)
        model = udpipe.Model.load(str(Path(folder, "model")))

    def parse(table: pa.Table) -> tuple[pa.Array, pa.Array]:
        sentences = list(map(convert, table.select(["tokens", "tags"]).to_pylist()))
        for sentence in sentences:
            model.parse(sentence, udpipe.Model.DEFAULT)
        arcs = [(word.head, word.deprel) for sentence in sentences for word in sentence.words if word.id]
        heads, labels = zip(*arcs, strict=True)
        return pa.array(heads, pa.int32()), pa.array(labels)

    return parse


def measure(train: Callable[[pa.Table], Parse], treebank: pa.Table, test: pa.Table) -> dict[str, float]:
    started = time.process_time()
    parse = train(treebank)
    trained = time.process_time()
    heads, labels = parse(test)
    parsed = time.process_time()
    attached = pc.equal(heads, arrays.items(test["heads"]))
    labelled = pc.and_(attached, pc.equal(labels, arrays.items(test["deprels"])))
    timing = {"training, CPU s": trained - started, "sentences a CPU s": len(test) / (parsed - trained)}
    return {"UAS": percent(attached, test), "LAS": percent(labelled, test), **timing}


def main():
    gold = gold_trees(data() / "pud" / "es.conllu")
    train_ours(gold[:5])(gold[:5])  # Loads the kernels.
    trainers = {"treecast": train_ours, "UDPipe": train_udpipe}
    yield page.table(
        [{"": name} | measure(train, gold[:TRAINING], gold[TRAINING:]) for name, train in trainers.items()]
    )
