"""Random draws inside compiled code, from the generator states of `streams.py`."""

import numpy as np

from hcnsim.kernels.arrays import Floats, Ints, Words
from hcnsim.kernels.native.compilation import entry, inlined

State = tuple[np.uint64, np.uint64, np.uint64, np.uint64]


@inlined
def taken(state: Words) -> State:
    return state[0], state[1], state[2], state[3]


@inlined
def keep(state: Words, words: State) -> None:
    state[0], state[1], state[2], state[3] = words


@inlined
def advanced(words: State) -> tuple[np.uint64, State]:
    """One step of SFC64: a random word, and the next state."""
    a, b, c, counter = words
    word = a + b + counter
    rotated = (c << np.uint64(24)) | (c >> np.uint64(40))
    return word, (b ^ (b >> np.uint64(11)), c + (c << np.uint64(3)), rotated + word, counter + np.uint64(1))


@inlined
def next_word(state: Words) -> np.uint64:
    word, words = advanced(taken(state))
    keep(state, words)
    return word


@inlined
def uniform(state: Words) -> float:
    """In [0, 1): the number that NumPy's `Generator(SFC64).random()` gives from the same state."""
    return float(np.int64(next_word(state) >> np.uint64(11))) * 2.0**-53


@inlined
def below(state: Words, count: int) -> int:
    """Uniform on 0 .. count - 1."""
    return int(uniform(state) * count)


@entry
def uniforms(states: Words, length: int) -> Floats:
    """`length` draws of `uniform` from each state, (drop, draw)."""
    drawn = np.empty((len(states), length))
    for drop in range(len(states)):
        state = states[drop]
        for index in range(length):
            drawn[drop, index] = uniform(state)
    return drawn


@entry
def choices(states: Words, length: int, count: int) -> Ints:
    """`length` draws of `below(count)` from each state, (drop, draw)."""
    drawn = np.empty((len(states), length), np.int64)
    for drop in range(len(states)):
        state = states[drop]
        for index in range(length):
            drawn[drop, index] = below(state, count)
    return drawn
