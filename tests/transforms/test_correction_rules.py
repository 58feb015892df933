import random
import re

import numpy as np
import pyarrow as pa
import pytest

from plain.direct import Sentence
from support.corpora import CHECKOUT, random_pairs, read, write_files
from treecast.kernels.direct.cases import NONE, ROOT
from treecast.schemas.errors import InputError
from treecast.schemas.tables.treebank import DIRECTIONS
from treecast.transforms.heads.rules import load_head_rules, with_source_heads
from treecast.transforms.methods.direct.drafting import draft_arcs
from treecast.transforms.methods.direct.language import PLACES, load_corrections

LEANS = {"A": 1, "B": -1, "C": 0}
KNOWN_DIRECTIONS = pa.table({"kind": ["tag"] * 2, "name": ["A", "B"], "opens": [9, 0], "closes": [0, 9]}, DIRECTIONS)


def rules_from(folder, text):
    (folder / "my.rules").write_text(f"convention ud\n{text}", encoding="utf-8")
    return load_corrections(folder / "my.rules")


def sentences(pairs, corrections):
    drafted = draft_arcs(with_source_heads(pairs, load_head_rules()), corrections, KNOWN_DIRECTIONS)
    draft, tags = drafted.draft, drafted.tags.to_pylist()
    relations = drafted.relations.take(draft.relations).to_pylist()
    for words in np.split(np.arange(len(tags)), drafted.offsets[1:-1]):
        yield Sentence(
            [tags[word] for word in words],
            [LEANS.get(tags[word], 0) for word in words],
            {at: owner for at, owner in enumerate(draft.owners[words].tolist()) if owner != NONE},
            {at: {NONE: None, ROOT: "root"}.get(head, head) for at, head in enumerate(draft.heads[words].tolist())},
            [relations[word] for word in words],
        )


def random_rule(rng):
    """The rule for the plain twin, and its text."""

    def test(names):
        atoms = ["A", "B", "C", "any", "unattached", "unlinked", "root", "relation=dep", "relation=p"]
        return "!" * (rng.random() < 0.3) + "|".join(rng.sample(atoms + [f"like={n}" for n in names[-1:]], 2))

    names, first, searches, actions = ["a"], [test([])], [], []
    lines = ["rule", f"find a {first[0]}"]
    for name in rng.choice([["b"], ["b", "c"], ["b", None], [None, "b"]]):
        tests, place, origin = (
            [test(names) for _ in range(rng.choice([1, 1, 2]))],
            rng.choice([*PLACES]),
            rng.choice(names),
        )
        limits = {"within": rng.randint(1, 4), "until": test(names), "climb": test(names)}
        limits = {key: value for key, value in limits.items() if place != "head-of" and rng.random() < 0.3}
        searches.append((name, tests, place, origin, limits))
        ending = " ".join(f"{key} {value}" for key, value in limits.items())
        lines.append(f"{f'find {name}' if name else 'unless'} {' '.join(tests)} {place} {origin} {ending}")
        names += [name] if name else []
    forms = {"attach": "{} to {}", "suggest": "{} to {}", "replace": "{} by {}", "transfer": "{} to {}"}
    for verb in rng.sample([*forms, "detach", "label"], 2):
        relation = "p" if verb == "label" or (verb not in ("transfer", "detach") and rng.random() < 0.5) else None
        actions.append((verb, *rng.sample(names, 2), relation))
        lines.append(f"{verb} {forms.get(verb, '{}').format(*actions[-1][1:3])}" + " as p" * bool(relation))
    return (first, searches, actions), "\n".join(lines)


@pytest.mark.parametrize("seed", range(4))
def test_compiled_rules_do_what_their_text_says(tmp_path, seed):
    rng, pairs, changed = random.Random(seed), random_pairs(tmp_path, seed, 30), 0
    for _ in range(25):
        rules, texts = zip(*(random_rule(rng) for _ in range(3)), strict=True)
        found = sentences(pairs, rules_from(tmp_path, "\n".join(texts)))
        for expected, got in zip(sentences(pairs, load_corrections("none")), found, strict=True):
            changed += expected.heads != got.heads
            for rule in rules:
                expected.apply(*rule)
            assert (got.heads, got.relations) == (expected.heads, expected.relations), texts
    assert changed > 200


def corrected(folder, corrections, source, target, links):
    files = write_files(folder, source=[source], target=[target], links=[links])
    pairs = read(**files, link_order="source-first", link_base=0, target_format="tagged", tag_separator="/").kept
    pairs = with_source_heads(pairs, load_head_rules(None if corrections.convention == "ud" else "penn-functional"))
    return draft_arcs(pairs, corrections, DIRECTIONS.empty_table()).heads().tolist()


