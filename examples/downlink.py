"""Downlink power control over slots, with knowledge that is one slot old. The stations are the pairs' transmitters.

hcnsim run --config-dir conf sweep=downlink
"""

from typing import Any

import numpy as np

from hcnsim.pipeline import api


def cells(scenario: Any, rng: np.random.Generator, nearest_m: float = 20.0) -> api.Places:
    """Stations in a square grid. Each sends to one receiver, which is uniform in a ring around it."""
    row, column = np.divmod(np.arange(scenario.cells), int(np.ceil(np.sqrt(scenario.cells))))
    stations_m = 2 * scenario.cell_radius_m * np.column_stack([column, row])
    distance_m = np.sqrt(rng.uniform(nearest_m**2, scenario.cell_radius_m**2, scenario.cells))
    angle = rng.uniform(0, 2 * np.pi, scenario.cells)
    receivers_m = stations_m + distance_m[:, None] * np.column_stack([np.cos(angle), np.sin(angle)])
    return api.Places(stations_m, receivers_m, stations_m=stations_m)


def smoothed(network: api.Network, rng: np.random.Generator, trust: float = 0.5) -> api.Allocation:
    """Powers for a blend of the last known gains and their mean so far, which old fading misleads less."""
    known = network.band_gain
    total = network.memory["total"] = network.memory.get("total", 0) + known
    blend = api.Network.from_gain(trust * known + (1 - trust) * total / (network.slot + 1), snr_gap=network.snr_gap)
    bands = np.zeros(network.n_pairs, int)
    return api.Allocation(bands, blend.with_weights(network.weights).best_powers(bands))
