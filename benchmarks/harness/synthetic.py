"""Make any number of new pairs from real ones, so that distinct treelets keep growing as in a real corpus.

Each pair has one phrase swapped, on both sides, for a phrase of another pair. Some pairs are then joined
into long ones, and links are dropped and moved as an aligner's errors would.
"""

import random
from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

from treecast.schemas.formats.brackets import escape
from treecast.transforms import read_pairs

_JOINED = 0.02
_LINK_NOISE = 0.08


class Pair(NamedTuple):
    words: list[tuple[str, str, str]]  # The source's form, tag and relation.
    heads: list[int]  # From 0, and -1 for the root.
    brackets: list[str]  # For each source word: its leaf, with the brackets that open before it and close after.
    target: list[str]
    links: list[tuple[int, int]]


class Site(NamedTuple):
    """A phrase whose words link only to a stretch of the target, and the reverse."""

    pair: Pair
    head: int
    start: int
    end: int
    target_start: int
    target_end: int
    opens: str  # The brackets of the phrases above, at either edge.
    closes: str


def _load(row: dict) -> list[Site]:
    parents, labels, tokens = row["source_parents"], row["source_labels"], row["source_tokens"]
    leaves = [node for node in range(len(parents)) if parents[node + 1 : node + 2] != [node]]
    yields = defaultdict(list)
    for word, node in enumerate(leaves):
        while (node := parents[node]) >= 0:
            yields[node].append(word)

    def edges(start: int, last: int, below: int) -> tuple[str, str]:
        above = [node for node in sorted(yields) if node < below]
        opens = "".join(f"({labels[node]} " for node in above if yields[node][0] == start)
        return opens, ")" * sum(yields[node][-1] == last for node in above)

    brackets = [
        f"({labels[node]} {escape(tokens[word]).replace(' ', '_')})".join(edges(word, word, node))
        for word, node in enumerate(leaves)
    ]
    target = [f"{word.replace(' ', '_')}/{tag}" for word, tag in zip(row["tokens"], row["tags"], strict=True)]
    words = list(zip(tokens, row["source_tags"], row["source_deprels"], strict=True))
    pair = Pair(words, [head - 1 for head in row["source_heads"]], brackets, target, _denser_links(row))
    sites = []
    for node, inside in yields.items():
        linked = [t for s, t in pair.links if s in inside]
        border = [word for word, head in enumerate(pair.heads) if (word in inside) != (head in inside)]
        alone = all(s in inside for s, t in pair.links if linked and min(linked) <= t <= max(linked))
        if node and linked and alone and len(border) == 1:
            places = inside[0], inside[-1] + 1, min(linked), max(linked) + 1
            sites.append(Site(pair, border[0], *places, *edges(inside[0], inside[-1], node)))
    return sites


def _denser_links(row: dict) -> list[tuple[int, int]]:
    """The real links join content words only. An aligner would also join the function words beside them."""
    links = [(link["source"], link["target"]) for link in row["links"]]
    links.append((len(row["source_tags"]) - 1, len(row["tags"]) - 1))
    for source, target in links:
        near = [(s, t) for s in range(max(source - 2, 0), source) for t in range(max(target - 2, 0), target)]
        for s, t in near:
            if row["source_tags"][s] == row["tags"][t] and not any(s == a or t == b for a, b in links):
                links.append((s, t))
    return sorted(set(links))


def _swap(site: Site, donor: Site) -> Pair:
    host, other = site.pair, donor.pair
    moved, target_moved = site.start - donor.start, site.target_start - donor.target_start
    grown, target_grown = donor.end + moved - site.end, donor.target_end + target_moved - site.target_end
    heads = [head + grown * (head >= site.end) for head in host.heads]
    inserted = [head + moved for head in other.heads[donor.start : donor.end]]
    inserted[donor.head - donor.start] = heads[site.head]
    brackets = other.brackets[donor.start : donor.end]
    brackets[0] = site.opens + brackets[0].removeprefix(donor.opens)
    brackets[-1] = brackets[-1].removesuffix(donor.closes) + site.closes
    links = [
        (s + grown * (s >= site.end), t + target_grown * (t >= site.target_end))
        for s, t in host.links
        if not site.start <= s < site.end
    ]
    phrase = other.target[donor.target_start : donor.target_end]
    return Pair(
        host.words[: site.start] + other.words[donor.start : donor.end] + host.words[site.end :],
        heads[: site.start] + inserted + heads[site.end :],
        host.brackets[: site.start] + brackets + host.brackets[site.end :],
        host.target[: site.target_start] + phrase + host.target[site.target_end :],
        links + [(s + moved, t + target_moved) for s, t in other.links if donor.start <= s < donor.end],
    )


def _join(first: Pair, second: Pair) -> Pair:
    words, targets = len(first.words), len(first.target)
    return Pair(
        first.words + second.words,
        first.heads + [head + words if head >= 0 else first.heads.index(-1) for head in second.heads],
        ["(S " + first.brackets[0], *first.brackets[1:], *second.brackets[:-1], second.brackets[-1] + ")"],
        first.target + second.target,
        first.links + [(s + words, t + targets) for s, t in second.links],
    )


def _noisy_links(pair: Pair, rng: random.Random) -> str:
    links = pair.links[:]
    for _ in range(int(len(links) * _LINK_NOISE + rng.random())):
        source, target = links.pop(rng.randrange(len(links)))
        if rng.random() < 0.5:
            links.append((source, min(max(target + rng.randint(-3, 3), 0), len(pair.target) - 1)))
    return " ".join([f"{source}-{target}" for source, target in links])


def _conllu(pair: Pair) -> str:
    rows = enumerate(zip(pair.words, pair.heads, strict=True), 1)
    return "".join([f"{n}\t{form}\t_\t{tag}\t_\t_\t{head + 1}\t{rel}\t_\t_\n" for n, ((form, tag, rel), head) in rows])


def write_corpus(real: dict[str, Path], files: dict[str, Path], count: int, seed: int = 0) -> None:
    """A smaller corpus is the start of a larger one. The source file appears last."""
    hosts = [sites for pairs, _ in read_pairs(**real) for row in pairs.to_pylist() if (sites := _load(row))]
    donors, rng = defaultdict(list), random.Random(seed)
    for site in (site for sites in hosts for site in sites):
        donors[site.pair.words[site.head][2]].append(site)

    def new_pair() -> Pair:
        site = rng.choice(rng.choice(hosts))
        pair = _swap(site, rng.choice(donors[site.pair.words[site.head][2]]))
        return _join(pair, new_pair()) if rng.random() < _JOINED else pair

    files["source"].parent.mkdir(parents=True, exist_ok=True)
    partial, as_conllu = files["source"].with_suffix(".partial"), files["source"].suffix == ".conllu"
    with (
        partial.open("w", encoding="utf-8") as source,
        files["target"].open("w", encoding="utf-8") as target,
        files["links"].open("w") as links,
    ):
        for _ in range(count):
            pair = new_pair()
            print(_conllu(pair) if as_conllu else " ".join(pair.brackets), file=source)
            print(" ".join(pair.target), file=target)
            print(_noisy_links(pair, rng), file=links)
    partial.rename(files["source"])
