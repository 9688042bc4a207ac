"""Step a simulation yourself: each pair moves to the band on which it met the least interference."""

import numpy as np

from hcnsim.pipeline import api

SCENARIO = ["scenario.cellular_bands=0", "scenario.slots=30"]


def quietest_band(networks: api.Networks, rng: list[np.random.Generator]) -> np.ndarray:
    """In each slot a fifth of the pairs may move. If all did, they would chase each other."""
    may_move = np.zeros_like(networks.pair_mask)
    for row, n_pairs in enumerate(networks.n_pairs):
        may_move[row, :n_pairs] = rng[row].random(n_pairs) < 0.2
    return np.where(may_move, networks.last_interference.argmin(axis=1), networks.last_bands)


simulation = api.simulation(SCENARIO, drops=100)
while not simulation.is_over:
    outcome = simulation.step(quietest_band(simulation.networks, simulation.rng))
    if simulation.slot % 5 == 1:
        print(f"slot {simulation.slot - 1}: {outcome.rate_bps.sum(axis=1).mean() / 1e9:.0f} Gbit/s")
print(simulation.result().select("drop", "system_rate_bps", "jain_index"))
