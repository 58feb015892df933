"""The settings of `treecast project`.

The settings of `treecast align`.

The settings of `treecast export`.

The settings of `treecast evaluate`.

The settings of `treecast show`.

The settings of `treecast report`.

The settings of `treecast lexicon`.

The settings of `treecast tune`.

The settings of `treecast train`.

The settings of `treecast parse`.

The settings of `treecast rerank`.

The settings of `treecast rules`.

The settings of `treecast translate`.
"""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Annotated

from treecast.schemas.errors import InputError
from treecast.schemas.formats.labels import NESTED, ROOT_LABEL, SCHEMES
from treecast.schemas.formats.limits import MAX_KBEST
from treecast.schemas.settings.aligning import AlignerOptions
from treecast.schemas.settings.encoding import AUTO, NONE, DeviceOption, EncoderOptions
from treecast.schemas.settings.methods import PRESETS, MethodOptions
from treecast.schemas.settings.options import Option, Path, Settings
from treecast.schemas.settings.reading import (
    BitextFiles,
    BitextFormats,
    Encodings,
    LinkFormats,
    LinkNumbering,
    ParallelFormats,
    ReadOptions,
    TargetFormats,
    Tokenising,
    TreebankFormats,
    TreeFormats,
)
from treecast.schemas.settings.rule_limits import RuleLimits
from treecast.schemas.settings.running import Overwriting, Running, Seeded, Storing


@dataclass(frozen=True, kw_only=True)
class ProjectSettings(
    Overwriting, Tokenising, BitextFiles, MethodOptions, AlignerOptions, EncoderOptions, ReadOptions, Running
):
    heading = Settings.heading

    links: Annotated[
        Path | Sequence[Path] | None, Option("Pharaoh links or GIZA++ A3; without it, aligns first", "F")
    ] = None
    source_parser: Annotated[
        Path | None, Option("a model of `train`, for a source without trees", "MODEL", unless_given="english")
    ] = None
    lexicon: Annotated[
        Path | None, Option("words of the target with their universal tags; see `treecast lexicon`", "F")
    ] = None
    output: Annotated[Path, Option("the run folder", "RUN", short="-o")]


@dataclass(frozen=True, kw_only=True)
class AlignSettings(Overwriting, Tokenising, BitextFiles, AlignerOptions, DeviceOption, BitextFormats, Running):
    heading = Settings.heading

    output: Annotated[Path, Option("the file of links", "LINKS", short="-o")]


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


@dataclass(frozen=True)
class EvaluateSettings(LinkNumbering, TreeFormats, Storing):
    heading = Settings.heading

    system: Annotated[Path, Option("a run folder, or a file of trees, CoNLL-U or links", "RUN_OR_FILE")]
    _: KW_ONLY
    gold: Annotated[Path, Option("gold trees, CoNLL-U or links, for the same sentences", "F")]
    phrases: Annotated[
        str | None,
        Option("which of a run's to score", choices=SCHEMES, unless_given="flat against CoNLL-U, else nested"),
    ] = None
    label_map: Annotated[Path, Option("a file that says which labels count as one", "F")] = "usual"


@dataclass(frozen=True)
class ShowSettings(Storing):
    run: Annotated[Path, Option("the run folder", "RUN")]
    id: Annotated[int, Option("the number of the pair, from 0", "ID")]


@dataclass(frozen=True)
class ReportSettings(TreeFormats, Storing):
    heading = Settings.heading

    run: Annotated[Path, Option("the run folder", "RUN")]
    _: KW_ONLY
    gold: Annotated[Path | None, Option("gold trees or CoNLL-U, for the first pairs or for all", "F")] = None


@dataclass(frozen=True)
class LexiconSettings(Storing):
    run: Annotated[Path, Option("the run folder", "RUN")]
    _: KW_ONLY
    words: Annotated[int, Option("how many words to list", least=1)] = 200
    output: Annotated[
        Path | None,
        Option("the file to write, or to add the new words to", "F", short="-o", unless_given="standard output"),
    ] = None


@dataclass(frozen=True, kw_only=True)
class TuneSettings(BitextFiles, ReadOptions, Storing):
    heading = Settings.heading

    links: Annotated[
        Path | Sequence[Path] | None, Option("Pharaoh links or GIZA++ A3, unless the bitext has links", "F")
    ] = None
    gold: Annotated[Path, Option("gold trees or CoNLL-U, for the first pairs or for all", "F")]
    preset: Annotated[str | None, Option("tune the method as published", choices=PRESETS)] = None
    output: Annotated[Path | None, Option("draw the curves in this HTML file", "F", short="-o")] = None


