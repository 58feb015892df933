"""An export holds all that the user's CoNLL-U held, and is valid for UD."""

import unicodedata

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from support.corpora import CHECKOUT, RAW_FILES, SAMPLE, SAMPLE_FILES, write_files
from support.forms import ENGLISH_ROWS, LINES, SPANISH_ROWS, in_columns
from support.official import official_scores, validator_errors
from treecast.pipeline import export, parse, project

FIRST = """# newdoc id = town
# sent_id = town-1
# text = Elayuntamiento aprobó el martes un nuevo plan de vivienda.
# note = kept
1-2\tElayuntamiento\t_\t_\t_\t_\t_\t_\t_\tTypo=Yes
"""
TARGET = [FIRST + in_columns(SPANISH_ROWS[0]), *map(in_columns, SPANISH_ROWS[1:])]


def exported(run, **options):
    export(run, format="conllu", output=run.with_suffix(".conllu"), **options)
    return run.with_suffix(".conllu")


def without_arcs(text):
    lines = (line.split("\t") for line in text.splitlines() if not line.startswith(("# pair", "# quality", "# noise")))
    return [cells[:6] + cells[9:] for cells in lines if not cells[0].partition(".")[2].isdecimal()]


@pytest.mark.parametrize("job", ["rca", "direct", "parse"])
def test_ranges_columns_and_comments_come_back(tmp_path, job):
    [target] = write_files(tmp_path, target=TARGET).values()
    if job == "parse":
        parse("english", text=target, output=tmp_path / "run")
    else:
        project(**SAMPLE_FILES | {"target": target}, method=job, output=tmp_path / "run")
    first = exported(tmp_path / "run").read_text("utf-8").split("\n\n")[0]
    spaced = TARGET[0].splitlines()
    spaced[-2] = spaced[-2].removesuffix("_") + "SpaceAfter=No"
    assert without_arcs(first) == without_arcs("\n".join(spaced))
    assert sum(line.split("\t")[6:8] == ["0", "root"] for line in first.splitlines()) == 1


def test_a_stored_run_gives_back_its_conllu(tmp_path):
    export(CHECKOUT / "tests" / "stored" / "run-4", format="conllu", output=tmp_path / "out")
    assert without_arcs((tmp_path / "out").read_text("utf-8"))[:5] == without_arcs(FIRST)


@pytest.mark.parametrize("language", ["es", "de"])
def test_the_official_tools_accept_an_export_of_pud(data, tmp_path, language):
    files = {"source": data / "pud" / "en.conllu", "target": data / "pud" / f"{language}.conllu"}
    project(**files, output=tmp_path / "run")
    out = exported(tmp_path / "run")
    assert without_arcs(out.read_text("utf-8")) == without_arcs(files["target"].read_text("utf-8"))
    scores = official_scores(files["target"], out)
    assert [scores[name] for name in ("Tokens", "Words", "Lemmas", "UFeats", "XPOS")] == [100] * 5
    assert scores["UAS"] > 70
    assert validator_errors(out, language) == ""


@pytest.mark.parametrize("files", [RAW_FILES, SAMPLE_FILES, SAMPLE_FILES | {"target": SAMPLE / "es.txt"}])
def test_the_validator_accepts_the_sample_with_its_source(tmp_path, files):
    project(**files, output=tmp_path / "run")
    assert validator_errors(exported(tmp_path / "run"), "es") == ""
    out = exported(tmp_path / "run", with_source=True)
    assert validator_errors(out, "es") == ""
    first = out.read_text("utf-8").split("\n\n")[0]
    assert all(part in first for part in ("# text_en = The city council", "# links = 0-0:", "Gloss=plan"))


def test_ids_become_unique_text_normal_and_penn_tags_universal(treecast, tmp_path):
    penn = {"NOUN": "NN", "PUNCT": ".", "DET": "DT"}
    lines = (" ".join(f"{row['FORM']}/{penn.get(row['UPOS'], 'JJ')}" for row in rows) for rows in SPANISH_ROWS)
    source = [in_columns(rows, comments=[f"# sent_id = {min(n, 1)}"]) for n, rows in enumerate(ENGLISH_ROWS)]
    files = write_files(tmp_path, source=source, target=[unicodedata.normalize("NFD", line) for line in lines])
    project(**SAMPLE_FILES | files, output=tmp_path / "run")
    _, text, messages = treecast("export", tmp_path / "run", "--format", "conllu")
    assert [line for line in text.splitlines() if "sent_id" in line][:2] == ["# sent_id = 0", "# sent_id = 1-pair1"]
    assert text.splitlines()[5].split("\t")[1:5] == ["ayuntamiento", "_", "NOUN", "NN"]
    assert LINES["target"][0].split()[2].partition("/")[0] in text
    assert "129 sentences shared" in messages
    assert unicodedata.is_normalized("NFC", text)
    assert validator_errors(exported(tmp_path / "run"), "es") == ""


def test_decomposed_text_and_penn_tags_of_another_tool_are_converted_with_a_note(treecast, tmp_path):
    trees = {"tokens": [[unicodedata.normalize("NFD", "sí")]], "tags": [["NN"]], "heads": [[0]]}
    pq.write_table(pa.table(trees), tmp_path / "trees.parquet")
    _, text, messages = treecast("export", tmp_path / "trees.parquet", "--format", "conllu")
    assert ("\tsí\t_\tNOUN\tNN\t" in text, "NFC" in messages, "Penn" in messages) == (True, True, True)
