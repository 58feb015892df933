"""The bundled English model.

On the gold words of English PUD, with the model's own tags. It was trained on none of PUD.
"""

import tempfile

from harness import corpora, page

from treecast import pipeline
from treecast.weights import ENGLISH_MODEL


def main():
    with tempfile.TemporaryDirectory() as run:
        pipeline.parse("english", text=corpora.pud("en"), retag=True, output=run)
        found = pipeline.evaluate(run, gold=corpora.pud("en"))
    size = sum(path.stat().st_size for path in ENGLISH_MODEL.iterdir()) / 1e6
    yield page.table(
        [{"UAS": found["uas"], "LAS": found["las"], "UAS with punctuation": found["conll18_uas"], "MB": size}]
    )
