"""Floors on the pairs' rates and the cellular users' SINR."""

from dataclasses import dataclass

import numpy as np

from hcnsim.kernels.arrays import Flags
from hcnsim.kernels.radio.rates import Rates


@dataclass(frozen=True)
class Floors:
    """False if there is none."""

    min_pair_rate_bps: float | None = None
    min_cellular_sinr_db: float | None = None

    def __bool__(self) -> bool:
        return self.min_pair_rate_bps is not None or self.min_cellular_sinr_db is not None

    @property
    def min_cellular_sinr(self) -> float:
        return 0.0 if self.min_cellular_sinr_db is None else float(10 ** (self.min_cellular_sinr_db / 10))

    def missed(self, rates: Rates) -> Flags:
        """Whether each link is under its floor, (drop, allocation, link)."""
        slow_pairs = rates.rate_bps[..., : rates.n_pairs] < (self.min_pair_rate_bps or 0.0)
        drowned_users = rates.sinr[..., rates.n_pairs :] < self.min_cellular_sinr
        return np.concatenate([slow_pairs, drowned_users], axis=-1)
