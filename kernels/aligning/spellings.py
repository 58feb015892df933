"""Hash keys that words of similar spelling share across languages. Stored aligners depend on every detail here."""

import numpy as np

from treecast.kernels.aligning.lexicon import LIKENESSES
from treecast.kernels.base.jit import Flags, Longs, kernel
from treecast.kernels.base.strings import Strings, is_digit, mix

# The sound class of each letter. Easily confused consonants share one. Vowels have none, as some scripts omit them.
_SOUNDS = np.frombuffer(b" pkt pk  sklnn pkrst p k s", np.uint8)
_VOWEL, _A, _Z = b" az"


@kernel
def likeness_keys(words: Strings, has_capitals: Flags) -> Longs:
    """Return the keys [words, LIKENESSES] of words in lower-case Latin letters, with 0 where a key does not apply.

    The keys hash the first four letters, the first three consonants and, in capitalised words, the first two. A word
    with digits has a single key for its digits, and any other word without letters has one for its whole form.
    """
    keys = np.zeros((len(has_capitals), LIKENESSES), np.int64)
    for word in range(len(keys)):
        whole = number = start = three = two = 1
        digits = letters = consonants = last_sound = 0
        for byte in words.data[words.offsets[word] : words.offsets[word + 1]]:
            whole = mix(whole, byte)
            if is_digit(byte):
                number = mix(number, byte)
                digits += 1
            elif _A <= byte <= _Z:
                start = mix(start, byte) if letters < 4 else start
                letters += 1
                sound = _SOUNDS[byte - _A]
                if sound != _VOWEL and sound != last_sound:
                    three = mix(three, sound) if consonants < 3 else three
                    two = mix(two, sound) if consonants < 2 else two
                    consonants += 1
                    last_sound = sound
        if digits or not letters:
            keys[word, 0] = number if digits else whole * (words.offsets[word + 1] > words.offsets[word])
        else:
            keys[word, 0] = start * (letters > 2)
            keys[word, 1] = three * (consonants > 2)
            keys[word, 2] = two * (has_capitals[word] and letters > 3 and consonants > 1)
    return keys
