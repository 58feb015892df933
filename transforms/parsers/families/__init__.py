"""The kinds of model that `train` writes, behind one protocol. `model.json` names the family."""

from treecast.transforms.parsers.families.encoder import EncoderModel
from treecast.transforms.parsers.families.linear import LinearModel
from treecast.transforms.parsers.families.protocol import Model

FAMILIES: dict[str, type[Model]] = {"linear": LinearModel, "encoder": EncoderModel}
