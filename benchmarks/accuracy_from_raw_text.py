"""From raw text, in six other languages.

The same job runs with the bundled corrector on six languages that it was not trained on, the raw sets. Khoekhoe, Hindi
and Turkish are verb-final, and the Hausa is speech. "Valid" is the share of sentences that pass the UD validator with
`--lang ud`.
"""

import tempfile
from pathlib import Path

import pyarrow.parquet as pq
from harness import page, raw_sets
from harness.projecting import gold_of, job_scores

from treecast import pipeline
from treecast.transforms.batches import arrays
from treecast.transforms.evaluation.scores import gold_punctuation


def dependency_column(name: str) -> dict:
    gold = gold_of(raw_sets.gold_path(name))
    with tempfile.TemporaryDirectory() as folder:
        expected = pipeline.project(**raw_sets.files_of(name), output=folder)["expected_uas"]
        found = pipeline.evaluate(folder, gold=raw_sets.gold_path(name))
        trees = pq.read_table(Path(folder, "treebank"))
        valid = {f"valid at level {level}": raw_sets.valid_percent(Path(folder), level) for level in (2, 3)}
    plain = job_scores(raw_sets.gold_path(name), **raw_sets.files_of(name), corrector="none")
    confidences = arrays.numbers(arrays.items(trees["head_confidences"]), float)[~gold_punctuation(gold)]
    return {
        "pairs": found["sentences"],
        "UAS": found["uas"],
        "LAS": found["las"],
        "UAS, uncorrected": plain["uas"],
        "LAS, uncorrected": plain["las"],
        "expected UAS": "{} to {}".format(*expected),
        "tags right": raw_sets.tag_accuracy(trees, gold),
        "mean confidence": 100 * confidences.mean(),
        **valid,
    }


def main():
    columns = {language: dependency_column(name) for name, language in raw_sets.LANGUAGES.items()}
    yield page.columns(raw_sets.with_means(columns))
