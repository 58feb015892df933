"""The command `translate`: decode trees with extracted rules and a language model, into one line for each tree.

The driver reads the input, builds the language model and tunes the weights. The workers then decode the shards.
"""

import os
import tempfile
from collections import Counter
from collections.abc import Iterator
from operator import itemgetter
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from treecast.kernels.base.jit import Doubles
from treecast.pipeline.cli.command import command
from treecast.pipeline.cli.results import results_to
from treecast.pipeline.runtime.job import Job
from treecast.pipeline.runtime.life_cycle import job_writing
from treecast.pipeline.runtime.lines_file import LinesFile, shard_lines
from treecast.pipeline.runtime.runners import Execution
from treecast.pipeline.runtime.splitting import on_checked_workers
from treecast.schemas.errors import InputError
from treecast.schemas.formats.inputs import MAX_WORDS_CEILING
from treecast.schemas.settings.commands import TranslateSettings
from treecast.schemas.settings.options import path_text
from treecast.schemas.settings.reading import ReadOptions
from treecast.schemas.tables.pairs import INTEGERS, STRINGS
from treecast.schemas.tables.treebank import REJECTS, Fault, Faults, Reason
from treecast.transforms.batches import arrays
from treecast.transforms.batches.pairs import Sifted
from treecast.transforms.folders.base import check_file_is_free
from treecast.transforms.folders.protection import check_output_file
from treecast.transforms.folders.rules import RulesFolder
from treecast.transforms.folders.run import RunFolder, is_run
from treecast.transforms.folders.work import fingerprint
from treecast.transforms.io import storage
from treecast.transforms.io.messages import itemised, say, warn
from treecast.transforms.passes.moves import Titled
from treecast.transforms.reading.corpus import file_origin, open_text
from treecast.transforms.reading.shards import in_shards
from treecast.transforms.reading.streams import find_parts
from treecast.transforms.reading.tokeniser_choice import RawText
from treecast.transforms.reading.treebanks import SentenceFile, open_sentences
from treecast.transforms.translation.decoder import language_model
from treecast.transforms.translation.decoder.arpa import read_arpa
from treecast.transforms.translation.decoder.language_model import MARKERS, LanguageModel
from treecast.transforms.translation.decoder.search import Decoder
from treecast.transforms.translation.decoder.tuning import DevPart, bleu, tune_weights
from treecast.transforms.translation.decoder.weights import (
    FEATURES,
    by_name,
    default_weights,
    load_weights,
    save_weights,
)
from treecast.transforms.translation.rules.extraction import target_trees

_TREE_COLUMNS = {"tokens": STRINGS, "labels": STRINGS, "parents": INTEGERS}
# Each sentence has a row. One that cannot be translated fills the columns of a reject instead of those of a tree.
INPUT = pa.schema([*((field.name, field.type) for field in REJECTS), *_TREE_COLUMNS.items()])
_NOT_IN_RUN = Fault(Reason.NO_PARSE, "the run rejected this sentence")
_MODEL = "language model"
_WEIGHTS = "weights"
_TRANSLATE = "translate"
_SHARD_SIZE = 500  # Each shard reads through all the rules.
_LINE_BREAK = r"[\n\r\x0b\x0c\x1c-\x1e\x85\x{2028}\x{2029}]"
_FILES = ("rules", "trees", "lm", "lm_text", "dev_trees", "dev_text", "weights")


@command(TranslateSettings)
def translate(settings: TranslateSettings) -> dict[str, Any]:
    """Write one line for each tree, which is empty for a reject. Return the counts, the weights and any BLEU score."""
    if settings.output is not None:
        return _translate(settings, os.fspath(settings.output))
    if not Execution(settings.workers, settings.beam_options).is_local:
        raise InputError("A cluster needs a place to work in. Give -o, where its workers can write.")
    with tempfile.TemporaryDirectory(prefix="treecast-") as folder:
        outcome = _translate(settings, os.path.join(folder, "translations"))
        with results_to(None) as emit, open(os.path.join(folder, "translations"), "rb") as lines:
            for line in lines:
                emit(line)
    return outcome


