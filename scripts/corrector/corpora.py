"""Run the real job, up to the corrector, on each training language and on the languages that are made from it."""

import csv
import math
import tempfile
from collections.abc import Iterator
from pathlib import Path
from random import Random
from typing import NamedTuple

import pyarrow as pa

from corrector.given_input import lexicon_of, with_good_links, with_hard_links
from corrector.made_languages import Sentence, Word, made_language
from treecast.pipeline.commands.project import open_bitext
from treecast.schemas.formats.labels import UPOS, is_universal_relation
from treecast.schemas.settings.commands import ProjectSettings
from treecast.schemas.settings.rca import RcaSettings
from treecast.schemas.settings.reading import ReadOptions
from treecast.schemas.tables.pairs import GLOSS_FEATURES, SENTENCES
from treecast.transforms.aligning.hmm.training import align_with_hmm, train_aligners
from treecast.transforms.batches.pairs import with_column
from treecast.transforms.correcting.statistics import CorpusStatistics, count_groups, statistics_of, sum_groups
from treecast.transforms.evaluation.scored_files import load_sentences
from treecast.transforms.glosses.glossary import GlossVotes
from treecast.transforms.heads.rules import load_head_rules
from treecast.transforms.methods.rca.method import learn_attachment
from treecast.transforms.methods.rca.settings import DefaultSettings
from treecast.transforms.passes.moves import PlainPasses
from treecast.transforms.projection.attachment.marginals import AttachmentModel
from treecast.transforms.reading.lockstep import in_lockstep
from treecast.transforms.reading.pairs import check_pairs, tokenise_records
from treecast.transforms.reading.shards import cut_shards
from treecast.transforms.steps.plan import run_steps
from treecast.transforms.steps.source_parser import SourceParser
from treecast.transforms.tagging.induced import induce_tags, learn_tagger

SETTINGS = DefaultSettings(RcaSettings(), load_head_rules())
_GOLD = pa.schema(map(SENTENCES.field, ("tokens", "tags", "heads", "deprels")))
_FEWEST_PAIRS = 80
_SHARD_PAIRS = 4000


class Given(NamedTuple):
    """What the user gives besides the text."""

    tags: bool = False
    lexicon: bool = False
    links: str = ""  # "hard", "good" or "content". Without it, the job's own links are used.


CASES = {
    Given(): 62,
    Given(lexicon=True): 7,
    Given(tags=True): 9,
    Given(links="hard"): 2,
    Given(links="good"): 5,
    Given(links="content"): 2,
    Given(tags=True, links="hard"): 2,
    Given(tags=True, links="good"): 6,
    Given(tags=True, links="content"): 5,
}


class Corpus(NamedTuple):
    """A corpus as the corrector finds it, with its gold trees."""

    language: str  # The code of the real language that it is, or that it was made from.
    is_real: bool
    pairs: pa.Table
    model: AttachmentModel
    statistics: CorpusStatistics
    gold: pa.Table


def folds_of(folder: Path) -> dict[str, str]:
    """Return the fold of each language, by its code."""
    with open(folder / "index.tsv", encoding="utf-8") as index:
        return {row["code"]: row["fold"] for row in csv.DictReader(index, delimiter="\t")}


def corpora_of(folder: Path, made: int) -> Iterator[Corpus]:
    """Yield the language of this folder from raw text, then with other input, and then `made` languages from it."""
    pairs = parsed_pairs(folder)
    gold = load_sentences("gold", str(folder / "gold.conllu"), ReadOptions()).take(pairs["id"])
    gold = gold_table(sentences_of(gold))
    code = folder.name
    random = Random(code)
    linked = linked_pairs(pairs)
    for given in (Given(), *random.sample(list(CASES)[1:], 2)):
        yield projected(code, True, given, linked, gold, random)
    for number in range(made):
        random = Random(f"{code} {number}")
        start, size = random_stretch(len(pairs), random)
        sentences = sentences_of(gold[start : start + size])
        is_only_cut = number % 5 == 4 and size < len(pairs) / 2
        own = gold_table(sentences if is_only_cut else made_language(sentences, random))
        linked = linked_pairs(with_column(pairs[start : start + size], "tokens", own["tokens"]))
        yield projected(code, is_only_cut, random.choices(list(CASES), list(CASES.values()))[0], linked, own, random)


def random_stretch(pairs: int, random: Random) -> tuple[int, int]:
    """Return the start and the size of a part of a corpus. The size may reach beyond its end."""
    size = round(math.exp(random.uniform(math.log(_FEWEST_PAIRS), math.log(4 * pairs))))
    return random.randrange(max(pairs - size, 0) + 1), size


def parsed_pairs(folder: Path) -> pa.Table:
    """Return the folder's pairs as the job has them before it aligns."""
    files = {"source": folder / "en.raw", "target": folder / "target.txt", "tokenise": "source"}
    with tempfile.TemporaryDirectory() as unused:
        corpus = open_bitext(ProjectSettings(**files, output=unused))
    records = PlainPasses(cut_shards(in_lockstep(corpus.origins), corpus, _SHARD_PAIRS))
    pairs = records.rewrite("tokenise", tokenise_records, form=corpus.form)
    pairs = pairs.rewrite("read", check_pairs, form=corpus.form)
    return run_steps([SourceParser(None, "auto")], pairs).table().combine_chunks()


def passes_over(pairs: pa.Table) -> PlainPasses:
    passes = PlainPasses([pairs])
    passes.size = len(pairs)
    return passes


def linked_pairs(pairs: pa.Table) -> pa.Table:
    return align_with_hmm(passes_over(pairs), train_aligners(passes_over(pairs), len(pairs))).table()


def projected(code: str, is_real: bool, given: Given, pairs: pa.Table, gold: pa.Table, random: Random) -> Corpus:
    if given.links:
        pairs = (
            with_hard_links(pairs) if given.links == "hard" else with_good_links(pairs, gold, given.links == "content")
        )
    if given.tags:
        pairs = with_column(pairs, "tags", gold["tags"])
    else:
        entries = lexicon_of(gold, random.choice([20, 50, 100, 300])) if given.lexicon else []
        evidence = [GlossVotes()] * (GLOSS_FEATURES.name in pairs.column_names)
        tagger = learn_tagger(passes_over(pairs), entries, evidence)
        pairs = induce_tags(passes_over(pairs), tagger, evidence).table()
    model = learn_attachment(passes_over(pairs), SETTINGS)
    counts = count_groups(pairs)
    return Corpus(
        code, is_real, pairs, model, statistics_of(sum_groups(pairs, counts, model, SETTINGS.head_rules), counts), gold
    )


def sentences_of(gold: pa.Table) -> list[Sentence]:
    sentences = []
    for row in gold.select(_GOLD.names).to_pylist():
        words = [
            Word(
                form,
                tag if tag in UPOS else "X",
                relation.partition(":")[0] if is_universal_relation(relation) else "dep",
            )
            for form, tag, relation in zip(row["tokens"], row["tags"], row["deprels"], strict=True)
        ]
        for word, head in zip(words, row["heads"], strict=True):
            word.head = words[head - 1] if head else None
        sentences.append(words)
    return sentences


def gold_table(sentences: list[Sentence]) -> pa.Table:
    rows = []
    for sentence in sentences:
        numbers = {None: 0} | {word: number for number, word in enumerate(sentence, 1)}
        columns = zip(*((word.form, word.tag, numbers[word.head], word.relation) for word in sentence), strict=True)
        rows.append(dict(zip(_GOLD.names, columns, strict=True)))
    return pa.Table.from_pylist(rows, _GOLD)
