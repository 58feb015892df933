"""The function `tune`."""

import os
from typing import Any

from treecast.pipeline.cli.command import command
from treecast.pipeline.cli.messages import say, warn
from treecast.pipeline.commands.project.methods import choose_method
from treecast.pipeline.commands.tune.page import tuning_page
from treecast.pipeline.commands.tune.sample import MOST_PAIRS, read_sample
from treecast.pipeline.commands.tune.search import DEFAULT_GRID, LEAST_SENTENCES, PAPER_GRID, Settings, search
from treecast.pipeline.commands.tune.trials import default_projector, paper_projector
from treecast.pipeline.commands.tune.usage import TuneSettings
from treecast.pipeline.folders.base import is_foreign_page
from treecast.pipeline.folders.protection import check_output_file
from treecast.pipeline.reporting.gold import Gold, Scored
from treecast.pipeline.runtime.vetting import vet
from treecast.schemas.errors import InputError
from treecast.schemas.settings.methods import MethodOptions
from treecast.schemas.settings.options import flag_name, path_text, path_texts
from treecast.schemas.settings.reading import ReadOptions
from treecast.transforms.io import storage
from treecast.transforms.io.reading.corpus import Corpus, open_corpus, require_source_trees


@command(TuneSettings)
def tune(settings: TuneSettings) -> dict[str, Any]:
    """The curves, the best `settings` as arguments of `project`, and the `flags` that say the same."""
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
    outcome = _tuned(corpus, Gold.load(os.fspath(settings.gold), reading), settings.preset)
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


def _tuned(corpus: Corpus, gold: Gold, preset: str | None) -> dict[str, Any]:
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

    defaults = choose_method(MethodOptions(preset=preset)).settings()
    return {"pairs": count} | search(score, {name: defaults[name] for name in grid}, grid)