def _translate(settings: TranslateSettings, name: str) -> dict[str, Any]:
    execution = Execution.writing_to(name, settings)
    output = LinesFile(name, is_temporary=settings.output is None)
    _check_outputs(output, settings)
    rules = RulesFolder(settings.rules)
    rules.manifest()
    execution.environment.require_folder(rules.path)
    options = ReadOptions.among(settings)
    trees = tree_batches(os.fspath(settings.trees), options)
    given = {role: path for role in _FILES if (path := path_text(getattr(settings, role)))}
    files = {role: list(map(fingerprint, find_parts(role, path))) for role, path in given.items()}
    identity = files | options.stated() | {"beam": settings.beam}

    with job_writing(output, identity, execution, settings.overwrite) as job:
        shards = on_checked_workers(job.split(in_shards(trees, settings.shard_size or _SHARD_SIZE)))
        references = None
        if settings.reference is not None:
            references = read_references(os.fspath(settings.reference), options, given["trees"], job.bounds[-1])
        _prepare(job, settings, options, rules)
        prepared = {"model": job.started(_MODEL), "weights": job.started(_WEIGHTS)}
        translated = shards.rewrite(_TRANSLATE, translate_shard, rules=rules.path, beam=settings.beam, **prepared)
        translated.summarise(Titled("count", "count the words"), _count_words)
        job.run()
        reasons = output.publish(job, _TRANSLATE, itemgetter("text"))
        # The output may be a pipe or a device, so the lines to be scored come from the shards.
        scored = (
            b"" if references is None else b"".join(shard_lines(job, _TRANSLATE, itemgetter("text"), reasons.total()))
        )
        weights = job.result(_WEIGHTS)
        words = job.result("count")
    if 2 * words["copied"] > words["all"]:
        warn(f"The rules know only {1 - words['copied'] / words['all']:.0%} of the words. Are they for this language?")
    if settings.save_weights is not None:
        save_weights(weights, os.fspath(settings.save_weights))
    say(f"\nTranslated {job.bounds[-1]:,} trees in {job.timing()['seconds']:.1f} s; rejects: {itemised(reasons)}.")
    counts = {"sentences": job.bounds[-1], "rejects": reasons.total(), "rejects_by_reason": dict(reasons)}
    return counts | {"weights": by_name(weights), "bleu": None if references is None else _bleu(scored, references)}


def _check_outputs(output: LinesFile, settings: TranslateSettings) -> None:
    output.check_free(settings.overwrite)
    check_output_file(output.name, settings)
    check_output_file(output.rejects, settings)
    if (weights := path_text(settings.save_weights)) is not None:
        check_file_is_free(weights, settings.overwrite)
        check_output_file(weights, settings, "save_weights")
        if storage.resolved(weights) in map(storage.resolved, (output.name, output.rejects)):
            raise InputError(f"{weights} is also where the translations go. Choose another --save-weights.")


def _prepare(job: Job, settings: TranslateSettings, options: ReadOptions, rules: RulesFolder) -> None:
    """Build the language model and the weights on the driver, and store them for the workers."""
    weights = default_weights() if settings.weights is None else load_weights(os.fspath(settings.weights))
    if not job.work.is_finished(_MODEL):
        if settings.lm is not None:
            model = read_arpa(file_origin("text", os.fspath(settings.lm), options))
        else:
            model = estimate_model(str(path_text(settings.lm_text)), options)
        job.work.finish(_MODEL, model)
    if not job.work.is_finished(_WEIGHTS):
        if settings.dev_trees is not None:
            parts = _dev_parts(settings, options, rules, job.result(_MODEL))
            weights = tune_weights(parts, weights, settings.beam, say, job.execution.workers)
        job.work.finish(_WEIGHTS, weights)


def _dev_parts(
    settings: TranslateSettings, options: ReadOptions, rules: RulesFolder, model: LanguageModel
) -> list[DevPart]:
    name = str(path_text(settings.dev_trees))
    rows = pa.concat_tables(tree_batches(name, options))
    references = read_references(str(path_text(settings.dev_text)), options, name, len(rows))
    rows = rows.append_column("reference", references).filter(pc.is_null(rows["reason"]))
    if not len(rows):
        raise InputError(f"{name}: none of its trees can be read. Check the file, or leave out the tuning.")
    shards = in_shards([rows], _SHARD_SIZE)
    return [DevPart(Decoder(shard, rules.batches(), model), arrays.whole(shard["reference"])) for shard in shards]


def translate_shard(rows: pa.Table, rules: str, beam: int, model: LanguageModel, weights: Doubles) -> Sifted:
    """Translate a batch of INPUT. Return the columns `id`, `text`, `words` and `copied`, and the rejects."""
    is_sound = pc.is_null(rows["reason"])
    rejects = rows.filter(pc.invert(is_sound)).select(REJECTS.names)
    rows = rows.filter(is_sound)
    text = pa.array([], pa.string())
    copied = np.zeros(0)
    if len(rows):
        found = Decoder(rows, RulesFolder(rules).batches(), model).translate(weights, beam)
        text = pc.replace_substring_regex(pc.binary_join(found.tokens, " "), _LINE_BREAK, " ")
        copied = found.features[:, FEATURES.index("copies")]
    columns = {"id": rows["id"], "text": text, "words": arrays.lengths(rows["tokens"]), "copied": copied}
    return Sifted(pa.table(columns), rejects)