@dataclass(frozen=True)
class TrainSettings(Overwriting, TreebankFormats, DeviceOption, Seeded, Storing):
    heading = Settings.heading

    treebank: Annotated[
        Path | Sequence[Path], Option("a run folder, bracketed trees, or CoNLL-U; or several", "RUN_OR_TREEBANK")
    ]
    _: KW_ONLY
    output: Annotated[Path, Option("the model folder", "MODEL", short="-o")]
    best: Annotated[int | None, Option("only this many of a run's trees, those of highest quality", least=1)] = None
    dev: Annotated[Path | None, Option("a run or a treebank that chooses the best epoch", "F")] = None
    phrases: Annotated[
        str,
        Option(
            "learn a chart parser for them, or a faster conversion of the dependencies", choices=("chart", "conversion")
        ),
    ] = "chart"
    jackknife: Annotated[
        bool, Option("train the dependency parser on predicted tags, which suits text without tags")
    ] = False
    compact: Annotated[bool, Option("prune the weights, and store each in one byte")] = False
    projective: Annotated[bool, Option("learn no crossing arcs, even if the trees have some")] = False
    encoder: Annotated[
        str,
        Option(
            "train a head on an encoder; auto does where the bundled one knows the language",
            "auto|none|NAME",
            alone=AUTO,
        ),
    ] = NONE
    encoder_sample: Annotated[int, Option("the most sentences that the encoder reads", least=1)] = 20_000


@dataclass(frozen=True)
class ParseSettings(Overwriting, TargetFormats, DeviceOption, Running):
    heading = Settings.heading

    model: Annotated[Path, Option("the folder that `train` wrote, or english", "MODEL")]
    _: KW_ONLY
    text: Annotated[Path, Option("text, word/TAG, CoNLL-U or trees", "F")]
    output: Annotated[Path, Option("the run folder", "RUN", short="-o")]
    tokenise: Annotated[
        str, Option("whether the text is raw; auto goes by its look", choices=("auto", "target", "none"))
    ] = "auto"
    split_sentences: Annotated[bool, Option("cut running text into sentences, and tokenise it")] = False
    retag: Annotated[bool, Option("use the model's tagger even if the text has tags")] = False
    kbest: Annotated[
        int | None, Option("also store the K best bracketed trees of each sentence", "K", least=1, most=MAX_KBEST)
    ] = None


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


@dataclass(frozen=True)
class RulesSettings(Overwriting, RuleLimits, LinkFormats, ParallelFormats, Running):
    heading = Settings.heading

    trees: Annotated[Path, Option("a run, whose source is then the string side; or a file of trees", "RUN_OR_TREES")]
    _: KW_ONLY
    text: Annotated[Path | None, Option("with a file of trees, which count as the source: their translations", "F")] = (
        None
    )
    links: Annotated[Path | Sequence[Path] | None, Option("with a file of trees: Pharaoh links or GIZA++ A3", "F")] = (
        None
    )
    best: Annotated[int | None, Option("only this many of the run's trees, of the highest quality", least=1)] = None
    output: Annotated[Path, Option("the folder for the rules", "FOLDER", short="-o")]


@dataclass(frozen=True)
class TranslateSettings(Overwriting, TreebankFormats, Running):
    heading = Settings.heading

    rules: Annotated[Path, Option("the folder that `rules` wrote", "RULES")]
    _: KW_ONLY
    trees: Annotated[Path, Option("what to translate: a run, bracketed trees, or CoNLL-U with heads", "RUN_OR_FILE")]
    lm: Annotated[Path | None, Option("a language model of the output's language", "ARPA")] = None
    lm_text: Annotated[Path | None, Option("or else text in that language, to estimate one from", "F")] = None
    output: Annotated[Path | None, Option("the file to write", "F", short="-o", unless_given="standard output")] = None
    reference: Annotated[Path | None, Option("translations to give BLEU against", "F")] = None
    dev_trees: Annotated[Path | None, Option("tune the weights on these trees first", "RUN_OR_FILE")] = None
    dev_text: Annotated[Path | None, Option("their translations", "F")] = None
    weights: Annotated[Path | None, Option("start from these weights", "F", unless_given="the defaults")] = None
    save_weights: Annotated[Path | None, Option("write the weights that were used", "F")] = None
    beam: Annotated[int, Option("how many hypotheses each node tries", least=1, most=100_000)] = 100

    def __post_init__(self) -> None:
        super().__post_init__()
        if (self.lm is None) == (self.lm_text is None):
            raise InputError("Give one language model: an ARPA file as --lm, or sentences as --lm-text.")
        if (self.dev_trees is None) != (self.dev_text is None):
            raise InputError("Tuning needs both --dev-trees and --dev-text.")
