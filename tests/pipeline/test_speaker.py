"""What someone who knows the language can give: a lexicon, and a few corrected trees."""

import csv

import pytest

from support.corpora import RAW_FILES, SAMPLE_FILES, as_flags, treebank, write_files
from support.toy_language import agreement, conllu, toy_bitext
from treecast import pipeline
from treecast.transforms.batches import arrays
from treecast.transforms.tagging.lexicon import lexicon_text, read_lexicon

ENTRIES = [("ŋa", "PRON"), ("a,b", "ADP"), ("a,b", "SCONJ"), ('"x', "X"), ("-ki", "PART")]


def tags_of(run, word):
    rows = treebank(run)
    found = zip(*(arrays.items(rows[name]).to_pylist() for name in ("tokens", "tags")), strict=True)
    return {tag for token, tag in found if token.lower() == word}


@pytest.mark.parametrize(
    "content",
    [
        'ŋa\tPRON\na,b\tADP\na,b\tSCONJ\n"x\tX\n-ki\tPART',
        '\ufeffword,tag,example\r\nŋa,pron,"a\tb"\r\n"a,b","ADP, SCONJ",\r\n"""x",X,\r\n\'-ki,PART,\r\nun,,\r\n,,\r\n',
        'sep=;\nŋa;PRON;one, two\na,b;ADP/SCONJ;\n"""x";X;\n-ki; PART ;\n',
        'ŋa\tPRON\r\n"a,b"\tADP|SCONJ\r\n"""x"\tX\r\n\r\n-ki\tPART\r\n'.encode("utf-16"),
        'ŋa  PRON\ra,b ADP\ra,b SCONJ\r"x X\r-ki PART\r',
    ],
)
def test_a_lexicon_is_read_as_it_was_saved(tmp_path, content):
    assert read_lexicon(str(write_files(tmp_path, lexicon=content)["lexicon"])) == ENTRIES


def test_no_cell_is_a_formula_and_every_word_comes_back(tmp_path):
    words = ["=1+1", "-ki", "@a", "+", "'=", "'n", '"', "a;b,c"]
    text = lexicon_text((word, "X", f"{word} and\tmore") for word in words)
    cells = [cell for row in csv.reader(text.decode().splitlines(), dialect="excel-tab") for cell in row]
    assert len(cells) == 3 * len(words) and not any(cell[0] in "=+-@" for cell in cells)
    assert read_lexicon(str(write_files(tmp_path, lexicon=text)["lexicon"])) == [(word, "X") for word in words]


@pytest.mark.parametrize(
    ("content", "more", "message"),
    [
        ("el\tDET\nla\tART\n", [], "line 2: 'ART' is no universal tag"),
        ("el\tDET\n\tADP\n", [], "line 2: the tag has no word"),
        ("el\tDET\nné\tADP\n".encode("cp1252"), [], "line 2: this is not UTF-8"),
        ("el\nla\n", [], "no word with a tag"),
        ("el\tDET\n", ["--preset", "paper"], "--preset tags"),
        ("el\tDET\n", ["--target", SAMPLE_FILES["target"]], "has its own tags"),
    ],
)
def test_a_lexicon_that_cannot_be_used_gets_a_message(treecast, tmp_path, content, more, message):
    files = RAW_FILES | write_files(tmp_path, lexicon=content)
    status, _, messages = treecast("project", *as_flags(files), *more, "-o", tmp_path / "run")
    assert (status, message in messages) == (2, True), messages


def test_the_corrected_list_goes_back_in_and_stays_with_the_grammar(treecast, tmp_path):
    pipeline.project(**RAW_FILES, output=tmp_path / "first")
    status, listed, _ = treecast("lexicon", tmp_path / "first", "--words", 30)
    rows = [line.split("\t") for line in listed.splitlines()]
    assert (status, len(rows)) == (0, 30)
    assert all(tag in tags_of(tmp_path / "first", word) and f"[{word}]" in text.lower() for word, tag, text in rows)

    word = rows[0][0]
    lexicon = write_files(tmp_path, lexicon=[f"{word}\tINTJ", *listed.splitlines()[1:], "nowhere\tADV"])
    messages = treecast("project", *as_flags(RAW_FILES | lexicon), "-o", tmp_path / "second")[2]
    assert "lacks 1 of its 31 words, such as 'nowhere'" in messages
    pipeline.project(**RAW_FILES, grammar=tmp_path / "second", output=tmp_path / "third")
    assert tags_of(tmp_path / "second", word) == tags_of(tmp_path / "third", word) == {"INTJ"}


def with_heading_postpositions(row):
    """A convention that the source does not have."""
    heads = list(row["heads"])
    for word, tag in enumerate(row["tags"]):
        if tag == "ADP":
            noun = heads[word] - 1
            heads[word], heads[noun] = heads[noun], word + 1
    return row | {"heads": heads, "deprels": [{"case": "prep", "obl": "pobj"}.get(r, r) for r in row["deprels"]]}


def test_a_few_trees_teach_the_default_their_tags_and_conventions(tmp_path):
    contents, rows = toy_bitext(0, 200)
    gold = list(map(with_heading_postpositions, rows))
    few = conllu(map(with_heading_postpositions, toy_bitext(1, 40)[1]))
    files = write_files(tmp_path, **contents | {"target": [" ".join(row["tokens"]) for row in rows], "treebank": few})
    pipeline.project(**files, output=tmp_path / "run")
    trees = treebank(tmp_path / "run")
    assert [agreement(trees[name], gold, name) > 0.95 for name in ("tags", "heads", "deprels")] == [True] * 3


@pytest.mark.parametrize(
    ("more", "message"),
    [({"corrector": "none"}, "Fill in its UPOS"), ({"preset": "paper"}, "Leave out --treebank or --preset")],
)
def test_trees_that_cannot_be_used_get_a_message(tmp_path, more, message):
    rows = [row | {"tags": ["_"] * len(row["tags"])} for row in toy_bitext(0, 5)[1]]
    with pytest.raises(pipeline.InputError, match=message):
        pipeline.project(**RAW_FILES, **write_files(tmp_path, treebank=conllu(rows)), **more, output=tmp_path / "run")


def test_the_summary_and_the_report_name_the_word_order(treecast, tmp_path):
    messages = treecast("project", *as_flags(RAW_FILES), "-o", tmp_path)[2]
    for text in (messages, (tmp_path / "report.html").read_text("utf-8")):
        assert all(order in text for order in ("prepositions", "verb before object", "genitive after noun"))


def test_trees_without_relations_teach_only_their_heads(tmp_path):
    contents, rows = toy_bitext(0, 40)
    few = conllu(row | {"deprels": ["_"] * len(row["heads"])} for row in rows[:10])
    pipeline.project(**write_files(tmp_path, **contents, treebank=few), output=tmp_path / "run")
    assert agreement(treebank(tmp_path / "run")["deprels"], rows, "deprels") > 0.95
