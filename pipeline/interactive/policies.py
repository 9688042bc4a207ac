"""What a policy observes, what its actions mean, and the allocation that they make."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hcnsim.kernels.network.allocation import Allocation
from hcnsim.kernels.network.network import Network
from hcnsim.pipeline.errors import InputError

FEATURES = ("is_mmwave", "rate_share", "sinr", "harm", "worst_harm", "load", "progress")
MOST_OBSERVED = 4.0
FULL_POWER = (1.0,)
_UNIT_DB = 30.0

Observation = NDArray[np.float32]
Policy = Callable[[Observation], Any]


class Episode:
    """The allocation of one drop, made a pair at a time. Pairs that still wait are off."""

    def __init__(self, network: Network, power_shares: Sequence[float]) -> None:
        self.network, self._power_shares, self.pair = network, power_shares, 0
        self.allocation = Allocation(np.zeros(network.n_pairs, np.int64), np.zeros(network.n_pairs))

    def act(self, action: Any) -> None:
        """Action a is band a // len(power_shares), at share a % len(power_shares)."""
        count, value = self.network.n_bands * len(self._power_shares), np.asarray(action)
        if value.size != 1 or value.dtype.kind not in "biuf" or value.item() not in range(count):
            raise InputError(f"The action {action!r} is not allowed. Actions are the whole numbers 0 to {count - 1}.")
        band, level = divmod(int(value.item()), len(self._power_shares))
        if self.pair < self.network.n_pairs:
            self.allocation.bands[self.pair] = band
            self.allocation.power_share[self.pair] = self._power_shares[level]
        self.pair += 1

    def observation(self) -> Observation:
        """The FEATURES of each band for the next pair at full power. Flat, band after band."""
        network, pair = self.network, self.pair
        features = np.zeros((network.n_bands, len(FEATURES)))
        if pair < network.n_pairs:
            band_of = np.concatenate([self.allocation.bands, network.user_bands])
            share_of = np.concatenate([self.allocation.power_share, np.ones(len(network.user_bands))])
            rate_bps = np.zeros(network.n_bands)
            for band in range(network.n_bands):
                is_mmwave, members = (
                    band >= network.n_cellular_bands,
                    np.flatnonzero((band_of == band) & (share_of > 0)),
                )
                gain = network.band_gain[band]
                among = gain[np.ix_(members, members)] * share_of[members, None]
                np.fill_diagonal(among, 0)
                sinr = gain[pair, pair] / (1 + (gain[members, pair] * share_of[members]).sum())
                rise_db = 10 * np.log10(1 + gain[pair, members] / (1 + among.sum(axis=0)))  # of what each member hears
                width_hz = network.mmwave_width_hz[pair] if is_mmwave else network.cellular_width_hz
                rate_bps[band] = width_hz * min(np.log1p(sinr), network.max_bps_per_hz * np.log(2))
                in_db = np.array([10 * np.log10(1 + sinr), rise_db.sum(), rise_db.max(initial=0)])
                load, progress = len(members) / network.n_links, pair / network.n_pairs
                features[band] = is_mmwave, 0, *(in_db / _UNIT_DB), load, progress
            features[:, 1] = rate_bps / (rate_bps.max() or 1)
        return features.clip(0, MOST_OBSERVED).astype(np.float32).ravel()


def played(policy: Policy, network: Network, power_shares: Sequence[float]) -> Allocation:
    episode = Episode(network, power_shares)
    for _ in range(network.n_pairs):
        episode.act(policy(episode.observation()))
    return episode.allocation


def checked_shares(given: Any) -> tuple[float, ...]:
    """The power shares that actions choose from."""
    shares = np.asarray(FULL_POWER if given is None else given)
    is_list = shares.ndim == 1 and shares.dtype.kind in "biuf"
    if not is_list or not shares.any() or not all((shares >= 0) & (shares <= 1)):
        raise InputError(f"power_shares={given!r} must list shares from 0 to 1, one above 0, as in (0, 0.1, 1).")
    return tuple(shares.astype(float).tolist())
