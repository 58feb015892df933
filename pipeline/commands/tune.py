"""treecast tune"""

import os
from collections.abc import Sequence
from typing import Any, cast

from treecast.pipeline import flags
from treecast.pipeline.messages import say, warn
from treecast.pipeline.methods import methods
from treecast.pipeline.options import Path, path_text, path_texts, refuse_others, take
from treecast.pipeline.reporting.gold import Gold, Scored
from treecast.pipeline.tuning.page import tuning_page
from treecast.pipeline.tuning.sample import MOST_PAIRS, read_sample
from treecast.pipeline.tuning.search import GRID, LEAST_SENTENCES, Settings, search
from treecast.pipeline.tuning.wording import flag
from treecast.schemas.errors import InputError
from treecast.schemas.formats import ReadOptions, check_choice
from treecast.transforms import storage
from treecast.transforms.passes import PlainPasses
from treecast.transforms.reading.corpus import Corpus, open_corpus


def tune(
    *,
    source: Path | Sequence[Path] | None = None,
    target: Path | None = None,
    links: Path | Sequence[Path] | None = None,
    bitext: Path | None = None,
    gold: Path,
    preset: str | None = None,
    output: Path | None = None,
    **options: Any,
) -> dict[str, Any]:
    """The curves, the best `settings` as arguments of `project`, and the `flags` that say the same.

    The options are the flags for formats, with underscores for hyphens.
    """
    check_choice("preset", preset, ("paper",))
    reading = ReadOptions(**take(options, (*flags.SENTENCE_FORMATS, *flags.LINK_FORMATS)))
    refuse_others(options, "tune")
    if len(path_texts(source)) > 1 and preset:
        raise InputError("As published, rca takes one --source. Leave out --preset to let several sources vote.")
    corpus = open_corpus(path_texts(source), path_text(target), path_texts(links), path_text(bitext), reading)
    if not corpus.form.links:
        raise InputError("Tuning needs links. Make them once with treecast align, and give them as --links.")
    for warning in corpus.warnings:
        warn(warning)
    outcome = _tuned(corpus, Gold.load(os.fspath(gold), reading), preset == "paper")
    changed = [(flag(n), f"{value:g}") for n, value in outcome["settings"].items() if value != outcome["defaults"][n]]
    outcome["flags"] = [word for words in [("--preset", preset)] * bool(preset) + changed for word in words]
    if outcome["sentences"] < LEAST_SENTENCES:
        warn(f"It takes at least {LEAST_SENTENCES} gold sentences to tell a gain from noise, and better 200.")
    if output is not None:
        with storage.create_for_user(os.fspath(output)) as file:
            file.write(tuning_page(outcome))
        say(f"Wrote {os.fspath(output)}")
    return outcome


def _tuned(corpus: Corpus, gold: Gold, as_published: bool) -> dict[str, Any]:
    pairs, count = read_sample(corpus)
    if count < MOST_PAIRS:
        gold.check_count(count)
    gold, plan, checked = gold._replace(sentences=gold.sentences[:count]), methods()["rca"].plan, False
    say(f"Tuning on the first {count:,} pairs, of which {len(gold.sentences):,} have gold trees.")

    def score(settings: Settings) -> Scored:
        nonlocal checked
        say("  trying " + " ".join(f"{flag(name)} {value:g}" for name, value in settings.items()))
        rows = gold.beside(cast(PlainPasses, plan(as_published, **settings).build(pairs, corpus.form)).batches)
        if not checked:
            gold.check_words(rows)
            checked = True
        return gold.score(rows)

    defaults = plan(as_published).settings()
    return {"pairs": count} | search(score, {name: defaults[name] for name in GRID})
