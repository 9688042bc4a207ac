"""Normal and exponential draws in compiled code: the very numbers that NumPy's generators give from the same state.

Marsaglia and Tsang's ziggurat covers the density with strips. One random word picks a strip and a place in it, and
99 places in 100 lie under the density for sure. Only the others need further draws.
"""

import math

import numpy as np

from hcnsim.kernels.arrays import Floats, Words
from hcnsim.kernels.native.compilation import entry, inlined, step
from hcnsim.kernels.native.ziggurat_tables import (
    EXPONENTIAL_DENSITY,
    EXPONENTIAL_INSIDE,
    EXPONENTIAL_SCALE,
    EXPONENTIAL_TAIL,
    INVERSE_NORMAL_TAIL,
    NORMAL_DENSITY,
    NORMAL_INSIDE,
    NORMAL_SCALE,
    NORMAL_TAIL,
)
from hcnsim.kernels.randomness.draws import advanced, keep, next_word, taken, uniform


@entry
def normals(states: Words, length: int) -> Floats:
    """`length` standard normal draws from each state, (stream, draw)."""
    drawn = np.empty((len(states), length))
    for stream in range(len(states)):
        fill_normal(states[stream], drawn[stream])
    return drawn


@entry
def exponentials(states: Words, length: int) -> Floats:
    """The same of the exponential distribution with mean 1."""
    drawn = np.empty((len(states), length))
    for stream in range(len(states)):
        state = states[stream]
        for index in range(length):
            drawn[stream, index] = _exponential(state)
    return drawn


@step
def fill_normal(state: Words, drawn: Floats) -> None:
    words, filled = taken(state), 0  # in registers, the state steps twice as fast
    while filled < len(drawn):
        word, words = advanced(words)
        strip, size = word & np.uint64(255), (word >> np.uint64(9)) & np.uint64(2**52 - 1)
        sign = 1 - np.int64((word >> np.uint64(7)) & np.uint64(2))  # a branch on it would cost more than all the rest
        x = np.int64(size) * NORMAL_SCALE[strip] * sign
        if size >= NORMAL_INSIDE[strip]:
            keep(state, words)
            x = _normal_at_the_edge(state, np.int64(strip), np.int64(size), x)
            words = taken(state)
            if math.isnan(x):
                continue
        drawn[filled] = x
        filled += 1
    keep(state, words)


@step
def _normal_at_the_edge(state: Words, strip: np.int64, size: np.int64, x: float) -> float:
    """x if it lies under the density, and otherwise NaN. Strip 0 gives a draw from the tail instead."""
    if strip:
        return x if _height(state, NORMAL_DENSITY, strip) < math.exp(-0.5 * x * x) else math.nan
    while True:
        beyond = -INVERSE_NORMAL_TAIL * math.log1p(-uniform(state))
        if -2 * math.log1p(-uniform(state)) > beyond * beyond:
            return -(NORMAL_TAIL + beyond) if size & 256 else NORMAL_TAIL + beyond


@inlined
def _exponential(state: Words) -> float:
    while True:
        word = next_word(state)
        strip, size = np.int64((word >> np.uint64(3)) & np.uint64(255)), word >> np.uint64(11)
        x: float = np.int64(size) * EXPONENTIAL_SCALE[strip]
        if size < EXPONENTIAL_INSIDE[strip]:
            return x
        if not strip:
            return EXPONENTIAL_TAIL - math.log1p(-uniform(state))
        if _height(state, EXPONENTIAL_DENSITY, strip) < math.exp(-x):
            return x


@inlined
def _height(state: Words, density: Floats, strip: np.int64) -> float:
    """Uniform between the bottom and the top of a strip."""
    return float((density[strip - 1] - density[strip]) * uniform(state) + density[strip])
