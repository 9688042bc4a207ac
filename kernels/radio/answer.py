"""What an allocator decides for a batch of drops."""

from dataclasses import dataclass

import numpy as np

from hcnsim.kernels.arrays import Floats, Ints


@dataclass(frozen=True)
class Answer:
    """An allocator's answers for a batch. Arrays are (drop,), and None where the allocator has none."""

    bands: Ints  # (drop, pair)
    iterations: Ints | None = None
    upper_bound_bps: Floats | None = None
    floor_violations: Ints | None = None
    power_share: Floats | None = None  # (drop, pair); None for full power


def power_share_of(answer: Answer) -> Floats:
    return np.ones(answer.bands.shape) if answer.power_share is None else answer.power_share
