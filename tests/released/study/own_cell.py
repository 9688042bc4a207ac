"""A notebook's cell, run as __main__. Its functions are part of the ids in tests/data/format2-cell: never edit it."""

import functools
from pathlib import Path

import numba
import numpy as np

from hcnsim.pipeline import api

WEIGHTS = np.array([0.5, 1.0, 2.0, 4.0, 3.0, 1.5])


@functools.cache
def shares():
    return np.array(Path("shares.txt").read_text().split(), float)


@numba.njit
def weighted(gains, weights):
    return (gains * weights).argmax()


def from_a_cell(network, rng, passes=1):
    moves = network.moves(rng.integers(network.n_bands, size=network.n_pairs))
    for pair in [*range(network.n_pairs)] * passes:
        moves.move(pair, int(weighted(moves.gains_bps(pair), WEIGHTS)))
    return api.Allocation(moves.bands, shares()[moves.bands], metrics={"top_band": moves.bands.max()})


def power_w(network, allocation):
    return network.link_power_w(allocation).sum()


def run(*overrides):
    small = ["scenario.cells=2", "scenario.pairs_max=4", "allocator=mmw", "sweep.name=cell", "seed=5", "links=true"]
    functions = {"allocators": {"mine": from_a_cell}, "metrics": {"power_w": power_w}}
    return api.run([*small, "executor=inline", *overrides], **functions, quiet=True)
