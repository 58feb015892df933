"""What the form of one side means for the result, though it can be read."""

from collections.abc import Iterator

from treecast.transforms.batches import arrays
from treecast.transforms.batches.relations import foreign_relations
from treecast.transforms.io.reading.sides import SampledSide
from treecast.transforms.prepare.tokenising.detection import lacks_spaces, looks_raw


def side_warnings(side: SampledSide, tokenise: str) -> Iterator[str]:
    name = side.origin.name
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
