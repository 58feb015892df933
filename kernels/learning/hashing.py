"""Hash the features of each word. Stored models depend on every detail here."""

import numpy as np

from treecast.kernels.base.jit import Ints, Longs, kernel

_STIR = np.uint64(0xBF58476D1CE4E5B9)
_WORDS_AT_A_TIME = 256  # They stay in the cache for all the templates.


@kernel
def hashed_slots(atoms: Longs, bounds: Longs, members: Longs, bits: int) -> Ints:
    """Hash `atoms` [atoms, words] to slots [words, templates]. Template t joins members[bounds[t]:bounds[t + 1]]."""
    slots = np.empty((atoms.shape[1], len(bounds) - 1), np.int32)
    states = np.empty(_WORDS_AT_A_TIME, np.uint64)
    for first in range(0, len(slots), _WORDS_AT_A_TIME):
        count = np.uint64(min(_WORDS_AT_A_TIME, len(slots) - first))
        for template in range(len(bounds) - 1):
            for word in range(count):
                states[word] = np.uint64(template + 1) * _STIR
            for member in range(bounds[template], bounds[template + 1]):
                keys = atoms[members[member], first:]
                for word in range(count):
                    states[word] = ((states[word] >> np.uint64(29)) ^ states[word] ^ np.uint64(keys[word])) * _STIR
            for word in range(count):
                slots[np.uint64(first) + word, template] = states[word] >> np.uint64(64 - bits)
    return slots
