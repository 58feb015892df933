"""The settings of each command. Their fields are the command's flags, and the arguments of its function."""

import os
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Annotated

from treecast.schemas.errors import InputError
from treecast.schemas.formats.inputs import MAX_KBEST
from treecast.schemas.formats.labels import NESTED, ROOT_LABEL, SCHEMES, SPLITS
from treecast.schemas.settings.aligning import AlignerOptions
from treecast.schemas.settings.encoding import AUTO, NONE, DeviceOption, EncoderOptions
from treecast.schemas.settings.methods import PRESETS, MethodOptions
from treecast.schemas.settings.options import Heading, Option, Path, Settings
from treecast.schemas.settings.reading import (
    BitextFiles,
    BitextFormats,
    Encodings,
    LinkFormats,
    LinkNumbering,
    ParallelFormats,
    ReadOptions,
    Spelling,
    TableFormats,
    TargetFormats,
    Tokenising,
    TreebankFormats,
    TreeFormats,
)
from treecast.schemas.settings.rule_limits import RuleLimits
from treecast.schemas.settings.running import Distributed, Overwriting, Running, Seeded, Storing

NETWORK = "network"
LINEAR = "linear"


@dataclass(frozen=True, kw_only=True)
class ProjectSettings(
    Overwriting, Tokenising, BitextFiles, MethodOptions, AlignerOptions, EncoderOptions, ReadOptions, Running
):
    links: Annotated[
        Path | Sequence[Path] | None, Option("word links (Pharaoh or GIZA++ A3), if you have them", "F")
    ] = None
    source_parser: Annotated[
        Path | None,
        Option(
            "the model that parses a plain-text source: a folder, english, spanish, french, portuguese or russian",
            "MODEL",
            unless_given="by its language",
            heading=Heading.PREPARING,
        ),
    ] = None
    lexicon: Annotated[
        Path | None, Option("target words with correct tags; see `treecast lexicon`", "F", heading=Heading.SPEAKER)
    ] = None
    reuse: Annotated[
        Path | None,
        Option("a run of the same text, whose parse and links serve again", "RUN", heading=Heading.SPEAKER),
    ] = None
    tag_map: Annotated[
        Path | None, Option("lines of a tag of the target's own, a tab and its UPOS", "F", heading=Heading.SPEAKER)
    ] = None
    glosses: Annotated[
        str,
        Option("none keeps the target's glosses from being evidence", choices=(AUTO, NONE), heading=Heading.PREPARING),
    ] = AUTO
    clean: Annotated[
        bool, Option("reject the noise, which otherwise only gets a mark and teaches nothing", heading=Heading.TREEBANK)
    ] = False
    first_id: Annotated[
        int,
        Option("the id of the first pair, to go on from an earlier run", least=0, most=2**62, heading=Heading.TREEBANK),
    ] = 0
    corrector: Annotated[
        str,
        Option(
            "none leaves the projection as it is, without the network that corrects its usual errors",
            choices=(AUTO, NONE),
            heading=Heading.DEFAULT_METHOD,
        ),
    ] = AUTO
    output: Annotated[Path, Option("the folder for the treebank and its report", "RUN", short="-o")]


@dataclass(frozen=True, kw_only=True)
class AlignSettings(Overwriting, Tokenising, BitextFiles, AlignerOptions, DeviceOption, BitextFormats, Running):
    output: Annotated[Path, Option("the file to write the links to", "LINKS", short="-o")]


@dataclass(frozen=True, kw_only=True)
class Splitting(Settings):
    split: Annotated[str | None, Option("take only the trees of this split", choices=SPLITS)] = None


@dataclass(frozen=True)
class ExportSettings(Splitting, Overwriting, Distributed):
    run: Annotated[Path, Option("the run folder, or Parquet with its columns", "RUN")]
    _: KW_ONLY
    format: Annotated[str, Option("bracketed trees, CoNLL-U or JSON Lines", choices=("ptb", "conllu", "jsonl"))]
    best: Annotated[
        int | None, Option("write only the N trees of highest quality, best first, and no noise", least=1)
    ] = None
    root: Annotated[
        str, Option("the root label in ptb: TOP for benepar, SuPar and evalb; ROOT for Stanza", choices=("TOP", "ROOT"))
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
        Option("for conllu: derive heads from the bracketed trees, by penn, penn-functional or a file", "NAME|F"),
    ] = None
    with_source: Annotated[bool, Option("for conllu: add the source sentence, the links and glosses")] = False
    subtypes: Annotated[bool, Option("write relations without their subtypes, as obl for obl:unmarked")] = True
    output: Annotated[
        Path | None,
        Option(
            "the file to write, or FOLDER/ for parts that are written in parallel",
            "F",
            short="-o",
            unless_given="standard output",
        ),
    ] = None

    def runs_a_job(self) -> bool:
        """Return whether the output is a folder."""
        name = "" if self.output is None else os.fspath(self.output)
        return name.endswith(("/", os.sep)) or os.path.isdir(name)


