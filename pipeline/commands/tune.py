"""The command `tune`: project a sample in memory under many settings, and score each against gold trees.

It varies one setting at a time, and changes a setting only where the gain is more than noise.

- It projects the first 5,000 pairs in memory, without Beam. Gold trees beyond those are not used. The default method's
  heads are found once, and no setting here changes them. Against CoNLL-U only `--least-confidence` matters. The paper's
  fixed rule threshold keeps more rules in a larger corpus, so its best settings there may differ.
- The paper draws the curves for λ and for trees kept with a parser trained on the trees. These curves score the
  projected trees themselves. That favours keeping few, so `tune` shows the trade-off and recommends no `--best`. To
  choose one for a parser, compare models with `train`, `parse` and `evaluate`.
"""

import os
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cache
from typing import Any, cast

import numpy as np
import pandas as pd
import pyarrow as pa

from treecast.kernels.base.jit import Floats
from treecast.pipeline.cli.command import command
from treecast.pipeline.reporting.gold import Gold, Scored, f1_of
from treecast.pipeline.reporting.tuning import tuning_page
from treecast.pipeline.runtime.vetting import vet
from treecast.schemas.errors import InputError
from treecast.schemas.settings.commands import TuneSettings
from treecast.schemas.settings.methods import MethodOptions
from treecast.schemas.settings.options import flag_name, path_text, path_texts
from treecast.schemas.settings.rca import PAPER, PhraseSettings, RcaSettings
from treecast.schemas.settings.reading import ReadOptions
from treecast.transforms.correcting.corrector import learn_corrector
from treecast.transforms.folders.base import is_foreign_page
from treecast.transforms.folders.protection import check_output_file
from treecast.transforms.heads.rules import load_head_rules
from treecast.transforms.io import storage
from treecast.transforms.io.messages import itemised, say, warn
from treecast.transforms.methods.rca.method import attach, decode_trees, learn_attachment, learn_grammar
from treecast.transforms.methods.rca.settings import DefaultSettings
from treecast.transforms.methods.rca_paper import decode_as_published, learn_published_grammar
from treecast.transforms.passes.moves import Passes, PlainPasses, Result
from treecast.transforms.reading.corpus import Corpus, open_corpus, require_source_trees
from treecast.transforms.reading.in_step import link_parting, link_stretch
from treecast.transforms.reading.lockstep import in_lockstep
from treecast.transforms.reading.pairs import check_pairs
from treecast.transforms.reading.shards import cut_shards
from treecast.transforms.steps.rca import DefaultMethod, PublishedRca
from treecast.transforms.tagging.induced import induce_tags
from treecast.transforms.tagging.voted import vote_tags

Grid = Mapping[str, tuple[float, ...]]
PAPER_GRID: Grid = {"symbols": (2, 4, 8, 16, 32, 64, 128), "lambda_": (0, 0.5, 1, 1.5, 2.5, 5)}
DEFAULT_GRID: Grid = {
    "nesting": (-4, -2, -1, -0.5, 0, 0.5, 1, 2, 4),
    "least_confidence": (0.15, 0.25, 0.35, 0.45, 0.55, 0.7),
    "symbols": (4, 16, 48, 128),
    "lambda_": (0, 0.5, 1, 2, 4),
}
MOST_PAIRS = 5000
_SHARD_SIZE = 2000
SHARES = (10, 25, 50, 75, 100)
LEAST_GAIN = 0.5  # Points of F1.
LEAST_SENTENCES = 30  # With fewer gold sentences, resampling understates the noise.
_RESAMPLES = 2000
_INTERVAL = (0.5, 99.5)  # These percentiles are wider than usual, since the best of several values is picked.

Settings = dict[str, float]
Trial = dict[str, Any]
Projector = Callable[[Settings], list[pa.Table]]


