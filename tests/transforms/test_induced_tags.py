import random

import numpy as np
import pyarrow as pa
import pytest

from support.corpora import CHECKOUT, read, write_files
from support.methods import in_batches
from support.toy_language import agreement, conllu, toy_bitext
from treecast.schemas.errors import InputError
from treecast.schemas.tables.pairs import PAIRS
from treecast.transforms.batches import arrays
from treecast.transforms.passes.moves import PlainPasses
from treecast.transforms.tagging import induced
from treecast.transforms.tagging.link_votes import find_chance_links, tagged_links
from treecast.transforms.tagging.penn import universal_tags
from treecast.transforms.tagging.tagger import load_tagger, save_tagger
from treecast.transforms.tagging.voted import load_tag_lexicon, vote_tags


def untagged_pairs(folder, contents, rows):
    files = write_files(folder, **contents | {"target": [" ".join(row["tokens"]) for row in rows]})
    return read(**files, link_order="source-first", link_base=0).kept


def tagged(pairs, size=1000, lexicon=()):
    passes = in_batches(pairs, size)
    return induced.induce_tags(passes, induced.learn_tagger(passes, lexicon)).table()


def tags_of(table, word):
    found = zip(*(arrays.items(table[name]).to_pylist() for name in ("tokens", "tags")), strict=True)
    return {tag for token, tag in found if token == word}


def test_endings_tag_the_words_of_pairs_without_links_and_outvote_wrong_links(tmp_path):
    contents, rows = toy_bitext(0, 300)
    contents["links"][:40] = [""] * 20 + ["0-0"] * 20
    tags = tagged(untagged_pairs(tmp_path, contents, rows))["tags"].to_pylist()
    for ours, row in zip(tags[:40], rows, strict=False):
        assert all(tag == gold for tag, gold in zip(ours, row["tags"], strict=True) if gold != "ADP")


def test_the_tags_do_not_depend_on_the_shards_when_the_sample_and_the_forms_are_bounded(tmp_path, monkeypatch):
    monkeypatch.setattr(induced, "_SAMPLE_PAIRS", 60)
    monkeypatch.setattr(induced, "_MOST_FORMS", 50)
    contents, rows = toy_bitext(1, 200)
    pairs = untagged_pairs(tmp_path, contents, rows)
    assert tagged(pairs, 7)["tags"].equals(tagged(pairs)["tags"])


def test_a_listed_word_gets_its_tag_whatever_its_links_and_its_case(tmp_path):
    contents, rows = toy_bitext(0, 100)
    verb = rows[0]["tokens"][-2]
    lexicon = [("IN", "ADP"), ("by", "ADP"), (verb, "INTJ")]
    table = tagged(untagged_pairs(tmp_path, contents, rows), lexicon=lexicon)
    assert [tags_of(table, word) for word in ("in", "by", verb)] == [{"ADP"}, {"ADP"}, {"INTJ"}]
    assert agreement(table["tags"], rows, "tags") > 0.98


def with_doubled_subjects(folder, share):
    rng = random.Random(0)
    sources, targets, links = [], [], []
    for number in range(200):
        noun, verb = f"n{rng.randrange(30)}", f"v{rng.randrange(30)}"
        subject = ("he", "PRON") if number % 2 else (noun, "NOUN")
        arcs = {"heads": [2, 0], "deprels": ["nsubj", "root"]}
        sources.append({"tokens": [subject[0], verb], "tags": [subject[1], "VERB"], **arcs})
        targets.append({"tokens": ["ya", verb] if number % 2 else [noun, *["ya"] * (number < 200 * share), verb]})
        links.append(f"0-0 1-{len(targets[-1]['tokens']) - 1}")
    return untagged_pairs(folder, {"source": conllu(sources), "links": links}, targets)


@pytest.mark.parametrize(("share", "tag"), [(1, "AUX"), (0, "PRON")])
def test_a_pronoun_that_stays_beside_a_noun_subject_is_an_auxiliary(tmp_path, share, tag):
    assert tags_of(tagged(with_doubled_subjects(tmp_path, share)), "ya") == {tag}


def test_no_tenth_of_the_corpus_flips_the_belief_in_subject_markers(tmp_path):
    taggers = (induced.train_induced_tagger(with_doubled_subjects(tmp_path, tenths / 10)) for tenths in range(11))
    beliefs = [tagger.belief_in_markers for tagger in taggers]
    assert (beliefs[0], beliefs[-1]) == (0, 1)
    assert 0 <= np.diff(beliefs).min() <= np.diff(beliefs).max() < 0.35


def test_penn_tags_become_universal_and_others_stay():
    words = "She has not gone to town to see if it is hers , and has time"
    penn = "PRP VBZ RB VBN TO NN TO VB IN PRP VBZ PPOSS , CC VBZ NN"
    expected = "PRON AUX PART VERB ADP NOUN PART VERB SCONJ PRON AUX PPOSS PUNCT CCONJ VERB NOUN"
    assert universal_tags(pa.array([words.split()]), pa.array([penn.split()])).to_pylist() == expected.split()


def test_a_link_between_frequent_words_that_do_not_go_together_hardly_votes():
    rng = random.Random(0)
    rows = []
    for id in range(400):
        conjunction = rng.random() < 0.5
        source = ["the" if rng.random() < 0.7 else "a", "and" if conjunction else "or", "so"]
        target = ["ne" if rng.random() < 0.5 else "ko", "aur" if conjunction else "ya", "to"]
        links = [{"source": word, "target": word, "weight": 1} for word in range(3)]
        rows.append({"id": id, "source_tokens": source, "source_tags": ["X"] * 3, "tokens": target, "links": links})
    pairs = pa.Table.from_pylist(rows, PAIRS)
    links = tagged_links(pairs)
    weights = find_chance_links(pairs, links).weakened(pairs, links).weights.reshape(-1, 3)
    assert weights[:, 0].max() < 0.05 and weights[:, 1:].min() == 1


@pytest.mark.quick
def test_a_stored_tagger_comes_back_whole_or_not_at_all(tmp_path):
    contents, rows = toy_bitext(0, 30)
    pairs = untagged_pairs(tmp_path, contents, rows)
    tagger = induced.learn_tagger(in_batches(pairs, 30), [("in", "ADP")])
    save_tagger(tagger, path := str(tmp_path / "tagger.npz"))
    assert np.array_equal(load_tagger(path).probabilities(pairs), tagger.probabilities(pairs))
    short_guesser = tagger.guesser._replace(weights=tagger.guesser.weights[1:])
    for damage in ({"biases": tagger.biases[1:]}, {"tags": tagger.tags[::-1][1:]}, {"guesser": short_guesser}):
        save_tagger(tagger._replace(**damage), path)
        with pytest.raises(InputError, match="is damaged"):
            load_tagger(path)


@pytest.mark.quick
def test_the_stored_votes_of_version_1_still_tag_their_words():
    votes = load_tag_lexicon(str(CHECKOUT / "tests" / "stored" / "tag-lexicon-1.npz"))
    pair = {"id": 0, "tokens": ["el", "."], "source_tokens": ["a"], "source_tags": ["X"], "links": []}
    tags = vote_tags(PlainPasses([pa.Table.from_pylist([pair], PAIRS)]), votes).table()["tags"]
    assert tags.to_pylist() == [["DET", "PUNCT"]]


def test_function_words_get_a_function_tag_though_the_links_omit_them(tmp_path):
    contents, rows = toy_bitext(0, 200)
    table = tagged(untagged_pairs(tmp_path, contents, rows))
    assert tags_of(table, "in") | tags_of(table, "by") <= {"ADP", "DET"}
