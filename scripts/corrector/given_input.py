"""Imitate what users give the job besides the text: links from other tools or by hand, and a lexicon."""

from collections import Counter, defaultdict

import numpy as np
import pyarrow as pa

from treecast.schemas.formats.labels import FUNCTION_TAGS
from treecast.schemas.tables.pairs import HARD_WEIGHT, LINKS
from treecast.transforms.batches.pairs import with_column

_ROUNDS = 3
_LEAST_FIT = 1.5
_USUAL_SHARE = 0.15  # A lexicon lists a tag that has at least this share of the word's uses.


def _with_links(pairs: pa.Table, rows: list[list[tuple[int, int]]]) -> pa.Table:
    links = [[{"source": source, "target": target, "weight": 1.0} for source, target in sorted(row)] for row in rows]
    return with_column(pairs, "links", pa.array(links, LINKS))


def with_hard_links(pairs: pa.Table) -> pa.Table:
    """Return the pairs with links that have no weights, as most aligners write them."""
    rows = pairs["links"].to_pylist()
    return _with_links(
        pairs, [[(at["source"], at["target"]) for at in row if at["weight"] > HARD_WEIGHT] for row in rows]
    )


def with_good_links(pairs: pa.Table, gold: pa.Table, content_only: bool) -> pa.Table:
    """Return the pairs with links that the gold trees have mended, which stand in for an annotator's."""
    sources = pairs.select(["source_tags", "source_heads", "source_deprels", "links"]).to_pylist()
    rows = []
    for source, target in zip(sources, gold.to_pylist(), strict=True):
        unlinked = {"PUNCT", *FUNCTION_TAGS} - {"PRON"} if content_only else set()
        tagged = [(at, (source["source_tags"][at[0]], target["tags"][at[1]])) for at in _mended(source, target)]
        rows.append([at for at, tags in tagged if unlinked.isdisjoint(tags)])
    return _with_links(pairs, rows)


def _mended(source: dict, target: dict) -> list[tuple[int, int]]:
    """Link words one to one where the aligner's weight, their labels and their relatives' links agree enough."""
    relations = [relation.partition(":")[0] for relation in source["source_deprels"]]
    own = 0.8 * np.equal.outer(source["source_tags"], target["tags"]) + 0.4 * np.equal.outer(
        relations, target["deprels"]
    )
    linked = np.zeros_like(own)
    for link in source["links"]:
        linked[link["source"], link["target"]] = link["weight"]
    own += 1.6 * linked
    source_arcs, target_arcs = (
        np.eye(len(heads) + 1)[heads, 1:] for heads in (source["source_heads"], target["heads"])
    )
    for _ in range(_ROUNDS):
        of_heads = source_arcs @ linked @ target_arcs.T
        of_dependents = np.minimum(source_arcs.T @ linked @ target_arcs, 2)
        fits = own + 0.5 * of_heads + 0.35 * of_dependents
        linked = np.zeros_like(own)
        while fits.max() > _LEAST_FIT:
            best = np.unravel_index(fits.argmax(), fits.shape)
            linked[best] = 1
            fits[best[0], :] = fits[:, best[1]] = 0
    return [(int(source_word), int(target_word)) for source_word, target_word in np.argwhere(linked)]


def lexicon_of(gold: pa.Table, size: int) -> list[tuple[str, str]]:
    """Return the (word, tag) entries that a speaker would give for the commonest words."""
    uses = defaultdict(Counter)
    for tokens, tags in zip(gold["tokens"].to_pylist(), gold["tags"].to_pylist(), strict=True):
        for token, tag in zip(tokens, tags, strict=True):
            if tag != "PUNCT":
                uses[token.lower()][tag] += 1
    commonest = sorted(uses, key=lambda word: -uses[word].total())[:size]
    return [
        (word, tag)
        for word in commonest
        for tag, count in uses[word].items()
        if count >= _USUAL_SHARE * uses[word].total()
    ]
