"""The numbered actions of a learning pair: action a is band a // len(shares), at share a % len(shares)."""

import numpy as np

from hcnsim.kernels.arrays import Flags, Floats, Ints
from hcnsim.kernels.native.compilation import entry


@entry
def decode(actions: Floats, mask: Flags, n_bands: int, shares: Floats, bands: Ints, power_share: Floats) -> int:
    """Fills `bands` and `power_share`, (drop, pair), where `mask` holds. Gives the place of a wrong action, or -1."""
    drops, pairs = actions.shape
    for drop in range(drops):
        for pair in range(pairs):
            action = actions[drop, pair]
            if not mask[drop, pair]:
                continue
            if not 0 <= action < n_bands * len(shares) or action != np.floor(action):
                return int(drop * pairs + pair)
            bands[drop, pair], level = divmod(int(action), len(shares))
            power_share[drop, pair] = shares[level]
    return -1
