"""The limits on the sizes of the input. A pair that exceeds one is rejected."""

MAX_WORDS = 200
MAX_WORDS_CEILING = 500  # The chart of a sentence this long takes about 400 MB.
MAX_RECORD_BYTES = 1 << 20
MAX_DEPTH = 1000
MAX_LINKS = 50_000
MAX_KBEST = 1000
MAX_SKIPPED_PAIRS = 1_000_000  # A longer gap in a file that numbers its pairs stops the run.
