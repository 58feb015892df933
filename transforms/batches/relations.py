"""Find the relations of a batch that are not those of Universal Dependencies."""

from collections import Counter

import pyarrow as pa
import pyarrow.compute as pc

from treecast.schemas.formats.universal import is_universal_relation


def foreign_relations(relations: pa.Array) -> Counter[str]:
    """Count each relation that is not in Universal Dependencies. Missing relations and `ROOT` are ignored."""
    names, counts = (column.to_pylist() for column in pc.value_counts(relations.drop_null()).flatten())
    foreign = {name: count for name, count in zip(names, counts, strict=True) if not is_universal_relation(name)}
    return Counter({name: count for name, count in foreign.items() if name not in ("_", "", "ROOT")})
