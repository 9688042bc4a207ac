"""A geometry. Its source is part of the ids in tests/data/format4-cell: never edit it."""

import numpy as np

from hcnsim.pipeline import api


def street(scenario, rng, length_m=80.0):
    stations_m = np.column_stack([np.linspace(0, length_m, scenario.cells), np.full(scenario.cells, 12.0)])
    tx_m = rng.uniform(0, [length_m, 6], (rng.integers(2, 6), 2))
    users_m = rng.uniform(0, [length_m, 6], (scenario.cellular_bands, scenario.cells, 2))
    return api.Places(tx_m, tx_m + rng.uniform(1, 5, tx_m.shape), stations_m=stations_m, users_m=users_m)
