"""Find the repeats among a job's shards, by two rounds of the runner's shuffle."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from treecast.pipeline.runtime.stages import Leftovers, noting_faults
from treecast.transforms.folders.shards import read_shard
from treecast.transforms.folders.work import Work
from treecast.transforms.io.quiet_beam import beam
from treecast.transforms.passes import exchange
from treecast.transforms.passes.repeats import KeysOf, parts_for_buckets, replies

# A bucket takes about 400 bytes a pair while it is sorted. A cluster has more memory, and pays for each element.
_PAIRS_A_LOCAL_BUCKET = 50_000
_PAIRS_A_BUCKET = 1_000_000


@dataclass(frozen=True)
class RepeatShuffle:
    work: Work
    reads: str
    stage: str
    keys_of: KeysOf
    pairs: int
    is_local: bool

    @property
    def buckets(self) -> int:
        return self.pairs // (_PAIRS_A_LOCAL_BUCKET if self.is_local else _PAIRS_A_BUCKET) + 1

    @property
    def leftovers(self) -> Leftovers:
        return Leftovers((f"{self.stage} keys",))

    def expand(self, numbers: Any) -> Any:
        """Return for each shard's number the replies that hold the ids of its repeats."""
        buckets = numbers | "send the keys" >> beam.FlatMap(_send, self) | "shuffle" >> beam.GroupByKey()
        return buckets | "find the repeats" >> beam.FlatMap(_reply, self) | "send them back" >> beam.GroupByKey()

    def send(self, number: int) -> Iterator[tuple[int, tuple[int, bytes | str]]]:
        """The local runner holds a shuffle in memory, so there the keys wait in a file, and only its path is sent."""
        count = self.buckets
        if self.work.is_finished(self.stage):  # A runner repeats the stage, and its input may be gone.
            return iter([(number % count, (number, b""))])
        with noting_faults(self.work, self.stage, number):
            keyed = self.keys_of(read_shard(self.work, self.reads, number).rows)
            parts: list[Any] = parts_for_buckets(keyed, number, count)
            if self.is_local and count > 1:
                exchange.store_parts(path := self.work.shard(self.leftovers.stages[0], number), parts)
                parts = [path] * count
        # A shard is sent to one bucket even if it has no keys, since only a reply gets it marked.
        return ((bucket, (number, part)) for bucket, part in enumerate(parts) if part or bucket == number % count)

    def reply(self, bucket: int, items: list[tuple[int, bytes | str]]) -> Iterator[tuple[int, bytes]]:
        parts = (exchange.one_part(part, bucket) if isinstance(part, str) else part for _, part in items)
        yield from replies(parts)
        yield from ((sender, b"") for sender, _ in items if sender % self.buckets == bucket)


# Beam picks coders from annotations, and none of its typed coders fits these elements.
def _send(shard: Any, shuffle: Any) -> Any:
    return shuffle.send(shard[0])


def _reply(group: Any, shuffle: Any) -> Any:
    return shuffle.reply(group[0], list(group[1]))
