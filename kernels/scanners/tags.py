"""Find where the tag of each token starts."""

from treecast.kernels.base.jit import Longs, kernel
from treecast.kernels.base.strings import Strings


@kernel
def last_places(texts: Strings, byte: int) -> Longs:
    """Return the position [texts] in `texts.data` of each text's last `byte`, or of its start if it has none."""
    places = texts.offsets[:-1].copy()
    for text in range(len(places)):
        for position in range(texts.offsets[text + 1] - 1, texts.offsets[text], -1):
            if texts.data[position] == byte:
                places[text] = position
                break
    return places
