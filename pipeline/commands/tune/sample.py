"""The pairs that tuning projects again and again, held in memory."""

import pyarrow as pa

from treecast.pipeline.cli.messages import itemised
from treecast.schemas.errors import InputError
from treecast.transforms.io.reading.corpus import Corpus
from treecast.transforms.io.reading.in_step import link_parting, link_stretch
from treecast.transforms.io.reading.lockstep import in_lockstep
from treecast.transforms.io.reading.pairs import check_pairs
from treecast.transforms.io.reading.shards import cut_shards
from treecast.transforms.passes.moves import Passes, PlainPasses
from treecast.transforms.prepare.tagging.derived import derive_tags
from treecast.transforms.prepare.tagging.induced import induce_tags

MOST_PAIRS = 5000
_SHARD_SIZE = 2000


def read_sample(corpus: Corpus, preset: str | None) -> tuple[Passes, int]:
    """The sound ones among the first pairs, with tags, and how many pairs were read."""
    shards = list[pa.Table]()
    count = 0
    for shard in cut_shards(in_lockstep(corpus.origins), corpus, _SHARD_SIZE):
        shards.append(shard[: MOST_PAIRS - count])
        if (count := count + len(shards[-1])) == MOST_PAIRS:
            break
    checked = [check_pairs(shard, corpus.form) for shard in shards]
    stretches = {s["id"][0].as_py(): link_stretch(s, sifted) for s, sifted in zip(shards, checked, strict=True)}
    if corpus.options.step_check and (parting := link_parting(stretches)) and not parting.is_local(count):
        raise InputError(
            f"The files are out of step near pair {parting.pair}: from there on, {parting.sign}. "
            "Look there for a dropped or added line. To go on regardless, give --no-step-check."
        )
    reasons = [reason for sifted in checked for reason in sifted.rejects["reason"].to_pylist()]
    if 2 * len(reasons) > count:
        tally = itemised({reason: reasons.count(reason) for reason in sorted(set(reasons))})
        raise InputError(f"Most of the first {count:,} pairs are rejected: {tally}. Check the files and their formats.")
    pairs = PlainPasses(sifted.kept for sifted in checked if len(sifted.kept))
    if corpus.form.target.tagged or not corpus.form.sources[0].tagged:
        return pairs, count
    return derive_tags(pairs) if preset else induce_tags(pairs), count