@command(TuneSettings)
def tune(settings: TuneSettings) -> dict[str, Any]:
    """Return the curves, the best `settings` as arguments of `project`, and the same settings as `flags`."""
    page = path_text(settings.output)
    check_output_file(page, settings)
    if page is not None and is_foreign_page(page):
        raise InputError(f"{page} exists, and is not a page of treecast's. Move it, or choose another -o.")
    reading = ReadOptions.among(settings)
    sources = path_texts(settings.source)
    if len(sources) > 1 and settings.preset:
        raise InputError("As published, rca takes one --source. Leave out --preset to let several sources vote.")
    corpus = open_corpus(
        sources, path_text(settings.target), path_texts(settings.links), path_text(settings.bitext), reading
    )
    require_source_trees(corpus)
    if not corpus.form.links:
        raise InputError("Tuning needs links. Make them once with treecast align, and give them as --links.")
    vet(corpus, all_signs=True)
    outcome = _tune_on_sample(corpus, Gold.load(os.fspath(settings.gold), reading), settings.preset)
    outcome["flags"] = ["--preset", settings.preset] if settings.preset else []
    for name, value in outcome["settings"].items():
        if value != outcome["defaults"][name]:
            outcome["flags"] += [flag_name(name), f"{value:g}"]
    if outcome["sentences"] < LEAST_SENTENCES:
        warn(f"It takes at least {LEAST_SENTENCES} gold sentences to tell a gain from noise, and better 200.")
    if page is not None:
        with storage.create_for_user(page) as file:
            file.write(tuning_page(outcome))
        say(f"Wrote {page}")
    return outcome


def _tune_on_sample(corpus: Corpus, gold: Gold, preset: str | None) -> dict[str, Any]:
    pairs, count = read_sample(corpus, preset)
    if count < MOST_PAIRS:
        gold.check_count(count)
    gold = gold._replace(sentences=gold.sentences[:count])
    checked = False
    say(f"Tuning on the first {count:,} pairs, of which {len(gold.sentences):,} have gold trees.")

    project, grid = (paper_projector(pairs), PAPER_GRID) if preset else (default_projector(pairs), DEFAULT_GRID)

    def score(settings: Settings) -> Scored:
        nonlocal checked
        say("  trying " + " ".join(f"{flag_name(name)} {value:g}" for name, value in settings.items()))
        rows = gold.beside(project(settings))
        if not checked:
            gold.check_words(rows)
            checked = True
        return gold.score(rows)

    defaults = (PublishedRca if preset else DefaultMethod)(MethodOptions(preset=preset), None).settings()
    return {"pairs": count} | search(score, {name: defaults[name] for name in grid}, grid)


def read_sample(corpus: Corpus, preset: str | None) -> tuple[Passes, int]:
    """Check and tag the first pairs. Return those that are not rejected, and the number of pairs that were read."""
    shards = list[pa.Table]()
    count = 0
    for shard in cut_shards(in_lockstep(corpus.origins), corpus, _SHARD_SIZE):
        shards.append(shard[: MOST_PAIRS - count])
        if (count := count + len(shards[-1])) == MOST_PAIRS:
            break
    checked = [check_pairs(shard, corpus.form) for shard in shards]
    stretches = {s["id"][0].as_py(): link_stretch(s, sifted) for s, sifted in zip(shards, checked, strict=True)}
    if corpus.options.step_check and (parting := link_parting(stretches)) and not parting.is_local(count):
        raise InputError(
            f"The files are out of step near pair {parting.pair}: from there on, {parting.sign}. "
            "Look there for a dropped or added line. To go on regardless, give --no-step-check."
        )
    reasons = [reason for sifted in checked for reason in sifted.rejects["reason"].to_pylist()]
    if 2 * len(reasons) > count:
        tally = itemised({reason: reasons.count(reason) for reason in sorted(set(reasons))})
        raise InputError(f"Most of the first {count:,} pairs are rejected: {tally}. Check the files and their formats.")
    pairs = PlainPasses(sifted.kept for sifted in checked if len(sifted.kept))
    if corpus.form.target.tagged or not corpus.form.sources[0].tagged:
        return pairs, count
    return vote_tags(pairs) if preset else induce_tags(pairs), count


