"""The environment for PettingZoo: an episode is a drop, and each of its pairs is an agent."""

import copy
from collections.abc import Callable, Mapping
from typing import Any

import gymnasium
import numpy as np
import pettingzoo

from hcnsim.kernels.network.networks import Networks
from hcnsim.pipeline.errors import InputError
from hcnsim.pipeline.interactive.learning.episodes import Episodes
from hcnsim.pipeline.interactive.learning.rules import Observations, SlotPolicyAllocator

_TRIES = 100  # for a training drop that has pairs


def _as_one_drop(space: gymnasium.Space[Any], actions: list[Any]) -> Any:
    """The actions of all pairs in the form that a vector gets: (drop, pair, ...) for each part of the space."""
    if isinstance(space, gymnasium.spaces.Dict):
        return {name: _as_one_drop(part, [one[name] for one in actions]) for name, part in space.items()}
    if isinstance(space, gymnasium.spaces.Tuple):
        return tuple(_as_one_drop(part, [one[index] for one in actions]) for index, part in enumerate(space))
    return np.array([actions])


class ParallelEnv(pettingzoo.ParallelEnv):  # type: ignore[misc]
    """A step is a slot. `agents` are the pairs of this drop, and `possible_agents` those of the largest."""

    metadata = {"name": "hcnsim_v0", "render_modes": []}  # noqa: RUF012
    render_mode = None

    def __init__(self, episodes: Episodes) -> None:
        self._episodes, self.features, self.np_random = episodes, episodes.features, np.random.default_rng()
        self.possible_agents = [f"pair_{pair}" for pair in range(episodes.rules.most_pairs)]
        self.agents: list[str] = []
        # Each agent has spaces of its own, so that each can be seeded.
        self.observation_spaces = {agent: copy.deepcopy(episodes.observation_space) for agent in self.possible_agents}
        self.action_spaces = {agent: copy.deepcopy(episodes.action_space) for agent in self.possible_agents}
        of_all = gymnasium.vector.utils.batch_space(episodes.observation_space, len(self.possible_agents))
        self.state_space = gymnasium.spaces.flatten_space(of_all)
        self._observations: Observations | None = None

    @property
    def networks(self) -> Networks:
        """The slot that the agents now observe, as one drop."""
        return self._episodes.networks

    def observation_space(self, agent: str) -> gymnasium.Space[Any]:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> gymnasium.Space[Any]:
        return self.action_spaces[agent]

    def reset(
        self, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[dict[str, Observations], dict[str, dict[str, Any]]]:
        """`options={"drop": k}` gives drop k of a run with the same overrides. Otherwise it is a training drop."""
        if seed is not None:
            self.np_random = np.random.default_rng(seed)
        for _ in range(_TRIES if (options or {}).get("drop") is None else 1):
            self._observations = observations = self._episodes.reset(self.np_random, options)
            if self.networks.n_pairs[0]:
                break
        self.agents = self.possible_agents[: self.networks.n_pairs[0]]
        drop, mask = int(self.networks.drop[0]), self.networks.pair_mask[0]
        infos = {agent: {"drop": drop, "pair_mask": mask} for agent in self.agents}
        return dict(zip(self.agents, observations[0].copy(), strict=False)), infos

    def step(self, actions: dict[str, Any]) -> tuple[dict[str, Any], ...]:
        agents = self.agents
        if not agents:
            raise gymnasium.error.ResetNeeded("No agent is left. Call reset().")
        if not isinstance(actions, Mapping):
            raise InputError(f"Give a dict with an action for each of env.agents, not a {type(actions).__name__}.")
        try:
            given = [actions[agent] for agent in agents]
        except KeyError as error:
            raise InputError(f"There is no action for {error.args[0]}. Give one for each of env.agents.") from None
        padding = given[:1] * (len(self.possible_agents) - len(agents))  # which is ignored
        self._observations, rewards = self._episodes.step(_as_one_drop(self._episodes.action_space, given + padding))
        if is_over := self._episodes.is_over:
            self.agents = []
        return (
            dict(zip(agents, self._observations[0].copy(), strict=False)),
            dict(zip(agents, rewards[0].tolist(), strict=False)),
            dict.fromkeys(agents, False),
            dict.fromkeys(agents, is_over),
            {agent: {} for agent in agents},
        )

    def state(self) -> Observations:
        """The observations of all `possible_agents` in a row, for a central critic. Those that are absent have 0."""
        if self._observations is None:
            raise gymnasium.error.ResetNeeded("No episode has begun. Call reset().")
        return self._observations.flatten()

    def render(self) -> None:
        """It has no render mode. `api.draw(env.networks[0], allocation)` gives a map."""

    def as_allocator(self, policy: Callable[..., Any]) -> SlotPolicyAllocator:
        """A policy, from (drop, pair, feature) to the actions (drop, pair), in the form that `api.run` takes."""
        return SlotPolicyAllocator(policy, self._episodes.rules)
