"""One folder for each command: `usage` has its settings and imports nothing heavy, and `run` has its function."""

from treecast.pipeline.commands.align.usage import ALIGN
from treecast.pipeline.commands.evaluate.usage import EVALUATE
from treecast.pipeline.commands.export.usage import EXPORT
from treecast.pipeline.commands.lexicon.usage import LEXICON
from treecast.pipeline.commands.parse.usage import PARSE
from treecast.pipeline.commands.project.usage import PROJECT
from treecast.pipeline.commands.report.usage import REPORT
from treecast.pipeline.commands.rerank.usage import RERANK
from treecast.pipeline.commands.rules.usage import RULES
from treecast.pipeline.commands.show.usage import SHOW
from treecast.pipeline.commands.train.usage import TRAIN
from treecast.pipeline.commands.translate.usage import TRANSLATE
from treecast.pipeline.commands.tune.usage import TUNE

COMMANDS = {
    "project": PROJECT,
    "align": ALIGN,
    "export": EXPORT,
    "evaluate": EVALUATE,
    "show": SHOW,
    "report": REPORT,
    "lexicon": LEXICON,
    "tune": TUNE,
    "train": TRAIN,
    "parse": PARSE,
    "rerank": RERANK,
    "rules": RULES,
    "translate": TRANSLATE,
}
