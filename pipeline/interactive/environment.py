"""A Gymnasium environment: an episode is a drop, and a step gives the next pair its band and power."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import gymnasium
import numpy as np

from hcnsim.kernels import allocators
from hcnsim.kernels.arrays import Ints
from hcnsim.kernels.network.allocation import Allocation
from hcnsim.kernels.network.network import Network
from hcnsim.pipeline.config.settings import MAX_DROPS
from hcnsim.pipeline.errors import InputError
from hcnsim.pipeline.interactive.drops import FIRST_TRAINING_DROP, Drops
from hcnsim.pipeline.interactive.policies import (
    FEATURES,
    FULL_POWER,
    MOST_OBSERVED,
    Episode,
    Observation,
    Policy,
    checked_shares,
    played,
)

_DROPS_FOR_THE_UNIT = 8


# The names and fields of these two classes are part of the ids of stored rows.
@dataclass(frozen=True)
class PolicyAllocator:
    policy: Policy

    def __call__(self, network: Network, rng: np.random.Generator) -> Ints:
        return np.asarray(played(self.policy, network, FULL_POWER).bands)


@dataclass(frozen=True)
class PowerPolicyAllocator:
    policy: Policy
    power_shares: tuple[float, ...]

    def __call__(self, network: Network, rng: np.random.Generator) -> Allocation:
        return played(self.policy, network, self.power_shares)


class BandEnv(gymnasium.Env[Observation, np.int64]):
    """The environment. A reward is the change in the system rate, in units of `reward_unit_bps`.

    A drop with no pairs has one step, which earns nothing.
    Observations are of the drop as an allocator sees it, and rewards of the drop as it is scored.
    """

    features = FEATURES
    metadata = {"render_modes": ["rgb_array"], "render_fps": 4}  # noqa: RUF012

    def __init__(
        self, drops: Drops, scaled: bool, power_shares: Iterable[float] | None, render_mode: str | None
    ) -> None:
        if render_mode not in (None, "rgb_array"):
            raise InputError(f"render_mode={render_mode!r} is not known. Use 'rgb_array', or None.")
        n_bands = drops.scenario.cellular_bands + drops.scenario.mmwave_bands
        self.power_shares = checked_shares(power_shares)
        self.reward_unit_bps = _typical_rate_bps(drops) if scaled else 1.0
        self.action_space = gymnasium.spaces.Discrete(n_bands * len(self.power_shares))
        self.observation_space = gymnasium.spaces.Box(0, MOST_OBSERVED, (n_bands * len(FEATURES),), np.float32)
        self.render_mode, self._drops, self._is_over = render_mode, drops, True
        self._episode: Episode | None = None

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        """`options={"drop": k}` gives drop k of a run with the same overrides. Otherwise it is a training drop."""
        super().reset(seed=seed)
        drop = (options or {}).get("drop")
        drop = self.np_random.integers(FIRST_TRAINING_DROP, MAX_DROPS) if drop is None else drop
        self.network, self._scored = self._drops.views(drop)
        self._episode, self._is_over = Episode(self.network, self.power_shares), False
        return self._observed(self._episode)

    def step(self, action: np.int64) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        if self._episode is None or self._is_over:
            raise gymnasium.error.ResetNeeded("No episode is under way. Call reset().")
        before_bps = self._rate_bps
        self._episode.act(action)
        self._is_over = self._episode.pair >= self.network.n_pairs
        observation, info = self._observed(self._episode)
        return observation, (self._rate_bps - before_bps) / self.reward_unit_bps, self._is_over, False, info

    def render(self) -> Any:
        """The map of the drop as pixels, (row, column, rgb). Pairs that still wait are shown as off."""
        if self.render_mode is None or self._episode is None:
            return None
        from hcnsim.pipeline.interactive.plotting import map_pixels

        return map_pixels(self._scored, self._episode.allocation)

    def as_allocator(self, policy: Policy) -> PolicyAllocator | PowerPolicyAllocator:
        """A policy, which maps an observation to an action, in the form that `api.run` takes."""
        if self.power_shares == FULL_POWER:
            return PolicyAllocator(policy)
        return PowerPolicyAllocator(policy, self.power_shares)

    def _observed(self, episode: Episode) -> tuple[Observation, dict[str, Any]]:
        self._rate_bps = float(self._scored.system_rate_bps(episode.allocation))
        return episode.observation(), {"drop": self.network.drop, "system_rate_bps": self._rate_bps}


def _typical_rate_bps(drops: Drops) -> float:
    """What the better of two greedy allocators gives the pairs, to two digits. The seed does not change it."""
    networks = replace(drops, seed=0).networks(_DROPS_FOR_THE_UNIT, scored=True)
    pairs = slice(networks.pair_mask.shape[1])
    rate_bps = max(
        networks.link_rates_bps(answer)[:, pairs].sum() / len(networks)
        for answer in (allocators.greedy(networks), allocators.greedy_on_off(networks))
    )
    return float(f"{rate_bps:.2g}") or 1.0
