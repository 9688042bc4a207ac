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
    power_share: Floats | None = None  # (drop, pair), or (drop, link) if it turns users down too; None for full power


def power_share_of(answer: Answer, n_links: int) -> Floats:
    """(drop, link)."""
    shares = np.ones((len(answer.bands), n_links))
    if answer.power_share is not None:
        shares[:, : answer.power_share.shape[1]] = answer.power_share
    return shares
