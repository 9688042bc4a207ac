"""What an allocator decides for a batch of drops."""

from dataclasses import dataclass, field

import numpy as np

from hcnsim.kernels.arrays import Floats, Ints
from hcnsim.kernels.radio.floors import Floors


@dataclass(frozen=True)
class Answer:
    """An allocator's answers for a batch. Arrays are (drop,), and None where the allocator has none."""

    bands: Ints  # (drop, pair)
    iterations: Ints | None = None
    upper_bound_bps: Floats | None = None
    floors: Floors = field(default_factory=Floors)  # that it has tried to meet. Misses are counted when it is scored
    power_share: Floats | None = None  # (drop, pair); None for full power


def power_share_of(answer: Answer) -> Floats:
    return np.ones(answer.bands.shape) if answer.power_share is None else answer.power_share
