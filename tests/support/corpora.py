"""Small corpora, on disk and as batches."""

import random
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from treecast.schemas.settings.reading import ReadOptions
from treecast.transforms.reading.corpus import open_corpus, require_source_trees
from treecast.transforms.reading.lockstep import in_lockstep
from treecast.transforms.reading.pairs import check_pairs
from treecast.transforms.reading.tokeniser_choice import RawText

CHECKOUT = Path(__file__).parents[2]
SAMPLE = CHECKOUT / "examples" / "sample"
SAMPLE_FILES = {"source": SAMPLE / "en.trees", "target": SAMPLE / "es.tagged", "links": SAMPLE / "en-es.links"}
RAW_FILES = {"source": SAMPLE / "en.raw", "target": SAMPLE / "es.raw"}


def as_flags(files):
    return [word for role, path in files.items() for word in (f"--{role}", str(path))]


def write_files(folder, **contents):
    """Each role's content is bytes, text, or a list of lines."""
    folder.mkdir(parents=True, exist_ok=True)
    for role, content in contents.items():
        text = "".join(f"{line}\n" for line in content) if isinstance(content, list) else content
        (folder / role).write_bytes(text if isinstance(text, bytes) else text.encode())
    return {role: folder / role for role in contents}


def sample_lines():
    return {role: path.read_text(encoding="utf-8").splitlines() for role, path in SAMPLE_FILES.items()}


def _open(source=None, target=None, links=(), bitext=None, tokenise="none", **options):
    names = [
        [str(p) for p in (paths if isinstance(paths, list | tuple) else [paths]) if p] for paths in (source, links)
    ]
    files = (names[0], target and str(target), names[1], bitext and str(bitext))
    return open_corpus(*files, ReadOptions(**options), raw_text=RawText(tokenise))


def _checked(corpus):
    return check_pairs(pa.concat_tables(in_lockstep(corpus.origins)).combine_chunks(), corpus.form)


def read(*files, **options):
    """All the pairs and rejects of some files, as two tables."""
    corpus = _open(*files, **options)
    require_source_trees(corpus)
    return _checked(corpus)


def read_text_pairs(*files, **options):
    """As `read`, but the source needs no trees."""
    return _checked(_open(*files, **options))


def treebank(run, table="treebank"):
    return pq.read_table(run / table)


def pud_files(data, language):
    folder = data / "pud-linked" / f"en-{language}"
    return {"source": folder / "en.conllu", "target": folder / f"{language}.conllu", "links": folder / "links.align"}


def random_tree(rng, words):
    """A bracketed tree over the words, with unary chains and flat phrases."""
    if len(words) == 1 and rng.random() < 0.8:
        return f"({rng.choice('DNV')} {words[0]})"
    cuts = sorted(rng.sample(range(1, len(words)), min(rng.choice([0, 1, 1, 1, 2, 3]), len(words) - 1)))
    parts = [words[start:end] for start, end in zip([0, *cuts], [*cuts, len(words)], strict=True)]
    return f"({rng.choice(['NP', 'VP', 'S'])} {' '.join(random_tree(rng, part) for part in parts)})"


def random_lines(seed, pairs, longest=9):
    """Random pairs whose links are near the diagonal, with unlinked and doubly linked words on both sides."""
    rng, lines = random.Random(seed), {"source": [], "target": [], "links": []}
    for _ in range(pairs):
        targets = rng.randint(1, longest)
        sources = max(1, targets + rng.randint(-2, 2))
        links = {
            (min(max(target + rng.choice([-2, -1, 0, 0, 0, 0, 1, 2]), 0), sources - 1), target)
            for target in range(targets)
            for _ in range(rng.choice([0, 1, 1, 1, 1, 2]))
        }
        lines["source"].append(f"(S {random_tree(rng, [f'e{rng.randrange(20)}' for _ in range(sources)])})")
        lines["target"].append(" ".join(f"f{rng.randrange(20)}/{rng.choice('ABC')}" for _ in range(targets)))
        lines["links"].append(" ".join(f"{source}-{target}" for source, target in sorted(links)))
    return lines


def random_pairs(folder, seed, pairs, longest=9):
    files = write_files(folder, **random_lines(seed, pairs, longest))
    return read(**files, link_order="source-first", link_base=0).kept


def content(checked):
    """Pairs, apart from where they came from. There must be no rejects."""
    assert checked.rejects.to_pylist() == []
    return checked.kept.drop_columns(["file", "line", "conllu"]).to_pylist()
