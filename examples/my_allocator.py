"""An allocator of your own.

hcnsim run sweep=cells +allocator.mine._target_=my_allocator.best_response +allocator.mine.passes=3
"""

import numpy as np

from hcnsim.pipeline.api import Network


def best_response(network: Network, rng: np.random.Generator, passes: int = 2) -> np.ndarray:
    """Start at random. Then, pass after pass, give each pair the band that raises the system rate most."""
    moves = network.moves(rng.integers(network.n_bands, size=network.n_pairs))
    for _ in range(passes):
        for pair in range(network.n_pairs):
            moves.move(pair, int(moves.gains_bps(pair).argmax()))
    return moves.bands
