"""The settings of `treecast rerank`."""

from dataclasses import KW_ONLY, dataclass
from typing import Annotated

from treecast.pipeline.cli.command import Usage
from treecast.schemas.errors import InputError
from treecast.schemas.settings.options import Option, Path, Settings
from treecast.schemas.settings.reading import Encodings
from treecast.schemas.settings.running import Overwriting, Seeded, Storing


@dataclass(frozen=True)
class RerankSettings(Overwriting, Encodings, Seeded, Storing):
    heading = Settings.heading

    lists: Annotated[Path, Option("a run of `parse --kbest`, or a file of scored trees", "LISTS")]
    _: KW_ONLY
    guide: Annotated[Path, Option("a model, or its trees for the same sentences", "MODEL_OR_TREES")]
    reranker: Annotated[Path | None, Option("choose trees with this file, which training wrote", "F")] = None
    gold: Annotated[Path | None, Option("train a reranker on gold trees for the sentences of the lists", "F")] = None
    folds: Annotated[
        int | None, Option("train a reranker on LISTS, a gold treebank, by jack-knifing our parser N ways", least=2)
    ] = None
    output: Annotated[
        Path | None, Option("the file for the trees (standard output), or for the reranker", "F", short="-o")
    ] = None

    def __post_init__(self) -> None:
        if [self.reranker, self.gold, self.folds].count(None) != 2:
            raise InputError("Give one of: --reranker, to choose trees; --gold or --folds, to train a reranker.")
        super().__post_init__()


RERANK = Usage("choose among a parser's k best trees, with a projected parser as the guide", RerankSettings)
