"""What the form of one side means for the result, though it can be read."""

from collections.abc import Iterator

from treecast.schemas.formats.inputs import Origin
from treecast.transforms.batches import arrays
from treecast.transforms.batches.relations import foreign_relations
from treecast.transforms.io.reading.framing import record_place
from treecast.transforms.io.reading.samples import sample_rows
from treecast.transforms.io.reading.sides import SampledSide
from treecast.transforms.io.reading.tables.cells import swallowing_rows
from treecast.transforms.prepare.tokenising.detection import lacks_spaces, looks_raw


def side_warnings(side: SampledSide, tokenise: str) -> Iterator[str]:
    name = side.origin.name
    if side.origin.framing.name == "csv":
        yield from _stray_quotes(side.origin)
    if side.form.is_plain and not side.form.tokeniser and looks_raw(side.tokens):
        advice = " --tokenise has it cut, and maps the links." * (tokenise == "auto")
        yield f"{name} does not look tokenised. It is read as it is.{advice}"
    if side.form.tokeniser and lacks_spaces(side.tokens):
        yield (
            f"{name} has no spaces between its words, so a dictionary cuts it. A word segmenter that was made for "
            "the language does better: run one first if you have it."
        )
    relations = arrays.items(side.sentences["deprels"])
    foreign = foreign_relations(relations)
    if 20 * foreign.total() > len(relations):
        commonest = ", ".join(relation[:20] for relation, _ in foreign.most_common(4))
        yield (
            f"{name}: its relations are not those of Universal Dependencies (it has {commonest}). The result inherits "
            "them, and that scheme's choice of heads. For UD, give the source as text, or parse it with a UD parser."
        )


def _stray_quotes(origin: Origin) -> Iterator[str]:
    rows = sample_rows(origin)
    for row in swallowing_rows(rows, origin)[:3]:
        lines = rows["text"][row].as_py().count("\n") + 1
        yield (
            f"{record_place(rows, row)}: a stray quote opens a cell that would swallow {lines:,} rows. This row is a "
            "reject, and the others are read one by one. To keep it, put the cell in quotes and double its own quotes."
        )
