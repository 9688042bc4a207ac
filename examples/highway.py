"""Vehicles on a highway: each pair shares the uplink band of one user, with powers for both.

hcnsim run --config-dir conf sweep=highway
"""

from typing import Any

import numpy as np
from scipy.optimize import linear_sum_assignment

from hcnsim.pipeline import api


def road(scenario: Any, rng: np.random.Generator, length_m: float = 1000.0, gap_m: float = 25.0) -> api.Places:
    """Six lanes that pass 35 m from the station. A vehicle sends to the one that is `gap_m` ahead, on average."""

    def vehicles(count: int) -> np.ndarray:
        return np.column_stack([rng.uniform(-0.5, 0.5, count) * length_m, 35 + 4 * rng.integers(6, size=count)])

    tx_m, users_m = vehicles(scenario.pairs_max), vehicles(scenario.cellular_bands)
    rx_m = tx_m + np.outer(rng.uniform(0.5, 1.5, len(tx_m)), [gap_m, 0])
    return api.Places(tx_m, rx_m, stations_m=[[0, 0]], users_m=users_m[:, None])


def matching(network: api.Network, rng: np.random.Generator, floor_db: float = 10.0) -> api.Allocation:
    """The most rate for the users, with every pair that is on at an SINR of `floor_db` or more."""
    pair, band = np.ogrid[: network.n_pairs, : network.n_cellular_bands]
    user, gain = network.n_pairs + band, network.band_gain  # with one cell, each band has one user
    floor = 10 ** (floor_db / 10) * (1 + 1e-9)  # so that rounding leaves nobody under it

    # For each pair and band: the user sends all that the pair can bear, and the pair just what it needs.
    own, heard = gain[band, pair, pair], gain[band, user, pair]
    user_share = np.clip((own / floor - 1) / heard, 0, 1)
    pair_share = np.minimum(floor * (1 + user_share * heard) / own, 1)
    user_sinr = user_share * gain[band, user, user] / (1 + pair_share * gain[band, pair, user])
    lost_bits = np.log2(1 + gain[band, user, user]) - np.log2(1 + user_sinr)

    is_feasible = own > floor
    pairs, bands = linear_sum_assignment(np.where(is_feasible, lost_bits, 1e9))
    pairs, bands = pairs[is_feasible[pairs, bands]], bands[is_feasible[pairs, bands]]

    chosen, shares, user_shares = np.zeros(network.n_pairs, int), np.zeros(network.n_pairs), np.ones(band.size)
    chosen[pairs], shares[pairs], user_shares[bands] = bands, pair_share[pairs, bands], user_share[pairs, bands]
    return api.Allocation(chosen, shares, user_power_share=user_shares)
