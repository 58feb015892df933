"""The passes of the main method, against the plain reading of its paper."""

import math
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pytest

from plain import rca as plain
from plain.readers import flatten, phrase_spans, read_tree
from support.corpora import SAMPLE_FILES, pud_files, random_pairs, read, sample_lines, write_files
from support.methods import in_batches, project_as_published, project_by_default
from treecast.schemas.formats.brackets import unescape
from treecast.schemas.settings.rca import PAPER, RcaSettings
from treecast.transforms.batches import arrays
from treecast.transforms.batches.pairs import with_column
from treecast.transforms.batches.trees import with_flat_phrases
from treecast.transforms.passes.moves import PlainPasses
from treecast.transforms.tagging.induced import induce_tags
from treecast.transforms.tagging.voted import vote_tags


def project(pairs, settings, batch=1000):
    """Settings with the paper's threshold or lower run the paper's method."""
    is_published = settings.threshold is not None and settings.threshold <= PAPER.threshold
    return (project_as_published if is_published else project_by_default)(in_batches(pairs, batch), settings)


def by_rule(grammar, column):
    names = [plain.tag_symbol(s["name"]) if s["kind"] == "tag" else s["name"] for s in grammar.symbols.to_pylist()]
    return {(names[r["parent"]], names[r["left"]], names[r["right"]]): r[column] for r in grammar.rules.to_pylist()}


def check_against_the_paper(pairs, settings, scored):
    grammar, trees = project(pairs, settings, batch=70)
    plain_pairs = plain.pairs_of(pairs)
    counts = plain.rule_counts(plain_pairs)
    probabilities = plain.grammar(counts, settings.threshold, settings.symbols)
    assert by_rule(grammar, "probability") == pytest.approx(probabilities, rel=1e-4)
    assert by_rule(grammar, "count") == pytest.approx({rule: counts[rule] for rule in probabilities}, rel=1e-4)
    parsed = 0
    for pair, row in list(zip(plain_pairs, trees.to_pylist(), strict=True))[:scored]:
        if (length := len(pair.tags)) > 1 and pair.links:
            score = plain.best_score(pair, probabilities, settings.lambda_)
            assert row["fallback"] == ("smoothed" if score == -math.inf else None)
            assert score == -math.inf or row["quality"] == pytest.approx(math.exp(score / (length - 1)), rel=1e-3)
            assert len(row["spans"]) == length - 1
            parsed += score > -math.inf
    assert parsed > scored / 4


@pytest.mark.parametrize(("seed", "changes"), [(0, {}), (1, {"threshold": 0.3, "symbols": 7, "lambda_": 2.5})])
def test_the_paper_preset_is_the_paper_on_random_pairs(tmp_path, seed, changes):
    check_against_the_paper(random_pairs(tmp_path, seed, 400), replace(PAPER, **changes), scored=150)


def test_the_paper_preset_is_the_paper_on_real_pairs(data):
    check_against_the_paper(read(**pud_files(data, "zh")).kept, PAPER, scored=25)


@pytest.mark.parametrize("settings", [PAPER, RcaSettings(), RcaSettings(symbols=1), RcaSettings(threshold=1e6)])
@pytest.mark.parametrize("count", [1, 3, 200])
def test_every_pair_gets_a_tree_over_all_its_words(tmp_path, settings, count):
    pairs = random_pairs(tmp_path, count, count)
    for row in project(pairs, settings)[1].to_pylist():
        top, [tree] = read_tree(row["tree"])
        assert (top, flatten(tree)["tokens"], flatten(tree)["tags"]) == ("TOP", row["tokens"], row["tags"])
        assert phrase_spans(tree)[0] == [(span["start"], span["end"]) for span in row["spans"]]
        assert all(span["label"].isalnum() for span in row["spans"])
        assert math.isfinite(row["quality"])
        assert (row["fallback"] == "one_word") == (len(row["tokens"]) == 1)
        assert len(row["tokens"]) == 1 or (row["fallback"] == "no_links") == (not row["links"])


def test_the_default_copies_a_tree_over_word_for_word_links(tmp_path):
    source = "(S (NP (D the) (J old) (N cat)) (VP (V sat) (PP (P on) (NP (D a) (N mat)))) (. .))"
    files = {"source": [source], "target": ["le/D vieux/J chat/N dort/V sur/P un/D tapis/N ./."]}
    pairs = read(**write_files(tmp_path, **files, links=[" ".join(f"{n}-{n}" for n in range(8))])).kept
    assert project(pairs, RcaSettings())[1]["tree"].to_pylist() == [
        "(TOP (S (NP (D le) (J vieux) (N chat)) (VP (V dort) (PP (P sur) (NP (D un) (N tapis)))) (. .)))"
    ]