@dataclass(frozen=True)
class EvaluateSettings(Splitting, LinkNumbering, TreeFormats, Storing):
    system: Annotated[Path, Option("a run folder, or a file of Parquet, trees, CoNLL-U or links", "RUN_OR_FILE")]
    _: KW_ONLY
    gold: Annotated[Path, Option("gold trees, CoNLL-U or links, for the same sentences", "F")]
    phrases: Annotated[
        str | None,
        Option("which phrases of a run to score", choices=SCHEMES, unless_given="flat against CoNLL-U, else nested"),
    ] = None
    label_map: Annotated[Path, Option("a file that says which phrase labels count as equal", "F")] = "usual"


@dataclass(frozen=True)
class ShowSettings(Storing):
    run: Annotated[Path, Option("the run folder", "RUN")]
    id: Annotated[int | str, Option("a pair's number, from 0, or its sent_id; write a numeric one as sent_id=5", "ID")]


@dataclass(frozen=True)
class ReportSettings(TreeFormats, Storing):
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


@dataclass(frozen=True)
class PickSettings(Storing):
    run: Annotated[Path, Option("the run folder", "RUN")]
    _: KW_ONLY
    sentences: Annotated[int, Option("how many sentences to write", least=1)] = 20
    output: Annotated[Path | None, Option("a new file to write", "F", short="-o", unless_given="standard output")] = (
        None
    )


@dataclass(frozen=True, kw_only=True)
class TuneSettings(BitextFiles, LinkFormats, TableFormats, Storing):
    target: Annotated[Path | None, Option("their translations: text, word/TAG, CoNLL-U or trees", "F")] = None
    bitext: Annotated[Path | None, Option("both sides in one table or TMX file", "F")] = None
    links: Annotated[
        Path | Sequence[Path] | None, Option("word links (Pharaoh or GIZA++ A3), unless the bitext has them", "F")
    ] = None
    gold: Annotated[Path, Option("gold trees or CoNLL-U, for the first pairs or for all", "F")]
    preset: Annotated[str | None, Option("tune the method as published", choices=PRESETS)] = None
    output: Annotated[Path | None, Option("draw the curves in this HTML file", "F", short="-o")] = None


@dataclass(frozen=True)
class TrainSettings(Overwriting, Splitting, Spelling, TreebankFormats, DeviceOption, Seeded, Storing):
    treebank: Annotated[
        Path | Sequence[Path],
        Option("one or more run folders, or files of Parquet, brackets or CoNLL-U", "RUN_OR_TREEBANK"),
    ]
    _: KW_ONLY
    output: Annotated[Path, Option("the model folder", "MODEL", short="-o")]
    family: Annotated[
        str | None,
        Option(
            "the kind of tagger and dependency parser; linear trains faster on a small treebank",
            choices=(NETWORK, LINEAR),
            unless_given="network, if there are dependencies",
        ),
    ] = None
    best: Annotated[int | None, Option("train only on a run's N trees of highest quality", least=1)] = None
    dev: Annotated[Path | None, Option("a run or a treebank on which to choose the best epoch", "F")] = None
    phrases: Annotated[
        str, Option("find phrases by a chart parser, or faster from the dependencies", choices=("chart", "conversion"))
    ] = "chart"
    jackknife: Annotated[bool, Option("train the dependency parser on predicted tags, for text without tags")] = False
    compact: Annotated[bool, Option("make the model smaller: prune its weights, and store each in a byte")] = False
    projective: Annotated[bool, Option("predict no crossing arcs, even if the training trees have some")] = False
    encoder: Annotated[
        str,
        Option(
            "train the parser on top of a pretrained encoder; auto does so if the bundled one knows the language",
            "auto|none|NAME",
            alone=AUTO,
            heading=Heading.ENCODER,
        ),
    ] = NONE
    encoder_sample: Annotated[int, Option("the most sentences to train it on", least=1, heading=Heading.ENCODER)] = (
        20_000
    )


