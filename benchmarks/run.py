"""Measure, and rewrite docs/results.md: python benchmarks/run.py [NAME ...]

Without names, it runs every benchmark. Those of speed need an idle machine.
"""

import importlib
import io
import os
import sys
from contextlib import redirect_stderr
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parent))

from harness import page

# In the order of the page. A module's docstring gives its heading and its method, and its `main` the tables.
BENCHMARKS = [
    "accuracy_across_languages",
    "accuracy_from_raw_text",
    "accuracy_from_more_text",
    "accuracy_of_constituents",
    "accuracy_with_an_encoder",
    "accuracy_from_a_bible",
    "accuracy_from_dirty_text",
    "accuracy_of_the_best_trees",
    "accuracy_with_a_speaker",
    "accuracy_with_glosses",
    "accuracy_from_other_sources",
    "accuracy_of_words",
    "accuracy_of_spellings",
    "accuracy_by_raw_ablation",
    "accuracy_of_english_model",
    "accuracy_of_aligners",
    "accuracy_of_methods",
    "accuracy_by_confidence",
    "accuracy_by_ablation",
    "accuracy_of_trained_parsers",
    "accuracy_with_a_treebank",
    "accuracy_of_reranking",
    "accuracy_of_translation",
    "speed_against_a_chain",
    "speed_against_the_first_release",
    "speed_against_the_second_release",
    "speed_with_an_encoder",
    "speed_at_scale",
    "speed_of_methods",
    "speed_of_job",
    "speed_of_cky",
    "speed_of_inside_outside",
    "speed_of_dependency_charts",
    "speed_of_dependency_parser",
    "speed_of_report",
]


def main(names: list[str]) -> None:
    os.environ["TREECAST_ENCODER"] = "none"  # The base install, unless a benchmark asks for the encoder.
    if unknown := set(names) - set(BENCHMARKS):
        sys.exit(f"There is no {', '.join(unknown)}. Choose among:\n  " + "\n  ".join(BENCHMARKS))
    for name in names or BENCHMARKS:
        module = importlib.import_module(name)
        with redirect_stderr(io.StringIO()):
            section = page.section(name, module.__doc__, module.main())
        print(section, flush=True)
        page.replace_section(name, section, BENCHMARKS)


if __name__ == "__main__":
    main(sys.argv[1:])
