"""The counter-based generator Philox 4x64-10, as in NumPy, for just the blocks that are wanted.

Making NumPy's own generator takes as long as 300 blocks, and each slot would need several.
"""

import numpy as np

from hcnsim.kernels.arrays import Ints, Words
from hcnsim.kernels.native.compilation import entry, inlined

_ROUNDS = 10
_FACTORS = np.uint64(0xD2E7470EE14C6C93), np.uint64(0xCA5A826395121157)
_KEY_STEPS = np.uint64(0x9E3779B97F4A7C15), np.uint64(0xBB67AE8584CAA73B)
_HALF, _LOW_HALF = np.uint64(32), np.uint64(2**32 - 1)


@entry
def blocks(keys: Words, drops: Ints, slot: int) -> Words:
    """The block at the counter (drop + 1, slot) under each key, (drop × key, word)."""
    words = np.empty((len(drops) * len(keys), 4), np.uint64)
    for row in range(len(words)):
        a, b, c, d = np.uint64(drops[row // len(keys)] + 1), np.uint64(slot), np.uint64(0), np.uint64(0)
        first_key, second_key = keys[row % len(keys), 0], keys[row % len(keys), 1]
        for _ in range(_ROUNDS):
            new_a = _high_word(_FACTORS[1], c) ^ b ^ first_key
            new_c = _high_word(_FACTORS[0], a) ^ d ^ second_key
            a, b, c, d = new_a, _FACTORS[1] * c, new_c, _FACTORS[0] * a
            first_key, second_key = first_key + _KEY_STEPS[0], second_key + _KEY_STEPS[1]
        words[row, 0], words[row, 1], words[row, 2], words[row, 3] = a, b, c, d
    return words


@inlined
def _high_word(a: np.uint64, b: np.uint64) -> np.uint64:
    """The upper 64 bits of a × b."""
    a_high, a_low, b_high, b_low = a >> _HALF, a & _LOW_HALF, b >> _HALF, b & _LOW_HALF
    middle = a_high * b_low + (a_low * b_low >> _HALF)
    other_middle = a_low * b_high + (middle & _LOW_HALF)
    return a_high * b_high + (middle >> _HALF) + (other_middle >> _HALF)
