"""The option of the methods that can learn from gold trees of the target."""

from dataclasses import dataclass
from typing import Annotated

from treecast.schemas.settings.options import Option, Path, Settings


@dataclass(frozen=True, kw_only=True)
class TreebankOption(Settings):
    heading = "method"

    treebank: Annotated[
        Path | None, Option("for rca and soft: CoNLL-U trees in the target language, to learn from as well", "F")
    ] = None