@pytest.mark.parametrize(
    ("lead", "heads"), [("first", [0, 1, 1]), ("last", [3, 3, 0]), ("longest", [2, 0, 2]), ("Q !V first", [2, 0, 2])]
)
def test_lead_chooses_the_head_of_a_component(tmp_path, lead, heads):
    rules = rules_from(tmp_path, f"lead {lead}")
    assert corrected(tmp_path, rules, "(S (NN x))", "a/V bb/N c/N", "0-0 0-1 0-2") == heads


@pytest.mark.parametrize("test", ['"É"', "source=JJ", "source=small", "tag=n", "relation=amod", '"|"|small|"é"'])
def test_ways_to_name_a_word(tmp_path, test):
    rules = rules_from(tmp_path, f"class small JJ\nrule\nfind x {test}\ndetach x")
    assert corrected(tmp_path, rules, "(NP (DT a) (JJ b) (NN c))", "a/D é/n c/N", "0-0 1-1 2-2") == [3, -1, 0]


SAW = "(S (NP (PRP he)) (VP (VBD read) (NP (CD three) (NNS books))))"
SLEPT = "(S (NP (PRP he)) (VP (VBD slept) (PP (IN on) (NP (NNS beds)))))"


@pytest.mark.parametrize(
    ("rules", "source", "target", "links", "heads"),
    [
        ("chinese", SAW, "他/PN 读/VV 了/AS 三/CD 本/M 书/NN", "0-0 1-1 2-3 3-5", [2, 0, 2, 6, 4, 2]),
        ("chinese", SLEPT, "他/PN 在/P 床/NN 上/LC 睡/VV", "0-0 1-4 2-1 3-2", [5, 5, 4, 2, 0]),
        ("chinese", SLEPT, "他/PN 慢慢/AD 地/DEV 睡/VV", "0-0 1-3", [4, 3, 4, 0]),
        ("chinese", "(NP (PRP$ his) (NN book))", "他/PN 的/DEG 书/NN", "0-0 1-2", [2, 3, 0]),
        ("chinese", "(NP (NNS cats) (CC and) (NNS dogs))", "猫/NN 和/CC 狗/NN", "0-0", [0, 3, 1]),
        ("chinese", "(NP (NNS fruits))", "梨/NN 等/ETC 水果/NN", "0-2", [2, 3, 0]),
        ("chinese", "(S (VP (VB have)))", "有/VE 书/NN", "0-0", [0, 1]),
        ("spanish", SLEPT, "él/PRON se/PRON ha/AUX dormido/VERB", "0-0 1-3", [4, 4, 4, 0]),
        ("spanish", SLEPT, "dormir/VERB se/PRON", "1-0", [0, 1]),
        ("ud", SLEPT, "dort/VERB dans/ADP le/DET lit/NOUN ./PUNCT", "1-0 3-3", [0, 4, 4, 1, 1]),
    ],
)
def test_shipped_rules(tmp_path, rules, source, target, links, heads):
    assert corrected(tmp_path, load_corrections(rules), source, target, links) == heads


@pytest.mark.parametrize(
    ("text", "line", "message"),
    [
        ("atach x", 2, "`atach` begins no statement"),
        ("find x any", 2, "belongs to a rule"),
        ("rule\nfind x any\nrule", 2, "does nothing"),
        ("rule\nfind x nuon", 3, "`nuon` is no class"),
        ('rule\nfind x "de', 3, "is no test"),
        ("rule\nfind x A|", 3, "is no test"),
        ("rule\nfind", 3, "a rule begins with"),
        ("rule\nfind x any\nfind y any", 4, "a place is one of"),
        ("rule\nfind x any\nfind y any near z", 4, "`z` is no word"),
        ("rule\nfind x any\nfind x any near x", 4, "under a new name"),
        ("rule\nfind x any\nfind y any near x within two", 4, "`within two` is none of"),
        ("rule\nfind x any\nfind y any head-of x within 2", 4, "has no meaning"),
        ("rule\nfind x any\nattach x", 4, "attach X to Y [as RELATION]"),
        ("rule\nfind x any\nlabel x as root", 4, "only the root"),
        ("rule\nfind x any\ndetach x\nunless any near x", 5, "follows an action"),
        ("class near A", 2, "no keyword"),
        ("class a !A", 2, "lists its members"),
        ("lead A", 2, "first|last|longest"),
        ("lead root last", 2, "before there are arcs"),
        ("include french", 2, "chinese, none, spanish, ud"),
        ("\n# why\ninclude chinese", 4, "convention functional"),
    ],
)
def test_a_mistake_names_its_line(tmp_path, text, line, message):
    with pytest.raises(InputError, match=rf"my\.rules, line {line}: .*{re.escape(message)}"):
        rules_from(tmp_path, text)


def test_the_examples_in_the_docs_load(tmp_path):
    examples = re.findall(r"```\n(convention.*?)```", (CHECKOUT / "docs" / "rule-files.md").read_text("utf-8"), re.S)
    for example, load in zip(examples, (load_head_rules, load_corrections), strict=True):
        (tmp_path / "rules").write_text(example, encoding="utf-8")
        assert load(tmp_path / "rules").convention == "ud"
