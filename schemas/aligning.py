"""The choices that aligning offers. `--help` reads them, so this module imports nothing."""

ALIGNERS = ("eflomal", "neural")
HEURISTICS = ("intersection", "union", "grow", "grow-diag", "grow-diag-final", "grow-diag-final-and")

DEFAULT_MODEL = "google-bert/bert-base-multilingual-cased"
DEFAULT_LAYER = 8