def _count_words(rows: pa.Table) -> Counter[str]:
    words, copied = (arrays.numbers(rows[column]).sum() for column in ("words", "copied"))
    return Counter(all=int(words), copied=int(copied))


def _bleu(translations: bytes, references: pa.ListArray) -> float:
    lines = pa.array(translations.decode().split("\n")[:-1], pa.string())
    score = bleu(lines, pc.binary_join(references, " "))
    say(f"BLEU {score:.2f}")
    return round(score, 4)


def tree_batches(name: str, options: ReadOptions) -> Iterator[pa.Table]:
    """Return the trees of a run or a file as batches of INPUT. A file without trees is refused before any is read."""
    if is_run(name):
        run = RunFolder(name)
        return _run_batches(run)
    file = open_sentences("treebank", name, options)
    if not file.form.parsed:
        raise InputError(f"{name}: it holds no trees, but {file.form.describe()}. Parse it with `treecast parse`.")
    return _file_batches(file, options.max_words)


def _rows(first: int, places: tuple[pa.Array, object], trees: pa.Table, faults: Faults) -> pa.Table:
    """Return a batch of INPUT whose ids start at `first`. `places` holds the columns `file` and `line`."""
    found = [faults.get(row) for row in range(len(trees))]
    reasons = [fault and str(fault.reason) for fault in found]
    messages = [fault and fault.message for fault in found]
    columns = [np.arange(first, first + len(trees)), reasons, *places, messages]
    return pa.table([*columns, *trees.select(list(_TREE_COLUMNS)).columns], INPUT.names).cast(INPUT)


def _file_batches(file: SentenceFile, max_words: int) -> Iterator[pa.Table]:
    done = 0
    for records, sentences, faults in file.batches(max_words):
        yield _rows(done, (records["file"], records["line"]), sentences, faults)
        done += len(records)


def _run_batches(run: RunFolder) -> Iterator[pa.Table]:
    done = 0
    pairs = run.ids()
    left = run.manifest()["counts"]["trees"]
    for rows in run.batches(["id", "tokens", "tags", "tree", "heads", "deprels"]):
        left -= len(rows)
        ids = np.arange(pairs.start + done, rows["id"][-1].as_py() + 1 if left else pairs.stop)
        places = pc.index_in(pa.array(ids), rows["id"])
        trees = pa.table(target_trees(rows) | {"tokens": rows["tokens"]}).take(places)
        faults = dict.fromkeys(np.flatnonzero(arrays.flags(pc.is_null(places))).tolist(), _NOT_IN_RUN)
        yield _rows(done, (pa.repeat(run.name, len(ids)), ids + 1), trees, faults)
        done += len(ids)


def token_batches(name: str, options: ReadOptions) -> Iterator[pa.ListArray]:
    """Yield the tokens of each line. Raw text is tokenised, just as it was for extracting the rules."""
    corpus = open_text(name, options, RawText("auto"))
    for _, sentences, faults in SentenceFile(corpus.origins["target"], corpus.form.target).batches(MAX_WORDS_CEILING):
        if unread := [fault for fault in faults.values() if fault.reason not in (Reason.EMPTY, Reason.TOO_LONG)]:
            warn(f"Some lines of {name} cannot be read: {unread[0].message}.", name)
        yield arrays.whole(sentences["tokens"])


def read_references(name: str, options: ReadOptions, trees: str, count: int) -> pa.ListArray:
    references = pa.concat_arrays(list(token_batches(name, options)))
    if len(references) != count:
        raise InputError(f"{name} has {len(references):,} lines, but {trees} has {count:,} trees. Give one for each.")
    return references


def estimate_model(name: str, options: ReadOptions) -> LanguageModel:
    lengths = []
    keys = []
    for tokens in token_batches(name, options):
        is_word = ~arrays.is_among(arrays.items(tokens), MARKERS)
        lengths.append(np.diff(arrays.offsets_from(is_word)[arrays.offsets(tokens)]))
        keys.append(arrays.keys_of(arrays.items(tokens))[is_word])
    sizes = np.concatenate(lengths)
    if not sizes.any():
        raise InputError(f"{name}: it has no words to estimate a language model from. Give one sentence on each line.")
    say(f"Estimating a {language_model.ORDER}-gram model from {sizes.sum():,} words.")
    return language_model.estimate(arrays.offsets_from(sizes[sizes > 0]), np.concatenate(keys))
