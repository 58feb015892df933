import gzip

import pytest

from plain.readers import read_links
from support.corpora import SAMPLE_FILES, content, read, sample_lines, write_files
from treecast.schemas.errors import InputError
from treecast.schemas.formats.inputs import MAX_LINKS
from treecast.schemas.settings.reading import ReadOptions
from treecast.transforms.reading.corpus import open_corpus
from treecast.transforms.reading.lockstep import in_lockstep
from treecast.transforms.reading.pairs import check_pairs

pytestmark = pytest.mark.quick

LINES = sample_lines()
LINKS = [[link[:2] for link in read_links(line)] for line in LINES["links"]]
THREE = {"source": ["(S (A a) (B b) (C c))"], "target": ["x y z"]}


def as_tuples(pairs):
    return [[tuple(link.values()) for link in links] for links in pairs["links"].to_pylist()]


FORMS = {
    "repeats, in any order": lambda links: [*links[::-1], *links[:2]],
    "target first": lambda links: [(t, s) for s, t in links],
    "from 1": lambda links: [(s + 1, t + 1) for s, t in links],
    "target first, from 1": lambda links: [(t + 1, s + 1) for s, t in links],
    "from 1, with the null word": lambda links: [(0, 1), (2, 0), *((s + 1, t + 1) for s, t in links)],
}


@pytest.mark.parametrize("count", [12, 130])
@pytest.mark.parametrize("form", FORMS)
def test_the_order_and_the_base_are_detected(tmp_path, form, count):
    lines = LINES | {"links": [" ".join(f"{a}-{b}" for a, b in FORMS[form](links)) for links in LINKS]}
    files = write_files(tmp_path, **{role: own[:count] for role, own in lines.items()})
    assert content(read(**files)) == content(read(**SAMPLE_FILES))[:count]


def test_both_hansard_link_files_give_the_same_pairs(data):
    folder = data / "hansard"
    first, second = (
        content(read(folder / "test.etrees", folder / "test.f", folder / name))
        for name in ("test.align", "test.align_one_indexed_and_reversed")
    )
    assert len(first) == 447
    assert first == second


def test_an_unclear_order_asks_for_the_flag_which_settles_it(tmp_path):
    files = write_files(tmp_path, **{role: lines * 20 for role, lines in THREE.items()}, links=["0-0 1-2"] * 20)
    with pytest.raises(InputError, match="--link-order"):
        read(**files)
    assert as_tuples(read(**files, link_order="target-first").kept)[0] == [(0, 0, 1), (2, 1, 1)]
    assert as_tuples(read(**files, link_order="source-first", link_base=1).kept)[0] == [(0, 1, 1)]


def test_possible_links_weigh_less_and_weights_are_kept(tmp_path):
    files = write_files(tmp_path, **THREE, links=["0-0-S 0p1 1?0 1-1-P 1-1 2-2:0.75"])
    assert as_tuples(read(**files).kept) == [[(0, 0, 1), (0, 1, 0.5), (1, 0, 0.5), (1, 1, 1), (2, 2, 0.75)]]


def test_several_files_give_the_mean(tmp_path):
    files = write_files(tmp_path, **THREE, one=["0-0 1-1 1-1"], two=["0-0 2-2:0.5"])
    pairs = read(files["source"], files["target"], [files["one"], files["two"]]).kept
    assert as_tuples(pairs) == [[(0, 0, 1), (1, 1, 0.5), (2, 2, 0.25)]]


@pytest.mark.parametrize(
    ("line", "reason"),
    [
        ("0-0 99-0", "link_out_of_range"),
        ("0-99999999999999999999999", "link_out_of_range"),
        ("0-0 1_1", "bad_links"),
        ("0-0 " * (MAX_LINKS + 1), "too_many_links"),
    ],
    ids=lambda value: value[:20],
)
def test_one_bad_line_is_a_reject_and_an_empty_one_is_not(tmp_path, line, reason):
    pairs, rejects = read(**write_files(tmp_path, **LINES | {"links": ["", line, *LINES["links"][2:]]}))
    assert [(r["id"], r["reason"], r["line"]) for r in rejects.to_pylist()] == [(1, reason, 2)]
    assert as_tuples(pairs)[0] == []


def a3(number, listed, plain, links):
    words = [f"{word} ({{ {''.join(f'{p + 1} ' for w, p in links if w == n)}}})" for n, word in enumerate(listed)]
    header = f"# Sentence pair ({number}) source length {len(listed)} target length {len(plain)} alignment score : 1e-9"
    return f"{header}\n{' '.join(plain)} \nNULL ({{ }}) {' '.join(words)} \n"


@pytest.mark.parametrize(
    ("directions", "heuristic", "expected"),
    [
        (["forward"], "grow-diag", [(0, 0), (0, 1), (2, 3)]),
        (["backward"], "grow-diag", [(0, 0), (1, 3), (2, 3)]),
        (["forward", "backward"], "intersection", [(0, 0), (2, 3)]),
        (["backward", "forward"], "grow-diag", [(0, 0), (0, 1), (1, 3), (2, 3)]),
    ],
)
def test_giza_files_are_joined_on_the_pair_number(tmp_path, directions, heuristic, expected):
    source, target, numbers = ["a", "({", "})"], ["})", "1", "({", "NULL"], (2, 3, 5)
    files = write_files(
        tmp_path,
        source=["(S (A a) (B -LRB-{) (C }-RRB-))"] * 6,
        target=[" ".join(target)] * 6,
        forward="".join(a3(n, source, target, [(0, 0), (0, 1), (2, 3)]) for n in numbers),
        backward="".join(a3(n, target, source, [(0, 0), (3, 1), (3, 2)]) for n in numbers),
    )
    pairs, rejects = read(files["source"], files["target"], [files[d] for d in directions], symmetrise=heuristic)
    assert pairs["id"].to_pylist() == [1, 2, 4]
    assert [(r["id"], r["reason"]) for r in rejects.to_pylist()] == [(n, "not_aligned") for n in (0, 3, 5)]
    assert as_tuples(pairs) == [[(*link, 1) for link in expected]] * 3


@pytest.mark.parametrize(("heuristic", "name"), [("intersection", "intersect"), ("grow-diag", "grow-diag")])
def test_real_giza_files_give_the_links_of_moses(data, tmp_path, heuristic, name):
    paths = [data / "giza-nl" / f"{direction}.A3.final.gz" for direction in ("src-trg", "trg-src")]
    source, target = (gzip.decompress(path.read_bytes()).decode().split("\n")[1::3] for path in paths)
    files = write_files(tmp_path, source=source, target=target)
    options = ReadOptions(symmetrise=heuristic)
    corpus = open_corpus(
        [str(files["source"])], str(files["target"]), list(map(str, paths)), None, options, source_trees=False
    )
    found = [links for rows in in_lockstep(corpus.origins) for links in as_tuples(check_pairs(rows, corpus.form).kept)]
    assert found == [read_links(line) for line in (data / "giza-nl" / f"aligned.{name}").read_text().splitlines()]
