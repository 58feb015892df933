"""The family of linear models over hashed features: a tagger, and at least one of two parsers."""

from typing import NamedTuple

import pyarrow as pa

from treecast.transforms.parsers.constituency.model import ConstituencyParser
from treecast.transforms.parsers.constituency.parsing import Constituents, parse_constituents
from treecast.transforms.parsers.dependency.parser import Dependencies, DependencyParser, parse_dependencies
from treecast.transforms.parsers.tagger.model import Tagger, tag_sentences


class LinearModel(NamedTuple):
    tagger: Tagger
    dependencies: DependencyParser | None
    constituents: ConstituencyParser | None

    @property
    def tags(self) -> list[str]:
        return self.tagger.tags

    @property
    def parts(self) -> list[str]:
        return [name for name, part in self._asdict().items() if part]

    def tag(self, tokens: pa.Array) -> pa.Array:
        return tag_sentences(tokens, self.tagger)

    def find_dependencies(self, tokens: pa.Array, tags: pa.Array) -> Dependencies | None:
        return self.dependencies and parse_dependencies(tokens, tags, self.dependencies)

    def find_constituents(self, tokens: pa.Array, tags: pa.Array, kbest: int | None = None) -> Constituents | None:
        return self.constituents and parse_constituents(tokens, tags, self.constituents, kbest)

    def check(self) -> None:
        """The tagger and the dependency parser hold their sizes against each other before they call a kernel."""
        if not (self.constituents.is_sound() if self.constituents else self.dependencies):
            raise ValueError("there is no sound parser")
        tokens = pa.array([["a", "b"]])
        self.find_dependencies(tokens, self.tag(tokens))
