"""The model that parses with a frozen encoder. One encoding of a batch gives its tags, dependencies and phrases."""

from typing import TYPE_CHECKING, NamedTuple

import pyarrow as pa

from treecast.kernels.base.jit import Floats
from treecast.schemas.errors import InputError
from treecast.schemas.formats.tokenisers import Tokeniser
from treecast.transforms.batches import arrays
from treecast.transforms.encoder.parser.vectors import encode
from treecast.transforms.encoder.parser.weights import EncoderParser
from treecast.transforms.encoder.pretrained import require_libraries
from treecast.transforms.parsers.constituency.model import CHAIN_JOINT
from treecast.transforms.parsers.constituency.parsing import Constituents
from treecast.transforms.parsers.dependency.parser import Dependencies
from treecast.transforms.splitting.splitter import Splitter

if TYPE_CHECKING:
    from treecast.transforms.encoder.parser.scores import ParserScores

_LATEST = arrays.LatestBatch["EncodedWords"]()


def score_vectors(parser: EncoderParser, vectors: Floats, tokens: pa.Array | pa.ChunkedArray) -> "ParserScores":
    """Run the parser on `vectors` [tokens, dimensions], and return its scores for the sentences in `tokens`."""
    from treecast.transforms.encoder.parser.scores import ParserScores

    if vectors.shape[1] != len(parser.standardiser.means):
        raise InputError(f"{parser.encoder.name} is not the encoder that this model was trained on. Train it again.")
    return ParserScores(parser, vectors, arrays.offsets(tokens))


def check_parser(parser: EncoderParser) -> None:
    """Raise ValueError if the parts of a stored parser do not fit together."""
    require_libraries()
    from treecast.transforms.encoder.parser.network import Network

    means, deviations = parser.standardiser
    has_labels = all(all(chain.split(CHAIN_JOINT)) for chain in parser.chains)
    if not (has_labels and len(means) == len(deviations) and (deviations > 0).all() and len(parser.weights)):
        raise ValueError("the parts do not fit together")
    Network(parser)


class EncoderModel(NamedTuple):
    """A stored model that tags and parses sentences with an encoder. The field `head` holds the encoder's parser."""

    head: EncoderParser
    knows_phrases: bool
    tokeniser: str
    splitter: Splitter | None = None

    @property
    def tags(self) -> list[str]:
        return self.head.tags

    @property
    def parts(self) -> list[str]:
        return ["tagger", "dependencies", *["phrases"] * self.knows_phrases, *["splitter"] * bool(self.splitter)]

    def _analyser(self, tokens: pa.Array) -> "EncodedWords":
        return _LATEST.of(self, arrays.whole(tokens), lambda: EncodedWords(self, encode(tokens, self.head.encoder)))

    def tag(self, tokens: pa.Array) -> pa.Array:
        return self._analyser(tokens).tag(tokens)

    def find_dependencies(self, tokens: pa.Array, tags: pa.Array) -> Dependencies:
        return self._analyser(tokens).find_dependencies(tokens, tags)

    def find_constituents(
        self, tokens: pa.Array, tags: pa.Array, kbest: int | None = None, dependencies: Dependencies | None = None
    ) -> Constituents | None:
        return self._analyser(tokens).find_constituents(tokens, tags, kbest, dependencies)

    def check(self) -> None:
        check_parser(self.head)
        if not Tokeniser.of(self.tokeniser).is_known():
            raise ValueError("the tokeniser is unknown")


class EncodedWords:
    """An Analyser for one batch that is already encoded. Every call must pass the tokens of that same batch."""

    def __init__(self, model: EncoderModel, vectors: Floats) -> None:
        self._model = model
        self._vectors = vectors
        self._scores: ParserScores | None = None

    def _scored(self, tokens: pa.Array) -> "ParserScores":
        self._scores = self._scores or score_vectors(self._model.head, self._vectors, tokens)
        return self._scores

    def tag(self, tokens: pa.Array) -> pa.Array:
        return self._scored(tokens).tags()

    def find_dependencies(self, tokens: pa.Array, tags: pa.Array) -> Dependencies:
        return self._scored(tokens).dependencies(tags)

    def find_constituents(
        self, tokens: pa.Array, tags: pa.Array, kbest: int | None = None, dependencies: Dependencies | None = None
    ) -> Constituents | None:
        if not self._model.knows_phrases:
            return None
        return self._scored(tokens).constituents(dependencies or self.find_dependencies(tokens, tags))
