"""How many packets reach each pair in a slot.

The count follows from the drop, the pair and the slot alone, and can be worked out again at any time. So a queue keeps
no list of its packets, and its memory is the same however long it grows.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from hcnsim.kernels.arrays import Floats, Words
from hcnsim.kernels.native.compilation import inlined
from hcnsim.kernels.radio.scenario import ROUNDING, Scenario
from hcnsim.kernels.randomness.streams import Streams

# Of SplitMix64, which turns a counter into a random word.
_STRIDE, _FIRST, _SECOND = np.uint64(0x9E3779B97F4A7C15), np.uint64(0xBF58476D1CE4E5B9), np.uint64(0x94D049BB133111EB)


class Arrivals(NamedTuple):
    """Those of a batch. All policies meet the same."""

    keys: Words  # (drop, word)
    packets_a_slot: float  # on average
    poisson_cdf: Floats  # empty where they are periodic

    @classmethod
    def of(cls, s: Scenario, streams: Streams) -> "Arrivals":
        cdf = _poisson_cdf(s.packets_a_slot) if s.traffic == "poisson" else np.empty(0)
        return cls(streams.states("arrivals"), s.packets_a_slot, cdf)


@functools.lru_cache(maxsize=8)
def _poisson_cdf(mean: float) -> Floats:
    """Up to a count beyond which no 53-bit draw reaches."""
    from scipy.special import pdtr

    cdf: Floats = pdtr(np.arange(math.ceil(mean + 10 * math.sqrt(mean) + 20)), mean)
    cdf[-1] = 1
    return cdf


@inlined
def packets(arrivals: Arrivals, drop: int, pair: int, slot: int) -> int:
    if not len(arrivals.poisson_cdf):
        return _periodic_before(arrivals, slot + 1) - _periodic_before(arrivals, slot)
    of_slot = _mixed(arrivals.keys[drop, 0] + np.uint64(slot) * _STRIDE) ^ arrivals.keys[drop, 1]
    draw = np.int64(_mixed(of_slot + np.uint64(pair) * _STRIDE) >> np.uint64(11)) * 2.0**-53
    # The first count whose CDF is above the draw. A higher load then brings each slot no fewer packets.
    least, most = 0, len(arrivals.poisson_cdf) - 1
    while least < most:
        middle = (least + most) // 2
        if arrivals.poisson_cdf[middle] > draw:
            most = middle
        else:
            least = middle + 1
    return least


@inlined
def _periodic_before(arrivals: Arrivals, slot: int) -> int:
    """The packets that come before a slot begins. The first comes at time 0."""
    return math.ceil(slot * arrivals.packets_a_slot * (1 - ROUNDING / 1000))


@inlined
def _mixed(word: np.uint64) -> np.uint64:
    word = (word ^ (word >> np.uint64(30))) * _FIRST
    word = (word ^ (word >> np.uint64(27))) * _SECOND
    return word ^ (word >> np.uint64(31))
