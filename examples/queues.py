"""An allocator with a memory: packets queue at each pair, and the longest queues are served first.

hcnsim run --config-dir conf sweep=queues
"""

import numpy as np

from hcnsim.pipeline import api


def max_weight(
    network: api.Network, rng: np.random.Generator, load_bps: float = 1e6, packet_bits: float = 1000.0
) -> api.Allocation:
    """Schedules by FPLinQ, with each pair's queue as its weight."""
    pairs = network.n_pairs
    served_bits = network.last_rate_bps[:pairs] * network.slot_s
    waiting_bits = np.maximum(network.memory.get("queue_bits", 0) - served_bits, 0)
    queue_bits = waiting_bits + packet_bits * rng.poisson(load_bps * network.slot_s / packet_bits, pairs)
    network.memory["queue_bits"] = queue_bits

    weights = np.concatenate([queue_bits, np.zeros(network.n_links - pairs)])
    schedule = api.allocators.fplinq(network.with_weights(weights))
    # Little's law: the mean delay is the mean queue over the rate of arrivals. A run averages it over the slots.
    delay_s = queue_bits.mean() / load_bps if pairs else None
    return api.Allocation(schedule.bands, schedule.power_share * (queue_bits > 0), metrics={"delay_s": delay_s})
