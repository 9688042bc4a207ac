"""Gain tables with an allocator's answers, for training a learned allocator.

hcnsim run allocator=search gain_tables=true    stores the same table without loading it.
"""

import numpy as np

from hcnsim.pipeline import api

overrides = ["allocator=search", "scenario.pairs_min=4", "scenario.pairs_max=4", "drops=100", "executor=inline"]
table = api.run([*overrides, "sweep.name=training"], table="gain_tables")

n_pairs = table["n_pairs"][0]
features = np.log10(np.stack(table["mmwave_gain"].to_list()).reshape(-1, n_pairs, n_pairs))  # (drop, tx, rx)
targets = np.stack(table["bands"].to_list())  # (drop, pair)
print(features.shape, targets.shape)
