"""The family of linear models over hashed features: a tagger, and at least one parser."""

from typing import NamedTuple, Protocol

import pyarrow as pa

from treecast.schemas.formats.tokenisers import ENGLISH, GENERIC, Tokeniser
from treecast.transforms.parsers.constituency.conversion import PhraseConverter, convert_to_phrases
from treecast.transforms.parsers.constituency.model import ConstituencyParser
from treecast.transforms.parsers.constituency.parsing import Constituents, parse_constituents
from treecast.transforms.parsers.dependency.parser import Dependencies, DependencyParser, parse_dependencies
from treecast.transforms.parsers.tagger import Tagger, tag_sentences
from treecast.transforms.splitting.splitter import Splitter
from treecast.transforms.tokenising.english import standard_spellings


def respelled(tokens: pa.Array | pa.ChunkedArray, tokeniser: str) -> pa.Array:
    """Return the tokens in the spellings that a model with this tokeniser sees, in training and in parsing."""
    return standard_spellings(tokens) if tokeniser == ENGLISH else tokens


class LinearModel(NamedTuple):
    """A `Model` of the linear family. Version 1 of the model folder stores only the fields without a default."""

    tagger: Tagger
    dependencies: DependencyParser | None
    constituents: ConstituencyParser | None
    phrases: PhraseConverter | None = None
    tokeniser: str = GENERIC
    splitter: Splitter | None = None

    @property
    def tags(self) -> list[str]:
        return self.tagger.tags

    @property
    def parts(self) -> list[str]:
        return [name for name, part in self._asdict().items() if isinstance(part, tuple)]

    def tag(self, tokens: pa.Array) -> pa.Array:
        return tag_sentences(respelled(tokens, self.tokeniser), self.tagger)

    def find_dependencies(self, tokens: pa.Array, tags: pa.Array) -> Dependencies | None:
        return self.dependencies and parse_dependencies(respelled(tokens, self.tokeniser), tags, self.dependencies)

    def find_constituents(
        self, tokens: pa.Array, tags: pa.Array, kbest: int | None = None, dependencies: Dependencies | None = None
    ) -> Constituents | None:
        if self.phrases:
            dependencies = dependencies or self.find_dependencies(tokens, tags)
        return linear_constituents(self, tokens, tags, kbest, dependencies)

    def check(self) -> None:
        """Raise ValueError if the parts do not fit. A trial parse makes the tagger and parser check their sizes."""
        if not (self.dependencies or (self.constituents and not self.phrases)):
            raise ValueError("there is no parser")
        check_phrase_parts(self)
        tokens = pa.array([["a", "b"]])
        self.find_dependencies(tokens, self.tag(tokens))


class PhraseParts(Protocol):
    """The parts that the linear and the network family share."""

    @property
    def constituents(self) -> ConstituencyParser | None: ...

    @property
    def phrases(self) -> PhraseConverter | None: ...

    @property
    def tokeniser(self) -> str: ...


def linear_constituents(
    model: PhraseParts, tokens: pa.Array, tags: pa.Array, kbest: int | None, dependencies: Dependencies | None
) -> Constituents | None:
    """Return the phrases from the model's converter, which needs the `dependencies`, or else from its chart parser."""
    if model.phrases and dependencies:
        return convert_to_phrases(respelled(tokens, model.tokeniser), tags, dependencies, model.phrases)
    return model.constituents and parse_constituents(
        respelled(tokens, model.tokeniser), tags, model.constituents, kbest
    )


def check_phrase_parts(model: PhraseParts) -> None:
    if not Tokeniser.of(model.tokeniser).is_known() or not all(
        own.is_sound() for own in (model.constituents, model.phrases) if own
    ):
        raise ValueError("the tokeniser is unknown, or the phrases do not fit")
