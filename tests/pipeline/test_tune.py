import json

import numpy as np
import pandas as pd
import pytest

from support.corpora import SAMPLE, SAMPLE_FILES, as_flags, sample_lines, write_files
from treecast import pipeline
from treecast.pipeline.cli.wording import tuning_text
from treecast.pipeline.commands import tune as command
from treecast.pipeline.reporting.gold import Scored

GOLD = SAMPLE / "es.trees"
DEFAULTS = {"symbols": 16, "lambda_": 1.0}


@pytest.fixture
def small_grid(monkeypatch):
    monkeypatch.setitem(command.PAPER_GRID, "symbols", (2,))
    monkeypatch.setitem(command.PAPER_GRID, "lambda_", (0, 5))


def scorer(chance, sentences=200, seed=0):
    """Each of ten brackets a sentence is right by this chance, drawn afresh for each setting."""
    rng = np.random.default_rng(seed)

    def score(settings):
        both = rng.binomial(10, chance(settings), sentences)
        return Scored(pd.DataFrame({"both": both, "predicted": 10, "gold": 10, "quality": both / 10}), {})

    return score


def test_noise_is_seldom_recommended():
    """Eleven comparisons, each wrong once in 200, should mislead about one search in 20."""
    outcomes = [command.search(scorer(lambda _: 0.6, seed=seed), DEFAULTS) for seed in range(40)]
    tempted = [o for o in outcomes if any(t["gain"] > command.LEAST_GAIN for c in o["curves"].values() for t in c)]
    steady = [outcome for outcome in outcomes if outcome["settings"] == DEFAULTS]
    assert len(tempted) >= 25
    assert len(steady) >= 35
    assert tuning_text(steady[0] | {"flags": []}).splitlines()[-1].startswith("Keep the settings")


def test_a_real_gain_is_recommended_unless_the_gold_is_tiny():
    def chance(settings):
        return 0.3 + 0.3 * (settings["symbols"] == 64) + 0.3 * (settings == {"symbols": 64, "lambda_": 2.5})

    outcome = command.search(scorer(chance), DEFAULTS)
    assert outcome["settings"] == {"symbols": 64, "lambda_": 2.5}
    assert [kept["f1"] for kept in outcome["kept"]][::4] == [100, outcome["f1"]]
    assert command.search(scorer(chance, sentences=10), DEFAULTS)["settings"] == DEFAULTS


def test_the_printed_flags_give_the_printed_score(treecast, tmp_path, small_grid):
    words = ("tune", *as_flags(SAMPLE_FILES), "--gold", GOLD, "--preset", "paper")
    status, output, _ = treecast(*words, "-o", tmp_path / "curves.html")
    *_, verdict, flags = output.splitlines()
    assert (status, flags.startswith("--preset paper --")) == (0, True)
    assert treecast("project", *as_flags(SAMPLE_FILES), *flags.split(), "-o", tmp_path / "run")[0] == 0
    assert f"to {pipeline.evaluate(tmp_path / 'run', gold=GOLD)['f1']:.1f} on the 130 gold" in verdict
    page = (tmp_path / "curves.html").read_text(encoding="utf-8")
    assert (page.count("<polyline"), verdict in page) == (3, True)


def test_the_default_is_tuned_to_a_flat_gold_with_one_attachment_model(tmp_path, monkeypatch):
    pipeline.project(**SAMPLE_FILES, output=tmp_path / "run")
    pipeline.export(tmp_path / "run", format="ptb", phrases="flat", output=tmp_path / "gold")
    trained = []
    learn = command.learn_attachment
    monkeypatch.setattr(command, "learn_attachment", lambda *given: trained.append(1) or learn(*given))
    outcome = pipeline.tune(**SAMPLE_FILES, gold=tmp_path / "gold", output=tmp_path / "curves.html")
    assert outcome["settings"]["nesting"] < 0 and outcome["f1"] > outcome["default_f1"] + 5 and trained == [1]
    pipeline.project(**SAMPLE_FILES, **outcome["settings"], output=tmp_path / "tuned")
    assert pipeline.evaluate(tmp_path / "tuned", gold=tmp_path / "gold")["f1"] == pytest.approx(outcome["f1"], abs=1e-3)


@pytest.mark.parametrize(("gold_trees", "scored"), [(40, 40), (130, 60)])
def test_only_the_first_pairs_are_read(treecast, tmp_path, small_grid, monkeypatch, gold_trees, scored):
    monkeypatch.setattr(command, "MOST_PAIRS", 60)
    gold = write_files(tmp_path, gold=GOLD.read_text(encoding="utf-8").splitlines()[:gold_trees])
    outcome = json.loads(treecast("tune", *as_flags(SAMPLE_FILES | {"target": SAMPLE / "es.txt"} | gold), "--json")[1])
    assert (outcome["pairs"], outcome["sentences"]) == (60, scored)


@pytest.mark.parametrize(
    ("role", "change", "message"),
    [
        ("links", None, "treecast align"),
        ("gold", lambda lines: lines[1:], "words, but its tree in"),
        ("gold", lambda lines: lines * 2, "there are only 130 pairs"),
        ("source", lambda lines: lines[:50] + ["(())"] * 80, "rejected: 80 (no_parse 80)"),
        ("target", lambda lines: lines[:-2], "128"),
    ],
)
def test_unusable_input_is_explained(treecast, tmp_path, role, change, message):
    lines = sample_lines() | {"gold": GOLD.read_text(encoding="utf-8").splitlines()}
    before = lines.pop(role)
    files = write_files(tmp_path, **lines, **({role: change(before)} if change else {}))
    status, output, messages = treecast("tune", *as_flags(files))
    assert (status, output) == (2, "")
    assert message in messages