def test_brackets_and_spaces_in_words_stay_inside_their_leaves(tmp_path):
    words = ["(", "f(x)", "a\u00a0b", "\u3000", "\\", "x\u2028y"]
    files = write_files(
        tmp_path, source=["(S (A a) (B b))"], target=[" ".join(f"{w}/T(" for w in words)], links=["0-0"]
    )
    [row] = project(read(**files, target_format="tagged").kept, RcaSettings())[1].to_pylist()
    assert row["tokens"] == words
    assert list(map(unescape, flatten(read_tree(row["tree"]))["tokens"])) == ["(", "f(x)", "a_b", "_", "\\", "x_y"]


def test_a_mirrored_target_gives_mirrored_trees(tmp_path):
    lines = sample_lines()
    lengths = [len(line.split()) for line in lines["target"]]
    links = [[tuple(map(int, link.split("-"))) for link in line.split()] for line in lines["links"]]
    content = [
        [t for t, word in enumerate(line.split()) if word[-3:] not in ("DET", "ADP")] for line in lines["target"]
    ]
    spans = []
    for mirrored in (False, True):
        target = [" ".join(line.split()[:: -1 if mirrored else 1]) for line in lines["target"]]
        texts = [
            " ".join(f"{s}-{n - 1 - t if mirrored else t}" for s, t in own if t in kept)
            for own, n, kept in zip(links, lengths, content, strict=True)
        ]
        pairs = read(**write_files(tmp_path, source=lines["source"], target=target, links=texts)).kept
        # Relations such as conj must follow their head, and inner phrases go by relations.
        trees = with_flat_phrases(project(pairs, RcaSettings())[1])
        rows = enumerate(zip(trees["spans"].to_pylist(), lengths, strict=True))
        spans.append(
            {
                (row, *((n - s["end"], n - s["start"]) if mirrored else (s["start"], s["end"])))
                for row, (own, n) in rows
                for s in own
            }
        )
    assert len(spans[0] ^ spans[1]) < 0.02 * len(spans[0])


def test_derived_tags_follow_the_links_and_the_corpus(tmp_path):
    source = ["(S (D the) (N cat) (V sleeps) (. .))"] * 4
    target = ["le chat dort ."] * 3 + ["le chat zzz 7 !"]
    links = ["1-1 2-2 3-3"] * 2 + ["1-2 2-1 3-3", ""]
    pairs = read(**write_files(tmp_path, source=source, target=target, links=links), link_order="source-first").kept
    tags = vote_tags(PlainPasses([pairs[:1], pairs[1:]])).table()["tags"].to_pylist()
    assert tags[0] == ["D", "N", "V", "."]  # The article is never linked.
    assert (tags[3][:2], tags[3][3:]) == (["D", "N"], ["X", "."])  # By the corpus; by nothing; by its shape.


def test_derived_tags_are_mostly_right_on_real_pairs(data):
    pairs = read(**pud_files(data, "fr")).kept
    untagged = with_column(pairs, "tags", pa.nulls(len(pairs), pairs["tags"].type))
    derived = vote_tags(PlainPasses([untagged])).table()
    assert np.mean(np.array(arrays.items(derived["tags"])) == np.array(arrays.items(pairs["tags"]))) > 0.8


def test_the_public_transforms_give_the_same_trees():
    import apache_beam as beam
    from apache_beam.runners.portability.fn_api_runner import FnApiRunner
    from apache_beam.testing.util import assert_that, equal_to

    from treecast.transforms import DeriveTags, LearnGrammar, ProjectTrees, read_pairs

    [(pairs, _)] = read_pairs(**SAMPLE_FILES)
    expected = project(induce_tags(PlainPasses([pairs])).table(), RcaSettings(symbols=8))[1]
    with beam.Pipeline(FnApiRunner()) as pipeline:
        tagged = pipeline | beam.Create([pairs[:50], pairs[50:]]) | DeriveTags()
        trees = tagged | ProjectTrees(tagged | LearnGrammar(symbols=8))
        assert_that(trees | beam.FlatMap(lambda rows: rows["tree"].to_pylist()), equal_to(expected["tree"].to_pylist()))
