"""Sizes past which a pair is rejected at once."""

MAX_WORDS = 200
MAX_WORDS_CEILING = 500  # The chart of a sentence this long takes about 400 MB.
MAX_RECORD_BYTES = 1 << 20
MAX_DEPTH = 1000
MAX_LINKS = 50_000
MAX_KBEST = 1000
MAX_SKIPPED_PAIRS = 1_000_000  # In a row, in a file that numbers its pairs. More stop the run.
