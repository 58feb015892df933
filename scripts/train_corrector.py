"""Rebuild the bundled corrector: python scripts/train_corrector.py FOLDER [-o FILE] [--folds FOLDER]

The folder holds index.tsv, and for each language en.raw, target.txt and gold.conllu. The network's README names their
sources. Besides the network, one is trained without each fold of the languages, and those calibrate its confidences.
On one machine, the same files give the same networks.

It runs the real job on each training language, and on 37 variants of it. The network learns the likelihood of the gold
tree, tags and relations, except the vague `X` and `dep`. Few real treebanks with translations are verb-final and rich
in particles, so most variants are made languages, each with some of these changes to the gold trees:

- Dependents are reordered by a random grammar, verb-final in over half of the cases.
- Classes of function words are dropped, or fused onto their hosts.
- Case particles, auxiliaries, articles, clitics, classifiers, light verbs or subject markers are added.
- Capitals or punctuation are removed, and the corpus is cut to as few as 80 pairs.

Over a third of the variants also imitate other input: gold tags, a lexicon, links without weights, links that the gold
trees have mended, or such links between content words alone.

The network for glosses goes on from this one (`scripts/train_glossed_corrector.py`). It learns from the languages that
have glosses, and from glosses that are made for all of them from lemmas, features and links.

Every choice is judged on languages that were left out with their variants. By that measure, these do not help: means
over the whole language, a second network on the first one's output, and three narrow networks in the place of one.
Tuning on a corpus's own surest trees adds under half a point, and is not done.
"""

import argparse
import multiprocessing
import os
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path
from typing import Any

# The work is shared among processes, so each should use one thread.
os.environ["OPENBLAS_NUM_THREADS"] = "1"

import numpy as np
from corrector.calibration import Trial, calibrated, try_on
from corrector.corpora import Corpus, corpora_of, folds_of
from corrector.examples import Examples, endless_batches, mean_features

from treecast.transforms.correcting.network import network_shapes, save_network
from treecast.transforms.correcting.training import add_loss
from treecast.transforms.network.stored import PackedWeights
from treecast.transforms.network.training import Schedule, first_weights, trained
from treecast.weights import CORRECTOR

MADE_LANGUAGES = 35  # From each real one.
WIDTH = 192
BATCH_WORDS = 500
SCHEDULE = Schedule(steps=6000, rate=0.004, decay=0.3)

# Worker processes inherit these, which spares copying gigabytes to each.
_real: list[Corpus] = []
_examples: list[Examples] = []


def prepare(folder: Path, made: int) -> tuple[Corpus, list[Examples]]:
    """Return the language from raw text, and the examples of all the corpora that are made from it."""
    corpora = corpora_of(folder, made)
    real = next(corpora)
    return real, [
        Examples.of(real, is_unchanged=True),
        *(Examples.of(corpus, is_unchanged=False) for corpus in corpora),
    ]


def train_without(languages: list[str], schedule: Schedule) -> tuple[PackedWeights, list[Trial]]:
    """Train a network on nothing that comes from these languages, and then try it on them."""
    examples = [corpus for corpus in _examples if corpus.language not in languages]
    random = np.random.default_rng(0)
    centre = mean_features(examples)
    batches = endless_batches(examples, BATCH_WORDS, centre, random)
    weights = trained(first_weights(network_shapes(WIDTH), random), batches, add_loss, schedule, random)
    # Training saw centred features. Moving the centre into the bias lets the job use them as they are.
    weights["input"][-1] -= centre @ weights["input"][:-1]
    packed = PackedWeights.of(weights)
    return packed, [try_on(corpus, packed) for corpus in _real if corpus.language in languages]


def in_parallel(function: Callable[[Any], Any], items: Iterable[Any]) -> list[Any]:
    with multiprocessing.get_context("fork").Pool() as pool:
        return pool.map(function, items, chunksize=1)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("-o", "--output", type=Path, default=CORRECTOR)
    parser.add_argument("--folds", type=Path, help="a folder for the networks that each lack one fold")
    parser.add_argument("--made", type=int, default=MADE_LANGUAGES, help="how many languages to make from each")
    parser.add_argument("--steps", type=int, default=SCHEDULE.steps)
    settings = parser.parse_args()

    folds = folds_of(settings.folder)
    for real, examples in in_parallel(partial(prepare, made=settings.made), [settings.folder / code for code in folds]):
        _real.append(real)
        _examples.extend(examples)
    print(
        f"Training on {len(_examples):,} corpora, with {sum(len(own.words) for own in _examples):,} words.", flush=True
    )

    names = sorted(set(folds.values()))
    left_out = [[code for code in folds if folds[code] == name] for name in names]
    train = partial(train_without, schedule=SCHEDULE._replace(steps=settings.steps))
    *of_folds, (weights, _) = in_parallel(train, [*left_out, []])
    network = calibrated(weights, [trial for _, trials in of_folds for trial in trials])
    save_network(network, str(settings.output))
    uas = np.mean([trial.uas for _, trials in of_folds for trial in trials])
    print(f"Left-out languages: UAS {uas:.1f}, temperature {network.temperature}, margin {network.margin:.0f}.")
    if settings.folds:
        settings.folds.mkdir(parents=True, exist_ok=True)
        for name, (own, _) in zip(names, of_folds, strict=True):
            others = [trial for other, trials in of_folds if other is not own for trial in trials]
            save_network(calibrated(own, others), str(settings.folds / f"{name}.npz"))


if __name__ == "__main__":
    main()
