"""Rebuild the corrector that reads glosses: python scripts/train_glossed_corrector.py FOLDER --folds FOLDER [-o FILE]

It goes on from the networks of train_corrector.py, which must have been given the same two folders. Each fold's network
gets a glossed one beside it, and those calibrate the confidences.
"""

import argparse
from functools import partial
from pathlib import Path

# This comes first, since it limits the threads of NumPy.
from train_corrector import BATCH_WORDS, in_parallel

# isort: split
import numpy as np
from corrector.calibration import Trial, calibrated, try_on
from corrector.corpora import Corpus, folds_of
from corrector.examples import Examples, endless_batches, mean_features
from corrector.glossed_corpora import glossed_corpora

from treecast.transforms.correcting.network import load_network, save_network
from treecast.transforms.correcting.training import add_loss
from treecast.transforms.glosses import glossary
from treecast.transforms.network.stored import PackedWeights
from treecast.transforms.network.training import Schedule, trained
from treecast.weights import CORRECTOR, GLOSSED_CORRECTOR

MADE_LANGUAGES = 20
SCHEDULE = Schedule(steps=2000, rate=0.002, decay=0.3)

# Worker processes inherit these, which spares copying gigabytes to each.
_real: list[Corpus] = []
_examples: list[Examples] = []


def prepare(folder: Path, made: int) -> tuple[list[Corpus], list[Examples]]:
    """Return the language with its own glosses, if it has any, and the examples of all that is made from it."""
    real = []
    examples = []
    for number, (corpus, has_real_glosses) in enumerate(glossed_corpora(folder, made)):
        real += [corpus] * (has_real_glosses and number == 0)
        examples.append(Examples.of(corpus, is_unchanged=number == 0, glossed=True))
    return real, examples


def train_without(task: tuple[Path, list[str]], schedule: Schedule) -> tuple[PackedWeights, list[Trial]]:
    """Go on training a network on nothing that comes from some languages, and then try it on them."""
    path, languages = task
    examples = [corpus for corpus in _examples if corpus.language not in languages]
    random = np.random.default_rng(0)
    centre = mean_features(examples)
    start = dict(load_network(str(path)).weights.unpacked())
    start["input"] = np.insert(start["input"], [-1] * glossary.WIDTH, 0, axis=0)
    start["input"][-1] += centre @ start["input"][:-1]
    weights = trained(start, endless_batches(examples, BATCH_WORDS, centre, random), add_loss, schedule, random)
    weights["input"][-1] -= centre @ weights["input"][:-1]
    packed = PackedWeights.of(weights)
    return packed, [try_on(corpus, packed) for corpus in _real if corpus.language in languages]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--folds", type=Path, required=True)
    parser.add_argument("-o", "--output", type=Path, default=GLOSSED_CORRECTOR)
    parser.add_argument("--made", type=int, default=MADE_LANGUAGES, help="how many languages to make from each")
    parser.add_argument("--steps", type=int, default=SCHEDULE.steps)
    settings = parser.parse_args()

    folds = folds_of(settings.folder)
    for real, examples in in_parallel(partial(prepare, made=settings.made), [settings.folder / code for code in folds]):
        _real.extend(real)
        _examples.extend(examples)
    print(f"Training on {len(_examples):,} corpora.", flush=True)
    names = sorted(set(folds.values()))
    tasks = [(settings.folds / f"{name}.npz", [code for code in folds if folds[code] == name]) for name in names]
    train = partial(train_without, schedule=SCHEDULE._replace(steps=settings.steps))
    *of_folds, (weights, _) = in_parallel(train, [*tasks, (CORRECTOR, [])])
    trials = [trial for _, own in of_folds for trial in own]
    network = calibrated(weights, trials)
    save_network(network, str(settings.output))
    uas = np.mean([trial.uas for trial in trials])
    print(f"Left-out languages: UAS {uas:.1f}, temperature {network.temperature}, margin {network.margin:.0f}.")
    for name, (own, _) in zip(names, of_folds, strict=True):
        save_network(network._replace(weights=own), str(settings.folds / f"{name}-glossed.npz"))


if __name__ == "__main__":
    main()
