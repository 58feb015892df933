"""Glosses in their usual spellings, the links that they give, and the names of word classes."""

import random

import numpy as np
import pyarrow as pa
import pytest

from treecast.schemas.tables.pairs import GLOSSES, LINKS, SOURCE
from treecast.transforms.glosses.abbreviations import ud_features
from treecast.transforms.glosses.gloss import parse_gloss
from treecast.transforms.glosses.glossary import Glossary, with_gloss_evidence
from treecast.transforms.glosses.links import equal_keys
from treecast.transforms.tagging.class_names import main_class, tags_named

pytestmark = pytest.mark.quick


def parsed(gloss):
    return parse_gloss(gloss, {"go", "dog", "past", "all", "one"}.__contains__)


@pytest.mark.parametrize(
    "gloss",
    ["go-PST.3SG", "go-pst.3sg", "go.PST:3s", "go=Past.3Sing", "go-ᴘꜱᴛ.3ꜱɢ", r"go-\textsc{pst.3sg}", "3SG>go_PST"],
)
def test_an_abbreviation_is_known_in_any_usual_spelling(gloss):
    assert parsed(gloss).words == ("go",)
    assert ud_features(parsed(gloss).morphemes) == "Number=Sing|Person=3|Tense=Past"


@pytest.mark.parametrize(
    ("gloss", "features"),
    [
        ("all", "_"),
        ("dog-ALL", "Case=All"),
        ("1SG.POSS-dog-PL", "Number=Plur"),
        ("1SG-3PL-go", "_"),
        ("dog-GEN1", "Case=Gen"),
        ("go-PART", "_"),
    ],
)
def test_only_clear_features_are_given(gloss, features):
    assert ud_features(parsed(gloss).morphemes) == features


def linked(source, glosses, links=()):
    pairs = pa.table(
        {
            **{field.name: pa.nulls(1, field.type) for field in SOURCE},
            "source_tokens": [source.split()],
            "tokens": [[f"w{number}" for number, _ in enumerate(glosses.split())]],
            GLOSSES.name: [glosses.split()],
            "links": pa.array([[(*link, 0.9) for link in links]], LINKS),
        }
    )
    [found] = with_gloss_evidence(pairs, Glossary.of(pairs), may_link=True)["links"].to_pylist()
    return {(link["source"], link["target"]) for link in found if link["weight"] > 0.5}


def test_a_gloss_links_to_any_form_of_its_word_and_overrules_the_aligner():
    found = linked("We did not see the children", "1PL child-PL see-PST NEG", [(3, 1), (5, 2)])
    assert found == {(0, 0), (5, 1), (3, 2), (2, 3)}
    assert linked("Los niños comieron pan", "niño-PL pan comer-PST") == {(1, 0), (3, 1), (2, 2)}


def test_the_aligner_chooses_among_equal_words():
    assert linked("dog bites dog", "dog dog bite", [(0, 1), (2, 0)]) == {(0, 1), (2, 0), (1, 2)}


@pytest.mark.parametrize("seed", range(10))
def test_all_equal_keys_are_found(seed):
    rng = random.Random(seed)
    theirs, ours = (rng.choices(range(6), k=rng.randrange(12)) for _ in range(2))
    found = equal_keys(np.array(theirs, np.int64), np.array(ours, np.int64))
    expected = [(i, j) for i, one in enumerate(theirs) for j, other in enumerate(ours) if one == other]
    assert sorted(zip(*found, strict=True)) == expected


@pytest.mark.parametrize(
    ("own", "tag"),
    [
        *[("n", "NOUN"), ("n3-nsuf", "NOUN"), ("pref-v-vsuf", "VERB"), ("vt", "VERB"), ("post", "ADP")],
        *[("Intransitive_verb", "VERB"), ("sustantivo", "NOUN"), ("Proper Noun", "PROPN"), ("interj", "INTJ")],
    ],
)
def test_a_class_is_known_by_its_usual_names(own, tag):
    assert tags_named(main_class(own))[0] == tag
