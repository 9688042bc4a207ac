"""The vector environment for Gymnasium: each of its environments is a drop, with an action for each pair."""

from collections.abc import Callable
from typing import Any

import gymnasium
import numpy as np
from gymnasium.vector.utils import batch_space

from hcnsim.kernels.arrays import Flags, Floats
from hcnsim.kernels.network.networks import Networks
from hcnsim.pipeline.errors import InputError
from hcnsim.pipeline.interactive.learning.episodes import Episodes
from hcnsim.pipeline.interactive.learning.rules import Observations, SlotPolicyAllocator


class VectorEnv(gymnasium.vector.VectorEnv[Observations, Any, Any]):
    """A step is a slot. All drops are truncated in the same step, and the step after that starts new ones."""

    def __init__(self, episodes: Episodes, num_envs: int) -> None:
        self._episodes, self.features, self.num_envs, self._has_begun = episodes, episodes.features, num_envs, False
        modes = getattr(gymnasium.vector, "AutoresetMode", None)  # from Gymnasium 1.1 on
        self.metadata = {"render_modes": [], **({"autoreset_mode": modes.NEXT_STEP} if modes else {})}
        self.pair_observation_space, self.pair_action_space = episodes.observation_space, episodes.action_space
        self.single_observation_space = batch_space(episodes.observation_space, episodes.rules.most_pairs)
        self.single_action_space = batch_space(episodes.action_space, episodes.rules.most_pairs)
        self.observation_space = batch_space(self.single_observation_space, num_envs)
        self.action_space = batch_space(self.single_action_space, num_envs)

    @property
    def networks(self) -> Networks:
        """The slot that the agents now observe."""
        return self._episodes.networks

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observations, dict[str, Any]]:
        """`options={"drop": k}` gives drops k, k + 1, … of a run. Otherwise they are training drops."""
        if not np.all((options or {}).get("reset_mask", True)):
            raise InputError("The drops go through their slots together, so reset_mask cannot reset only some.")
        if seed is not None:
            self.np_random = np.random.default_rng(seed)  # which also takes a list, with a seed for each
            self._np_random_seed = seed
        observations, self._has_begun = self._episodes.reset(self.np_random, options), True
        return observations, self._info()

    def step(self, actions: Any) -> tuple[Observations, Floats, Flags, Flags, dict[str, Any]]:
        """A drop's reward is the mean over its pairs, and `info["pair_reward"]` has that of each."""
        if self._has_begun and self._episodes.is_over:
            observations = self._episodes.reset(self.np_random, None)
            of_pairs = np.zeros(observations.shape[:2])
        else:
            observations, of_pairs = self._episodes.step(actions)
        rewards = of_pairs.sum(axis=1) / np.maximum(self.networks.n_pairs, 1)
        terminated, truncated = np.zeros(self.num_envs, bool), np.full(self.num_envs, self._episodes.is_over)
        return observations, rewards, terminated, truncated, self._info(pair_reward=of_pairs)

    def _info(self, **more: Floats) -> dict[str, Any]:
        """With Gymnasium's flags, which say that each environment has each key."""
        info = {"drop": self.networks.drop.copy(), "pair_mask": self.networks.pair_mask.copy(), **more}
        return info | {f"_{key}": np.ones(self.num_envs, bool) for key in info}

    def as_allocator(self, policy: Callable[..., Any]) -> SlotPolicyAllocator:
        """A policy, from (drop, pair, feature) to the actions (drop, pair), in the form that `api.run` takes."""
        return SlotPolicyAllocator(policy, self._episodes.rules)
