"""A Gymnasium environment: an episode is a drop, and a step gives the next pair its band."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import gymnasium
import numpy as np
from numpy.typing import NDArray

from hcnsim.kernels.allocators.network import Network
from hcnsim.kernels.arrays import Ints
from hcnsim.pipeline.config.request import checked_drop
from hcnsim.pipeline.config.settings import MAX_DROPS
from hcnsim.pipeline.errors import InputError

FEATURES = ("is_mmwave", "rate_share", "sinr", "harm", "worst_harm", "load", "progress")
FIRST_TRAINING_DROP = 10_000_000  # far beyond those of a run, which are then unseen
_UNIT_DB, _MOST = 30.0, 4.0

Observation = NDArray[np.float32]


def observe(network: Network, bands: Ints, pair: int) -> Observation:
    """The FEATURES of each band for one pair, given the bands of those before it. Flat, band after band."""
    features = np.zeros((network.n_bands, len(FEATURES)))
    if pair < network.n_pairs:
        band_of = np.concatenate([bands[:pair], np.full(network.n_pairs - pair, -1), network.user_bands])
        rate_bps = np.zeros(network.n_bands)
        for band in range(network.n_bands):
            is_mmwave = band >= network.n_cellular_bands
            gain, members = network.mmwave_gain if is_mmwave else network.cellular_gain, np.flatnonzero(band_of == band)
            among = gain[np.ix_(members, members)]
            np.fill_diagonal(among, 0)
            sinr = gain[pair, pair] / (1 + gain[members, pair].sum())
            rise_db = 10 * np.log10(1 + gain[pair, members] / (1 + among.sum(axis=0)))  # of what each member hears
            width_hz = network.mmwave_width_hz[pair] if is_mmwave else network.cellular_width_hz
            rate_bps[band] = width_hz * np.log1p(sinr)
            in_db = np.array([10 * np.log10(1 + sinr), rise_db.sum(), rise_db.max(initial=0)])
            features[band] = is_mmwave, 0, *(in_db / _UNIT_DB), len(members) / network.n_links, pair / network.n_pairs
        features[:, 1] = rate_bps / (rate_bps.max() or 1)
    return features.clip(0, _MOST).astype(np.float32).ravel()


@dataclass(frozen=True)
class PolicyAllocator:
    policy: Callable[[Observation], int]

    def __call__(self, network: Network, rng: np.random.Generator) -> Ints:
        bands = np.zeros(network.n_pairs, np.int64)
        for pair in range(network.n_pairs):
            bands[pair] = self.policy(observe(network, bands, pair))
        return bands


class BandEnv(gymnasium.Env[Observation, np.int64]):
    """The environment. A reward is the change in the system rate, in bit/s.

    A drop with no pairs has one step, which earns nothing.
    Observations are of the drop as an allocator sees it, and rewards of the drop as it is scored.
    """

    features = FEATURES

    def __init__(self, networks: Callable[[int], tuple[Network, Network]], n_bands: int) -> None:
        self.action_space = gymnasium.spaces.Discrete(n_bands)
        self.observation_space = gymnasium.spaces.Box(0, _MOST, (n_bands * len(FEATURES),), np.float32)
        self._networks, self._is_over = networks, True

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        """`options={"drop": k}` gives drop k of a run with the same overrides. Otherwise the drop is a random one."""
        super().reset(seed=seed)
        drop = (options or {}).get("drop")
        drop = self.np_random.integers(FIRST_TRAINING_DROP, MAX_DROPS) if drop is None else drop
        self.network, scored = self._networks(checked_drop(drop))
        self._moves, self._pair, self._is_over = scored.moves(), 0, False
        return self._observed()

    def step(self, action: np.int64) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        if self._is_over:
            raise gymnasium.error.ResetNeeded("No episode is under way. Call reset().")
        if not self.action_space.contains(action):
            raise InputError(f"The action {action!r} is not a band. Bands are 0 to {self.network.n_bands - 1}.")
        before_bps = self._moves.system_rate_bps
        if self._pair < self.network.n_pairs:
            self._moves.move(self._pair, int(action))
        self._pair += 1
        self._is_over = self._pair >= self.network.n_pairs
        observation, info = self._observed()
        return observation, self._moves.system_rate_bps - before_bps, self._is_over, False, info

    def as_allocator(self, policy: Callable[[Observation], int]) -> PolicyAllocator:
        """A policy, which maps an observation to an action, in the form that `api.run` takes."""
        return PolicyAllocator(policy)

    def _observed(self) -> tuple[Observation, dict[str, Any]]:
        info = {"drop": self.network.drop, "system_rate_bps": self._moves.system_rate_bps}
        return observe(self.network, self._moves.bands, self._pair), info