def default_projector(pairs: Passes) -> Projector:
    """Return a function from settings to treebank batches. It finds the heads once, since no setting changes them."""
    usual = DefaultSettings(RcaSettings(), load_head_rules())
    model = learn_attachment(pairs, usual)
    attached = attach(pairs, model, usual, corrector=learn_corrector(pairs, model, usual.head_rules))

    def project(chosen: Settings) -> list[pa.Table]:
        settings = usual._replace(
            grammar=RcaSettings(symbols=int(chosen["symbols"]), lambda_=chosen["lambda_"]),
            phrases=PhraseSettings(chosen["nesting"], chosen["least_confidence"]),
        )
        return cast(PlainPasses, decode_trees(attached, learn_grammar(attached, model, settings), settings)).batches

    return project


def paper_projector(pairs: Passes) -> Projector:
    """Return the same for the paper preset. It learns one grammar for each number of symbols."""

    @cache
    def grammar(symbols: int) -> Result:
        return learn_published_grammar(pairs, replace(PAPER, symbols=symbols))

    def project(chosen: Settings) -> list[pa.Table]:
        settings = replace(PAPER, symbols=int(chosen["symbols"]), lambda_=chosen["lambda_"])
        return cast(PlainPasses, decode_as_published(pairs, grammar(settings.symbols), settings)).batches

    return project


def search(
    score: Callable[[Settings], Scored], defaults: Mapping[str, float], grid: Grid = PAPER_GRID
) -> dict[str, Any]:
    """Try the grid's values for one setting after another, keeping each winner. Return the curves and the choices."""
    chosen = dict(defaults)
    curves = {}
    first = best = score(chosen)
    resamples = _resamples(len(first.counts))
    for name, values in grid.items():
        tried = {
            value: best if value == chosen[name] else score(chosen | {name: value})
            for value in sorted({*values, chosen[name]})
        }
        curves[name] = [_trial(value, scored.counts, best.counts, resamples) for value, scored in tried.items()]
        if better := [trial for trial in curves[name] if trial["better"]]:
            chosen[name] = max(better, key=lambda trial: trial["f1"])["value"]
            best = tried[chosen[name]]
    return {
        "defaults": dict(defaults),
        "settings": chosen,
        "default_f1": f1_of(first.counts),
        "f1": f1_of(best.counts),
        "sentences": len(best.counts),
        "curves": curves,
        "kept": _kept(best.best_first()),
    }


def _trial(value: float, counts: pd.DataFrame, base: pd.DataFrame, resamples: Floats) -> Trial:
    gain = f1_of(counts) - f1_of(base)
    low, high = _gain_interval(counts, base, resamples)
    better = low > 0 and gain >= LEAST_GAIN and len(counts) >= LEAST_SENTENCES
    return {"value": value, "f1": f1_of(counts), "gain": gain, "gain_low": low, "gain_high": high, "better": better}


def _resamples(size: int) -> Floats:
    """Return how often each bootstrap sample draws each sentence, with shape [samples, sentences]."""
    rng = np.random.default_rng(0)
    return np.array(rng.multinomial(size, np.full(size, 1 / size), _RESAMPLES), np.float32)


def _gain_interval(counts: pd.DataFrame, base: pd.DataFrame, resamples: Floats) -> tuple[float, float]:
    """Return the 99% interval of the gain in F1 over `base`, by a paired bootstrap over the sentences."""
    columns = [column for c in (counts, base) for column in (c["both"], c["predicted"] + c["gold"])]
    sums = (resamples @ np.array(columns, np.float32).T).astype(np.float64)
    low, high = np.percentile(200 * (sums[:, 0] / sums[:, 1] - sums[:, 2] / sums[:, 3]), _INTERVAL)
    return float(low), float(high)


def _kept(ranked: pd.DataFrame) -> list[Trial]:
    """Return the F1 and the lowest quality of each share of the best trees. `ranked` has the best tree first."""
    bests = {share: ranked[: -(-len(ranked) * share // 100)] for share in SHARES}
    return [
        {"share": share, "f1": f1_of(best), "least_quality": float(best["quality"].min())}
        for share, best in bests.items()
        if len(best)
    ]