@dataclass(frozen=True)
class ParseSettings(Overwriting, Spelling, TargetFormats, DeviceOption, Running):
    model: Annotated[
        Path,
        Option(
            "a folder that `train` wrote, or a bundled model: english, spanish, french, portuguese or russian", "MODEL"
        ),
    ]
    _: KW_ONLY
    text: Annotated[Path, Option("the sentences to parse: text, word/TAG, CoNLL-U or trees", "F")]
    output: Annotated[Path, Option("the folder for the treebank and its report", "RUN", short="-o")]
    tokenise: Annotated[
        str, Option("target cuts the text into words; auto does so if it looks raw", choices=("auto", "target", "none"))
    ] = "auto"
    split_sentences: Annotated[bool, Option("cut running text into sentences, and tokenise it")] = False
    retag: Annotated[bool, Option("use the model's tagger even if the text has tags")] = False
    kbest: Annotated[
        int | None, Option("also store the K best bracketed trees of each sentence", "K", least=1, most=MAX_KBEST)
    ] = None


@dataclass(frozen=True)
class RerankSettings(Overwriting, Encodings, Seeded, Storing):
    lists: Annotated[Path, Option("the k-best lists: a run of `parse --kbest`, or a file of scored trees", "LISTS")]
    _: KW_ONLY
    guide: Annotated[Path, Option("a projected parser's model, or its trees for these sentences", "MODEL_OR_TREES")]
    reranker: Annotated[Path | None, Option("choose trees with this trained reranker", "F")] = None
    gold: Annotated[Path | None, Option("train a reranker on gold trees for the sentences of the lists", "F")] = None
    folds: Annotated[
        int | None, Option("train a reranker on LISTS as a gold treebank, parsed in N-fold jackknifing", least=2)
    ] = None
    output: Annotated[
        Path | None, Option("the file for the reranker, or for the trees instead of standard output", "F", short="-o")
    ] = None

    def __post_init__(self) -> None:
        if [self.reranker, self.gold, self.folds].count(None) != 2:
            raise InputError("Give one of: --reranker, to choose trees; --gold or --folds, to train a reranker.")
        super().__post_init__()


@dataclass(frozen=True)
class RulesSettings(Overwriting, RuleLimits, LinkFormats, ParallelFormats, Running):
    trees: Annotated[
        Path, Option("a run, for rules from target trees to source text; or a file of trees", "RUN_OR_TREES")
    ]
    _: KW_ONLY
    text: Annotated[Path | None, Option("with a file of trees as the source: the target text", "F")] = None
    links: Annotated[Path | Sequence[Path] | None, Option("with a file of trees: Pharaoh or GIZA++ A3 links", "F")] = (
        None
    )
    best: Annotated[int | None, Option("use only the run's N trees of highest quality", least=1)] = None
    output: Annotated[Path, Option("the folder for the rules", "FOLDER", short="-o")]


@dataclass(frozen=True)
class TranslateSettings(Overwriting, TreebankFormats, Running):
    rules: Annotated[Path, Option("the folder that `rules` wrote", "RULES")]
    _: KW_ONLY
    trees: Annotated[Path, Option("what to translate: a run, bracketed trees, or CoNLL-U with heads", "RUN_OR_FILE")]
    lm: Annotated[Path | None, Option("a language model of the output's language", "ARPA")] = None
    lm_text: Annotated[Path | None, Option("text to estimate a language model from, instead of --lm", "F")] = None
    output: Annotated[Path | None, Option("the file to write", "F", short="-o", unless_given="standard output")] = None
    reference: Annotated[Path | None, Option("reference translations, to compute BLEU", "F")] = None
    dev_trees: Annotated[Path | None, Option("tune the weights on these trees first", "RUN_OR_FILE")] = None
    dev_text: Annotated[Path | None, Option("the reference translations of --dev-trees", "F")] = None
    weights: Annotated[Path | None, Option("a file of feature weights", "F", unless_given="the defaults")] = None
    save_weights: Annotated[Path | None, Option("write the weights that were used to this file", "F")] = None
    beam: Annotated[int, Option("how many hypotheses to try at each tree node", least=1, most=100_000)] = 100

    def __post_init__(self) -> None:
        super().__post_init__()
        if (self.lm is None) == (self.lm_text is None):
            raise InputError("Give one language model: an ARPA file as --lm, or sentences as --lm-text.")
        if (self.dev_trees is None) != (self.dev_text is None):
            raise InputError("Tuning needs both --dev-trees and --dev-text.")
