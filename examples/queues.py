"""A scheduler for packets with a deadline: the nearer a pair's oldest packet is to it, the more that pair weighs.

hcnsim run --config-dir conf sweep=queues
"""

import numpy as np

from hcnsim.pipeline import api


@api.batched
def most_urgent(networks: api.Networks, rng: list[np.random.Generator]) -> api.Allocation:
    """Schedules by FPLinQ. A pair with an empty queue has infinite time left, and so no weight."""
    of_pairs = networks.slot_s / np.where(networks.pair_mask, networks.time_left_s, np.inf)
    of_users = np.zeros(networks.user_bands.shape)
    schedule: api.Allocation = api.allocators.fplinq(networks.with_weights(np.hstack([of_pairs, of_users])))
    return schedule
