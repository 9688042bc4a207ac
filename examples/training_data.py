"""Gain tables with an allocator's answers, for training a learned allocator with labels."""

import numpy as np

from hcnsim.pipeline import api

# A number of drops gives training drops. No ordinary run scores those, so a later comparison is on unseen ones.
networks = api.networks(["scenario.pairs_min=4", "scenario.pairs_max=4"], drops=100)

features = np.log10(1 + networks.mmwave_gain)  # (drop, tx, rx)
targets = api.allocators.search(networks)  # (drop, pair)
print(features.shape, targets.shape, f"{networks.system_rate_bps(targets).mean() / 1e9:.1f} Gbit/s")
