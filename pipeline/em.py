"""What the methods that train a PCFG by EM share: flags, tags and the report."""

from typing import TYPE_CHECKING, Any

from treecast.pipeline.flags import Flag
from treecast.pipeline.messages import say
from treecast.schemas.formats import PairFormat

if TYPE_CHECKING:
    from treecast.pipeline.job import Job
    from treecast.pipeline.run_folder import RunFolder
    from treecast.transforms.passes import Passes

EM_FLAGS = (
    Flag("--em-iterations", "the most iterations of EM (stepwise 2, blocks 10; paper: 40 and 100)", int),
    Flag("--em-sample", "about how many pairs EM learns from, at most (5,000)", int),
)


def with_tags(pairs: "Passes", form: PairFormat) -> "Passes":
    """The grammar is over tags. Where neither side has any, word classes stand in."""
    from treecast.transforms.em.classes import induce_classes

    return pairs if form.target.tagged or form.sources[0].tagged else induce_classes(pairs)


def save_training(job: "Job", run: "RunFolder", iterations: int, nonterminals: list[str]) -> dict[str, Any]:
    """Store the last grammar, say how EM went, and give the entries for the manifest."""
    from treecast.transforms.em.stored import save_pcfg
    from treecast.transforms.em.training import stage_name

    training = job.result(stage_name(iterations))
    pcfg, likelihoods = training.pcfg, training.log_likelihoods
    save_pcfg(pcfg, nonterminals, job.result("target").tags, run.file("grammar"))
    if likelihoods:
        ending = "converged" if training.has_converged() else "reached its limit"
        say(f"EM on {training.sentences:,} sentences {ending} in iteration {len(likelihoods)}.")
        say(f"Log likelihood per word, by iteration: {' '.join(f'{value:.4f}' for value in likelihoods)}")
    return {
        "grammar": {"symbols": len(set(pcfg.parents[pcfg.parents >= 0].tolist())), "rules": len(pcfg.parents)},
        "em": {"sentences": training.sentences, "converged": training.has_converged(), "log_likelihoods": likelihoods},
    }
