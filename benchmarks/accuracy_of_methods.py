"""The five methods, with gold source trees.

Cells give F1 / UAS / LAS for projection from English, with gold target tags. The PUD sets have about 1,000 pairs, with
manual links between content words, links from the neural aligner, or the `hmm` aligner's links cut to content words.
Their targets share the source's conventions, which flatters projection. SMULTRON has 72 pairs and its own scheme.
Rejects and unattached words count as wrong. The papers' own figures come from other, far larger corpora, and are not
comparable.
"""

from harness import corpora, page
from harness.projecting import baseline, cell, job_scores

METHODS = ("rca", "soft", "direct", "stepwise", "blocks")
SHARES = ("max_unlinked_source", "max_unlinked_target", "max_crossing", "max_unattached", "max_untagged")
PAPER_FLAGS = {"direct": dict.fromkeys(SHARES, 1) | {"max_fan_out": 1000}}
SCORES = ("f1", "uas", "las")


def column(files: dict) -> dict[str, str]:
    found = {f"`{method}`": job_scores(files["target"], **files, method=method) for method in METHODS}
    for method in METHODS:
        flags = PAPER_FLAGS.get(method, {})
        name = f"`{method}`, paper" + ", no filters" * bool(flags)
        found[name] = job_scores(files["target"], **files, method=method, preset="paper", **flags)
    cells = {name: cell(own, *SCORES) for name, own in found.items()}
    return cells | {"the better branching baseline": baseline(found["`rca`"])}


def votes(languages: tuple[str, ...]) -> dict[str, str]:
    files = corpora.into_english(languages)
    return {f"`{method}`": cell(job_scores(files["target"], **files, method=method), *SCORES) for method in METHODS}


def main():
    bitexts = corpora.pud_bitexts() | {"de SMULTRON": corpora.smultron()}
    bitexts |= {f"{name} content": corpora.pud_content_links(name) for name in ("hi", "tr")}
    yield page.columns({name: column(files) for name, files in bitexts.items()})
    yield page.columns({", ".join(names): votes(names) for names in corpora.VOTERS}, "Into English, by its sources")
