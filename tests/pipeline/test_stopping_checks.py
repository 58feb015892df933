"""A check stops a job only on evidence about the bulk of its input. A fault in a small part gives a warning."""

import random

import pytest

from support.corpora import as_flags, sample_lines, write_files
from support.forms import ENGLISH, LINKS, SPANISH, link_lines
from treecast.pipeline.runtime.vetting import vet
from treecast.schemas.errors import InputError
from treecast.schemas.formats.brackets import escape
from treecast.schemas.settings.reading import ReadOptions
from treecast.transforms.reading.corpus import open_corpus

PAIRS = list(zip(ENGLISH, SPANISH, LINKS, strict=True))


def opened(folder, pairs, **options):
    sources, targets, links = zip(*pairs, strict=True)
    trees = ["(S " + " ".join(f"(X {escape(word)})" for word in words) + ")" for words in sources]
    files = write_files(folder, source=trees, target=list(map(" ".join, targets)), links=link_lines(links))
    return open_corpus(
        [str(files["source"])], str(files["target"]), [str(files["links"])], None, ReadOptions(**options)
    )


def with_strays(pairs, count, keep=True):
    """Keep only the links between words, or none, and add links at random."""
    rng = random.Random(0)
    for source, target, links in pairs:
        kept = [(s, t) for s, t in links if keep and source[s].isalpha() and target[t].isalpha()]
        strays = [(rng.randrange(len(source)), rng.randrange(len(target))) for _ in range(count)]
        yield source, target, sorted({*kept, *strays})


def misdecoded(pairs):
    return [(source, [*target[:-1], "Ã©"], links) for source, target, links in pairs]


def test_stray_links_among_links_between_words_only_give_a_warning(tmp_path, capsys):
    vet(opened(tmp_path, with_strays(PAIRS * 2, 2)), all_signs=True)
    assert "links of punctuation lead to a word" in capsys.readouterr().err


def test_random_links_stop_the_job(tmp_path):
    with pytest.raises(InputError, match="links of punctuation lead to a word"):
        vet(opened(tmp_path, with_strays(PAIRS * 2, 6, keep=False)), all_signs=False)


@pytest.mark.parametrize("damage", [misdecoded, lambda pairs: [(s, t, []) for s, t, _ in pairs]], ids=["text", "links"])
def test_a_bad_start_stops_the_job_only_if_the_rest_is_bad_too(tmp_path, damage):
    vet(opened(tmp_path, damage(PAIRS * 8) + PAIRS * 24), all_signs=False)
    with pytest.raises(InputError, match=r"The 4,160 pairs of .* worthless"):
        vet(opened(tmp_path, damage(PAIRS * 32)), all_signs=False)


def test_a_wrongly_decoded_minority_only_gives_a_warning(tmp_path, capsys):
    vet(opened(tmp_path, PAIRS[:80] + misdecoded(PAIRS[80:])), all_signs=True)
    assert "wrongly decoded" in capsys.readouterr().err


def test_a_minority_of_long_sources_is_no_sign_of_an_unsegmented_target(tmp_path, capsys):
    pairs = [((s * 60)[:190] if number % 4 == 0 else s, t, links) for number, (s, t, links) in enumerate(PAIRS)]
    vet(opened(tmp_path, pairs), all_signs=True)
    assert "times as many words" in capsys.readouterr().err


def test_a_minority_of_odd_lengths_is_no_sign_that_the_sides_are_unrelated(tmp_path, capsys):
    pairs = list(PAIRS)
    for number in range(0, 120, 12):
        (source, target, links), (other_source, other_target, other_links) = pairs[number : number + 2]
        pairs[number : number + 2] = (source * 8, target, links), (other_source, other_target * 8, other_links)
    vet(opened(tmp_path, pairs), all_signs=True)
    assert "far too long" in capsys.readouterr().err


def test_unrelated_sides_stop_the_job(tmp_path):
    rng = random.Random(0)
    pairs = [(s * rng.randint(1, 6), t * rng.randint(1, 6), links) for s, t, links in PAIRS * 3]
    with pytest.raises(InputError, match="far too long"):
        vet(opened(tmp_path, pairs), all_signs=False)


def test_odd_tags_stop_the_job_only_if_most_words_have_one(tmp_path, capsys):
    def tagged(sound):
        for number, (source, target, links) in enumerate(PAIRS):
            tags = ("NOUN" if number < sound else f"N{number}X{place}" for place in range(len(target)))
            yield source, [f"{word}/{tag}" for word, tag in zip(target, tags, strict=True)], links

    vet(opened(tmp_path, tagged(85), target_format="tagged"), all_signs=True)
    assert "as many tags as words" in capsys.readouterr().err
    with pytest.raises(InputError, match="as many tags as words"):
        vet(opened(tmp_path, tagged(0), target_format="tagged"), all_signs=False)


def test_links_that_count_other_tokens_in_a_minority_of_pairs_only_give_a_warning(tmp_path):
    quoted = [(['"', source[0], '"', *source[1:]], target, links) for source, target, links in PAIRS[:40]]
    unpunctuated = [
        (source[:-1], target, [link for link in links if link[0] < len(source) - 1])
        for source, target, links in quoted + [pair for pair in PAIRS[40:] if "".join(pair[0][:-1]).isalpha()]
    ]
    corpus = opened(tmp_path, unpunctuated)
    assert any("--link-tokens source=" in warning for warning in corpus.warnings)


def long_corpus():
    order = random.Random(0).choices(range(130), k=4000)
    return {role: [own[number] for number in order] for role, own in sample_lines().items()}


def project(treecast, folder, lines):
    flags = as_flags(write_files(folder, **lines))
    return treecast("project", *flags, "-o", folder / "run", "--method", "direct")


@pytest.mark.parametrize("fault", ["a slip", "links out of range"])
def test_files_that_fall_back_into_step_only_give_a_warning(treecast, tmp_path, fault):
    lines = long_corpus()
    if fault == "a slip":
        lines["target"].insert(2200, lines["target"].pop(2000))
    else:
        lines["links"][2000:2020] = ["90-90"] * 20
    status, _, messages = project(treecast, tmp_path, lines)
    assert (status, "pairs are out of step near pair" in messages) == (0, True), messages


def test_files_that_drift_ever_further_apart_stop_the_job(treecast, tmp_path):
    lines = long_corpus()
    for place in range(1200, 4000, 200):
        lines["target"].append(lines["target"].pop(place))
    status, _, messages = project(treecast, tmp_path, lines)
    assert (status, "The files are out of step" in messages, "each record of" in messages) == (2, True, True)
