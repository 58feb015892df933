"""The features of a translation, their weights, and the file that keeps tuned ones.

- The PROBABILITIES are the natural logarithms of the rules' columns of those names.
- `rules` counts the rules used, and `singletons` those of them that were seen once.
- `glue` counts the joins by glue, `other_tags` the words translated under another tag, and `copies` the copied words.
- `words` is the length, and `language_model` the logarithm to base 10 of the translation's probability.
"""

import math

import numpy as np

from treecast.kernels.base.jit import Doubles
from treecast.schemas.errors import InputError
from treecast.transforms.io.versioned import StoredFormat

FORMAT = StoredFormat("translation weights", 1)
PROBABILITIES = (
    "p_string_given_tree",
    "p_tree_given_string",
    "p_rule_given_root",
    "lex_string_given_tree",
    "lex_tree_given_string",
)
DEFAULT_WEIGHTS = {
    "p_string_given_tree": 0.2,
    "p_tree_given_string": 0.1,
    "p_rule_given_root": 0.05,
    "lex_string_given_tree": 0.1,
    "lex_tree_given_string": 0.15,
    "rules": 0.0,
    "singletons": -0.2,
    "other_tags": -0.3,
    "glue": -0.5,
    "copies": 0.0,
    "words": 0.6,
    "language_model": 1.0,
}
FEATURES = tuple(DEFAULT_WEIGHTS)


def default_weights() -> Doubles:
    return np.array(list(DEFAULT_WEIGHTS.values()))


def by_name(weights: Doubles) -> dict[str, float]:
    """Return `weights` [FEATURES] as a mapping from each feature's name."""
    return dict(zip(FEATURES, weights.tolist(), strict=True))


def save_weights(weights: Doubles, path: str) -> None:
    """Write `weights` [FEATURES] to a JSON file, by the names of their features."""
    FORMAT.write_document(path, {"weights": by_name(weights)})


def load_weights(path: str) -> Doubles:
    """Read weights [FEATURES] that `save_weights` wrote. A feature that the file omits keeps its default."""
    stated = FORMAT.read_document(path).get("weights")
    if not isinstance(stated, dict):
        raise InputError(f'{path}: it has no object "weights". Give a file that --save-weights wrote.')
    for name, value in stated.items():
        if name not in FEATURES or type(value) not in (int, float) or not math.isfinite(value):
            raise InputError(f"{path}: {name[:40]!r} must be one of {', '.join(FEATURES)}, with a number.")
    return np.array(list((DEFAULT_WEIGHTS | stated).values()), np.float64)
