import random
import re
from functools import reduce

import numpy as np
import pytest

from support.corpora import as_flags, sample_lines, write_files
from treecast.transforms.reading.in_step import Stretch

PLACE = 600


def corpus(count=1000):
    lines = sample_lines()
    order = random.Random(0).choices(range(130), k=count)
    return {role: [own[number] for number in order] for role, own in lines.items()}


def named_pair(messages):
    return int(re.search(r"near pair (\d+) \(.*line \d+", messages)[1])


@pytest.mark.parametrize("role", ["source", "target", "links"])
@pytest.mark.parametrize("padded", [False, True], ids=["unequal counts", "equal counts"])
def test_a_dropped_line_stops_the_run_and_its_place_is_named(treecast, tmp_path, role, padded):
    lines = corpus()
    lines[role] = lines[role][:PLACE] + lines[role][PLACE + 1 :] + lines[role][:1] * padded
    status, _, messages = treecast("project", *as_flags(write_files(tmp_path, **lines)), "-o", tmp_path / "run")
    assert (status, (tmp_path / "run").exists()) == (2, False)
    assert "out of step" in messages if padded else f"{role} has 999" in messages and "has 1,000" in messages
    assert abs(named_pair(messages) - PLACE) <= 5


@pytest.mark.parametrize("shard_size", [37, 5000])
def test_links_for_other_sentences_are_noticed_and_the_check_can_be_waived(treecast, tmp_path, shard_size):
    lines = corpus()
    lines["links"][PLACE:800] = lines["links"][100:300]
    words = ["project", *as_flags(write_files(tmp_path, **lines)), "-o", tmp_path / "run", "--shard-size", shard_size]
    status, _, messages = treecast(*words)
    assert (status, "run past the ends" in messages) == (2, True)
    assert abs(named_pair(messages) - PLACE) <= 15
    assert treecast(*words, "--no-step-check")[0] == 0


def test_scattered_bad_pairs_are_no_sign(treecast, tmp_path):
    lines = corpus()
    lines["links"][::12] = ["90-90"] * len(lines["links"][::12])
    lines["links"][300:308] = ["90-90"] * 8
    assert treecast("project", *as_flags(write_files(tmp_path, **lines)), "-o", tmp_path / "run")[0] == 0


@pytest.mark.parametrize("seed", range(20))
def test_stretches_join_to_the_best_of_all_runs(seed):
    evidence = np.random.default_rng(seed).normal(-0.1, 1, 60)
    joined = reduce(Stretch.then, (Stretch.of(evidence[start : start + 7], start) for start in range(0, 60, 7)))
    best = max((evidence[start:end].sum(), start) for start in range(60) for end in range(start + 1, 61))
    assert (joined.best, joined.best_start) == pytest.approx(best)
