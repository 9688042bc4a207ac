"""A notebook's cell, run as __main__. Its functions are part of the ids in tests/data/format3-cell: never edit it.

Some of its names are those of built-in allocators, columns and keys that came after release 0.3.0.
"""

import functools

import numpy as np

from hcnsim.pipeline import api
from hcnsim.pipeline.api import Allocation, Moves, Network, Networks, Paths, allocators, batched

CLASSES = Allocation, Moves, Network, Networks, Paths, batched, api.InputError
greedy = allocators.greedy


@batched
def strong_links(networks, rng, quantile=0.3):
    signal = networks.mmwave_gain.diagonal(axis1=1, axis2=2)
    least = np.nanquantile(np.where(networks.pair_mask, signal, np.nan), quantile, axis=1, keepdims=True)
    return Allocation(allocators.mmw(networks, rng), signal >= least, metrics={"weights": networks.n_pairs})


def by_every_class(network, rng):
    assert isinstance(network, CLASSES[2])
    return greedy(network)


def geometric_mean(network, allocation):
    return np.exp(np.log1p(network.link_rates_bps(allocation)).mean()) / 1e6


def n_links(network, allocation):
    return network.n_links


FADING = [
    "scenario.fading=per_link",
    "scenario.mmwave_fading=per_link",
    "scenario.fading_m=2",
    "scenario.fading_known=aged",
    "scenario.shadowing_db=3",
    "scenario.speed_mps=1",
    "scenario.allocation_age_s=0.001",
]
ALLOCATORS = {
    "strong_links": strong_links,
    "search_large": functools.partial(api.allocators.search, effort=0.1),
    "joint_dense": functools.partial(api.allocators.joint, effort=0.1),
    "by_every_class": by_every_class,
}
METRICS = {"geometric_mean_rate_bps": geometric_mean, "slots": n_links, "rough_intervals": n_links}


def run(*overrides):
    small = ["scenario.cells=2", "scenario.pairs_max=4", "allocator=mmw", "sweep.name=cell", "seed=5", *FADING]
    return api.run([*small, "executor=inline", *overrides], allocators=ALLOCATORS, metrics=METRICS, quiet=True)
