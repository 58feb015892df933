"""The settings of `treecast export`."""

from dataclasses import KW_ONLY, dataclass
from typing import Annotated

from treecast.pipeline.cli.command import Usage
from treecast.schemas.formats.labels import NESTED, ROOT_LABEL, SCHEMES
from treecast.schemas.settings.options import Option, Path
from treecast.schemas.settings.running import Storing


@dataclass(frozen=True)
class ExportSettings(Storing):
    run: Annotated[Path, Option("the run folder", "RUN")]
    _: KW_ONLY
    format: Annotated[str, Option("bracketed trees, CoNLL-U or JSON Lines", choices=("ptb", "conllu", "jsonl"))]
    best: Annotated[int | None, Option("only this many trees, from the highest quality down", least=1)] = None
    root: Annotated[
        str, Option("for ptb: TOP for benepar, SuPar and evalb; ROOT for Stanza", choices=("TOP", "ROOT"))
    ] = ROOT_LABEL
    phrases: Annotated[
        str,
        Option("for ptb and jsonl: nested as in the Penn Treebank, or one flat phrase for each head", choices=SCHEMES),
    ] = NESTED
    min_confidence: Annotated[
        float | None,
        Option("for conllu: write _ for a head of lower confidence, and for a missing one", "P", least=0, most=1),
    ] = None
    head_rules: Annotated[
        Path | None,
        Option("for conllu: take the heads from the bracketed trees, by penn, penn-functional or a file", "NAME|F"),
    ] = None
    with_source: Annotated[bool, Option("for conllu: add the source sentence, the links and glosses")] = False
    output: Annotated[Path | None, Option("the file to write", "F", short="-o", unless_given="standard output")] = None


EXPORT = Usage("write a run's treebank in a format that other tools read", ExportSettings)
