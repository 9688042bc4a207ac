"""What an allocator decides for a batch of drops."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from hcnsim.kernels.arrays import Floats, Ints
from hcnsim.kernels.radio.floors import Floors

Numbers = Mapping[str, float]  # by name, with NaN for none


class Answer(NamedTuple):
    """An allocator's answer for a batch. Arrays are (drop,), and None where the allocator has none."""

    bands: Ints  # (drop, pair)
    iterations: Ints | Floats | None = None  # NaN for a drop that has none
    upper_bound_bps: Floats | None = None
    floors: Floors = Floors()  # that it has tried to meet. Misses are counted when it is scored
    power_share: Floats | None = None  # (drop, pair), or (drop, link) if it turns users down too; None for full power
    reported: Sequence[Numbers] = ()  # by a user's allocator, for each drop
    runtime_s: Floats | None = None
