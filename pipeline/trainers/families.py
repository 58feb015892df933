"""Train a model of the network or the linear family: a tagger, and a parser for each kind of tree that there is."""

from collections.abc import Iterator
from typing import Any

import pyarrow as pa

from treecast import weights
from treecast.pipeline.trainers.data import TrainingData
from treecast.schemas.errors import InputError
from treecast.schemas.settings.commands import LINEAR, NETWORK, TrainSettings
from treecast.transforms.batches import arrays
from treecast.transforms.batches.pairs import with_column
from treecast.transforms.io.messages import say, warn
from treecast.transforms.parsers.constituency.conversion import train_converter
from treecast.transforms.parsers.constituency.parsing import train_constituency_parser
from treecast.transforms.parsers.dependency.parser import with_lifted_arcs
from treecast.transforms.parsers.dependency.training import train_dependency_parser
from treecast.transforms.parsers.learning.learner import Examples, having
from treecast.transforms.parsers.linear import LinearModel, respelled
from treecast.transforms.parsers.model import Analyser, knows_tags
from treecast.transforms.parsers.network.model import NetworkModel
from treecast.transforms.parsers.network.network import ParserNetwork
from treecast.transforms.parsers.network.training import CONFIDENCES, load_start, train_network
from treecast.transforms.parsers.tagger import train_tagger, with_jackknifed_tags

_MOST_SENTENCES = 100_000  # The network holds its sentences in memory.
_MOST_DEV_SENTENCES = 2000
_TREE_COLUMNS = ["tokens", "tags", "heads", "deprels", CONFIDENCES]


def train_model(data: TrainingData, dev: TrainingData | None, settings: TrainSettings) -> LinearModel | NetworkModel:
    """Return a model trained on `data`. With `dev`, the tagger and each parser keep their best epoch."""
    if dev and not knows_tags(sorted(data.tags), next(dev())["tags"]):
        raise InputError(f"Most tags of {dev.name} are not in {data.name}. Give a dev set with the same tag set.")
    converts = settings.phrases == "conversion"
    if converts and not (data.counts["dependencies"] and data.counts["constituents"]):
        raise InputError(
            f"--phrases conversion needs both dependencies and bracketed trees, and {data.name} lacks one."
        )
    if settings.family == NETWORK and not data.counts["dependencies"]:
        raise InputError(f"{data.name} holds no dependencies, which the network needs. Leave out --family.")
    tokeniser = data.chosen_tokeniser()
    running: dict[str, Any] = {"seed": settings.seed, "workers": settings.threads(), "report": say}

    def examples(sentences: TrainingData) -> Examples:
        """Return the sentences to learn from. A converter retags bracketed trees, so their tags are not learned."""
        seen = _respelled(sentences, tokeniser)
        return having(seen, "heads", "tags", "deprels") if converts else seen

    def learn(trainer: Any, kind: str, sentences: Examples) -> Any:
        if not data.counts[kind]:
            return None
        if dev and not dev.counts[kind]:
            warn(f"{dev.name} holds no {kind}, so they are learned without a dev set.")
        return trainer(sentences, dev=examples(dev) if dev and dev.counts[kind] else None, **running)

    model: LinearModel | NetworkModel
    if settings.family == LINEAR or not data.counts["dependencies"]:
        tagger = learn(train_tagger, "words", examples(data))
        tagged = with_jackknifed_tags(examples(data), **running) if settings.jackknife else examples(data)
        lifted = tagged if settings.projective else lambda: map(with_lifted_arcs, tagged())
        model = LinearModel(tagger, learn(train_dependency_parser, "dependencies", lifted), None)
    else:
        model = NetworkModel(_trained_network(data, dev, tokeniser, settings))
    model = model._replace(tokeniser=tokeniser, splitter=data.splitter(tokeniser))
    if converts:
        return model._replace(phrases=train_converter(_parsed_trees(_respelled(data, tokeniser), model), **running))
    return model._replace(constituents=learn(train_constituency_parser, "constituents", examples(data)))


def _trained_network(
    data: TrainingData, dev: TrainingData | None, tokeniser: str, settings: TrainSettings
) -> ParserNetwork:
    def trees_of(sentences: TrainingData, most: int) -> pa.Table:
        trees = sentences.sample(most, _TREE_COLUMNS)
        trees = trees.filter(arrays.lengths(trees["heads"]) > 0)
        trees = with_column(trees, "tokens", respelled(trees["tokens"], tokeniser))
        return trees if settings.projective else with_lifted_arcs(trees)

    if data.counts["dependencies"] > _MOST_SENTENCES:
        say(f"The network learns from {_MOST_SENTENCES:,} of the sentences. --best chooses them by their quality.")
    if dev and not dev.counts["dependencies"]:
        warn(f"{dev.name} holds no dependencies, so they are learned without a dev set.")
    held_out = trees_of(dev, _MOST_DEV_SENTENCES) if dev and dev.counts["dependencies"] else None
    start = load_start(str(weights.PARSER_START))
    trees = trees_of(data, _MOST_SENTENCES)
    return train_network(trees, start, dev=held_out, reads_tags=not settings.jackknife, seed=settings.seed, report=say)


def _respelled(sentences: Examples, tokeniser: str) -> Examples:
    return lambda: (with_column(table, "tokens", respelled(table["tokens"], tokeniser)) for table in sentences())


def _parsed_trees(sentences: Examples, model: Analyser) -> Examples:
    """Return the bracketed trees, with the model's own tags and dependencies."""

    def parsed() -> Iterator[pa.Table]:
        for trees in filter(len, having(sentences, "parents", "labels")()):
            tags = model.tag(trees["tokens"])
            arcs = model.find_dependencies(arrays.whole(trees["tokens"]), tags)
            assert arcs is not None
            yield pa.table(
                {**dict(zip(trees.column_names, trees.columns, strict=True)), "tags": tags, **arcs._asdict()}
            )

    return parsed
