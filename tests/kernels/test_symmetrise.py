import gzip
import os
import random
import re
from pathlib import Path

import pyarrow as pa
import pytest

from treecast.kernels.aligning.symmetrise import HEURISTIC_BY_NAME
from treecast.schemas.errors import InputError
from treecast.schemas.settings.aligning import HEURISTICS
from treecast.schemas.tables.pairs import LINKS
from treecast.transforms.reading.symmetrise import symmetrise

pytestmark = pytest.mark.quick

SIDES = [(0, -1), (-1, 0), (0, 1), (1, 0)]
CORNERS = [(-1, -1), (1, -1), (-1, 1), (1, 1)]


def plain_symmetrise(forward, backward, heuristic):
    union, kept = forward | backward, forward & backward
    if heuristic in ("intersection", "union"):
        return union if heuristic == "union" else kept

    def free(link):
        return [all(link[side] != other[side] for other in kept) for side in (0, 1)]

    def by_target(links):
        return sorted(links, key=lambda link: link[::-1])

    before = None
    while before != kept:
        before = set(kept)
        for source, target in by_target(union):
            if (source, target) in kept:
                for across, down in SIDES + CORNERS * ("diag" in heuristic):
                    neighbour = (source + across, target + down)
                    if neighbour in union and any(free(neighbour)):
                        kept.add(neighbour)
    if "final" in heuristic:
        enough = all if heuristic.endswith("and") else any
        for link in by_target(forward) + by_target(backward):
            if enough(free(link)):
                kept.add(link)
    return kept


def column(rows):
    return pa.array([[(*link, 1.0) for link in sorted(row)] for row in rows], LINKS)


def link_sets(links):
    return [{(link["source"], link["target"]) for link in row} for row in links.to_pylist()]


def random_pair(rng, sources, targets):
    def directed(words, others):
        near = [(word, word * others // words + rng.randint(-2, 2)) for word in range(words)]
        return {(word, other) for word, other in near if 0 <= other < others and rng.random() < 0.9}

    return {link[::-1] for link in directed(targets, sources)}, directed(sources, targets)


@pytest.fixture(scope="module")
def pairs():
    rng = random.Random(0)
    short = [random_pair(rng, rng.randint(0, 12), rng.randint(0, 12)) for _ in range(500)]
    return [*short, random_pair(rng, 1000, 1000), (set(), set())]


@pytest.mark.parametrize("heuristic", HEURISTICS)
def test_agrees_with_the_plain_twin(pairs, heuristic):
    forward, backward = zip(*pairs, strict=True)
    expected = column(plain_symmetrise(*pair, heuristic) for pair in pairs)
    assert symmetrise(column(forward), column(backward), heuristic).equals(expected)


@pytest.mark.parametrize(
    "chain",
    [
        ("intersection", "grow", "union"),
        ("intersection", "grow-diag", "grow-diag-final-and", "union"),
        ("grow-diag", "grow-diag-final", "union"),
    ],
)
def test_each_step_only_adds_links(pairs, chain):
    forward, backward = map(column, zip(*pairs, strict=True))
    results = [link_sets(symmetrise(forward, backward, heuristic)) for heuristic in chain]
    for steps in zip(*results, strict=True):
        assert all(steps[step] <= steps[step + 1] for step in range(len(steps) - 1))


@pytest.mark.parametrize("rows", [slice(0, 0), slice(40, 90), slice(501, 502)])
def test_a_slice_gives_the_same_rows(pairs, rows):
    forward, backward = map(column, zip(*pairs, strict=True))
    whole = symmetrise(forward, backward, "grow-diag-final")
    assert symmetrise(forward[rows], backward[rows], "grow-diag-final").equals(whole[rows])


def test_the_kernel_knows_every_offered_heuristic():
    assert tuple(HEURISTIC_BY_NAME) == HEURISTICS


def test_a_wrong_call_is_explained():
    with pytest.raises(InputError, match="grow-diag-final-and"):
        symmetrise(column([]), column([]), "gdfa")
    with pytest.raises(InputError, match="1 pairs"):
        symmetrise(column([set()]), column([]), "union")


def read_a3(path):
    """Links as (word of the annotated line, word of the plain line)."""
    for line in gzip.decompress(path.read_bytes()).splitlines()[2::3]:
        groups = re.findall(rb"\(\{([\d ]*)\}\)", line)[1:]
        yield {(word, int(other) - 1) for word, group in enumerate(groups) for other in group.split()}


@pytest.mark.parametrize(("heuristic", "suffix"), [("intersection", "intersect"), ("grow-diag", "grow-diag")])
def test_reproduces_moses(heuristic, suffix):
    if "TREECAST_DATA" not in os.environ:
        pytest.skip("TREECAST_DATA does not name the folder of real corpora")
    folder = Path(os.environ["TREECAST_DATA"], "giza-nl")
    forward = column(read_a3(folder / "trg-src.A3.final.gz"))
    backward = column({link[::-1] for link in row} for row in read_a3(folder / "src-trg.A3.final.gz"))
    lines = (folder / f"aligned.{suffix}").read_text().splitlines()
    expected = [{tuple(map(int, link.split("-"))) for link in line.split()} for line in lines]
    assert link_sets(symmetrise(forward, backward, heuristic)) == expected
