"""The step that reads the target's glosses, and makes evidence of them for the links, the tagger and the corrector."""

from typing import Any

import pyarrow as pa

from treecast.schemas.settings.encoding import NONE
from treecast.schemas.tables.pairs import GIVEN_CONLLU, GLOSS_FEATURES, GLOSSES
from treecast.transforms.folders.run import RunFolder
from treecast.transforms.glosses.glossary import Glossary, GlossVotes, with_gloss_evidence
from treecast.transforms.passes.moves import Result, Titled
from treecast.transforms.passes.summaries import Sample
from treecast.transforms.reading.annotation import glosses_of
from treecast.transforms.steps.base import Fetch, Flow, Request, Step

_MANIFEST_KEY = "glosses"
_SAMPLE_PAIRS = 20_000


class Glossing(Step):
    """Links that the user gave stay as they are."""

    cost = 2.0
    working_columns = pa.schema([GLOSS_FEATURES])
    treebank_columns = pa.schema([GLOSSES])

    def __init__(self, may_link: bool) -> None:
        self._may_link = may_link
        self._glossary: Result = None

    def settings(self) -> dict[str, Any]:
        return {"glosses": True}

    def apply(self, flow: Flow) -> Flow:
        name = Titled("glossary", "find the usual gloss of each word")
        self._glossary = flow.pairs.summarise(name, _sample_pairs, _glossary, size=flow.pairs.size)
        name = Titled("glosses", "read the glosses")
        pairs = flow.pairs.rewrite(name, _with_evidence, glossary=self._glossary, may_link=self._may_link)
        return flow._replace(pairs=pairs).with_evidence("glosses", GlossVotes())

    def save(self, fetch: Fetch, run: RunFolder) -> dict[str, Any]:
        glossary: Glossary = fetch(self._glossary)
        return {_MANIFEST_KEY: {"language": glossary.language, "share": round(glossary.share, 3)}}


def choose_glossing(request: Request) -> Glossing | None:
    settings = request.settings
    is_wanted = settings.glosses != NONE and settings.preset is None
    was_used = request.earlier is None or _MANIFEST_KEY in request.earlier.manifest
    return Glossing(not request.form.links) if request.form.target.glossed and is_wanted and was_used else None


def _with_glosses(pairs: pa.Table) -> pa.Table:
    return pairs.append_column(GLOSSES, glosses_of(pairs))


def _sample_pairs(pairs: pa.Table, size: int) -> Sample:
    return Sample.of(pairs.select(["id", "tokens", GIVEN_CONLLU.name]), _SAMPLE_PAIRS, size)


def _glossary(sample: Sample, size: int) -> Glossary:
    return Glossary.of(_with_glosses(sample.table()))


def _with_evidence(pairs: pa.Table, glossary: Glossary, may_link: bool) -> pa.Table:
    return with_gloss_evidence(_with_glosses(pairs), glossary, may_link)
