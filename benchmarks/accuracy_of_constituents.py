"""Constituents, against gold in its own scheme.

The default method projects raw English onto untagged Indonesian (deep X-bar trees) and Faroese (flat clauses).
SMULTRON's German has manual links and tags. Labels are compared as in `evaluate`. "Without the PCFG", the source's
votes alone decide the phrases, with no corpus-wide correction of verb phrases. "The PCFG alone" parses the run's tags
without dependencies, either guided by the projected spans, as the paper's PCFG is by treelets, or without any links.
The trained parser parses the same words with its own tags.
"""

import tempfile
from pathlib import Path

from harness import page, raw_sets
from harness.pcfg_alone import parse_alone
from harness.projecting import DEFAULTS, baseline, beside, gold_of, job_scores, read_pairs, scores

from treecast import pipeline
from treecast.transforms.aligning.hmm.training import align_with_hmm, train_aligners
from treecast.transforms.correcting.corrector import learn_corrector
from treecast.transforms.methods.rca import method
from treecast.transforms.passes.moves import PlainPasses
from treecast.transforms.tagging.induced import induce_tags


def _linked_pairs(files: dict) -> PlainPasses:
    if "links" in files:
        return PlainPasses([read_pairs(files)])
    pairs = PlainPasses([raw_sets.parsed_pairs(files)])
    return induce_tags(align_with_hmm(pairs, train_aligners(pairs, len(pairs.table()))))


def _ablations(files: dict, gold: Path) -> dict:
    pairs = _linked_pairs(files)
    model = method.learn_attachment(pairs, DEFAULTS)
    attached = method.attach(pairs, model, DEFAULTS, corrector=learn_corrector(pairs, model, DEFAULTS.head_rules))
    grammar = method.learn_grammar(attached, model, DEFAULTS)
    treebanks = {
        "without the PCFG": method.decode_trees(attached, None, DEFAULTS).table(),
        "the PCFG alone, guided": parse_alone(attached.table(), grammar, guided=True),
        "the PCFG alone, from tags": parse_alone(attached.table(), grammar, guided=False),
    }
    return {name: scores(*beside(trees, gold_of(gold)))["f1"] for name, trees in treebanks.items()}


def column(files: dict, gold: Path) -> dict:
    with tempfile.TemporaryDirectory() as folder:
        run, model, parsed = (Path(folder, name) for name in ("run", "model", "parsed"))
        pipeline.project(**files, output=run)
        found = pipeline.evaluate(run, gold=gold)
        flat = pipeline.evaluate(run, gold=gold, phrases="flat")
        pipeline.train(run, output=model)
        pipeline.parse(model, text=gold, retag=True, output=parsed)
        trained = pipeline.evaluate(parsed, gold=gold)
    return {
        "pairs": found["sentences"],
        "**F1**": found["f1"],
        "labelled F1": found["labelled_f1"],
        "% of found NPs with the right label": found["np_labels"],
        "% of found PPs": found["pp_labels"],
        "% of found clauses": found["clause_labels"],
        "F1 of the flat phrases": flat["f1"],
        **_ablations(files, gold),
        "`--preset paper`": job_scores(gold, **files, preset="paper")["f1"],
        "the better branching baseline": baseline(found),
        "a parser trained on the run": trained["f1"],
    }


def main():
    yield page.columns(
        raw_sets.with_means({name: column(*files) for name, files in raw_sets.constituent_sets().items()})
    )
