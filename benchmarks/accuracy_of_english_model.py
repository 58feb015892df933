"""The bundled English model.

The model tags and parses the gold words of English PUD, which it was not trained on.
"""

import tempfile

from harness import corpora, page

from treecast import pipeline
from treecast.weights import SOURCE_MODELS


def main():
    with tempfile.TemporaryDirectory() as run:
        pipeline.parse("english", text=corpora.pud("en"), retag=True, output=run)
        found = pipeline.evaluate(run, gold=corpora.pud("en"))
    size = sum(path.stat().st_size for path in SOURCE_MODELS["english"].iterdir()) / 1e6
    yield page.table(
        [{"UAS": found["uas"], "LAS": found["las"], "UAS with punctuation": found["conll18_uas"], "MB": size}]
    )
