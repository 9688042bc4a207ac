"""A notebook's cell, run as __main__. Its functions are part of the ids in tests/data/format4-cell: never edit it.

Some of its names are those of built-in allocators, columns and keys that came after release 0.4.0.
"""

import numpy as np

from hcnsim.pipeline import api
from hcnsim.pipeline.api import Allocation, Network, Networks, Places, batched

CLASSES = Allocation, Network, Networks, Places


def taking_turns(network, rng):
    """It samples, remembers, and turns the users down."""
    assert isinstance(network, CLASSES[1])
    turns = network.memory["turns"] = network.memory.get("turns", 0) + rng.integers(1, 3, network.n_pairs)
    best = network.band_gain.diagonal(axis1=1, axis2=2)[:, : network.n_pairs].argmax(axis=0)
    is_behind = network.weights[network.n_pairs :] > 1
    numbers = {"backlog_bits": turns.sum(), "last_bps": network.last_rate_bps.sum() if network.slot else None}
    return Allocation(best, turns % 2, user_power_share=np.where(is_behind, 1, 0.25), iterations=1, metrics=numbers)


@batched
def heaviest(networks, rng):
    total = networks.memory["total"] = networks.memory.get("total", 0) + networks.weights
    is_on = total[:, : networks.pair_mask.shape[1]] > 0.5 * (networks.slot + 1)
    return Allocation(api.allocators.hcn(networks, rng), is_on)


def worst_mean(network, allocation):
    network.memory["calls"] = network.memory.get("calls", 0) + 1
    return network.mean_rate_bps.min() if network.memory["calls"] == network.n_slots else None


def spent(network, allocation):
    return network.link_power_w(allocation).sum()


SLOTS = [
    "scenario.cells=2",
    "scenario.pairs_max=4",
    "scenario.slots=6",
    "scenario.weights=proportional_fair",
    "scenario.fading=per_band",
    "scenario.mmwave_fading=per_band",
    "scenario.slot_correlation=0.7",
    "allocator=[hcn,fplinq]",
    "links=true",
]
STREET = ["+scenario.geometry._target_=own_street.street", "scenario.cells=2", "allocator=[hcn,greedy]", "links=true"]
SWEEPS = {
    "slots": SLOTS,
    "narrow": [*SLOTS, "scenario.mmwave_bandwidth_hz=1"],
    "street": [*STREET, "+sweep.over.shadowing_db=[0,4]"],
}
ALLOCATORS = {"matching": taking_turns, "fp": heaviest}
METRICS = {"throughput_bps": worst_mean, "traffic": spent, "off_pair_percent": spent, "on_slots": spent}


def run(name, *overrides):
    settings = [*SWEEPS[name], f"sweep.name={name}", "seed=5", "executor=inline", *overrides]
    return api.run(settings, allocators=ALLOCATORS, metrics=METRICS, quiet=True)
