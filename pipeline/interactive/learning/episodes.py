"""Drops as episodes: all that the two environments do, but for the conventions of their libraries."""

import copy
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import Any

import gymnasium
import numpy as np

from hcnsim.kernels.arrays import Floats
from hcnsim.kernels.network.networks import Networks
from hcnsim.kernels.network.observation import MOST_OBSERVED, feature_names
from hcnsim.kernels.radio.answer import Answer
from hcnsim.kernels.simulation.outcome import Outcome
from hcnsim.kernels.simulation.reward import DefaultReward
from hcnsim.kernels.simulation.simulation import Simulation
from hcnsim.pipeline.config.request import checked_drop
from hcnsim.pipeline.config.settings import MAX_DROPS
from hcnsim.pipeline.errors import InputError
from hcnsim.pipeline.interactive.drops import FIRST_TRAINING_DROP, Drops
from hcnsim.pipeline.interactive.learning.rules import Act, Observations, Observe, Rules, checked_finite
from hcnsim.pipeline.interactive.policies import checked_shares
from hcnsim.pipeline.interactive.stepping import checked_answers

Reward = Callable[[Networks, Outcome], Any]


class Episodes:
    """So many drops at a time, which all end in the same step."""

    def __init__(
        self,
        source: Drops,
        count: int,
        power_shares: Iterable[float] | None,
        observe: Observe | None,
        reward: Reward | None,
        act: Act | None,
        action_space: gymnasium.Space[Any] | None,
    ) -> None:
        s = source.scenario
        if action_space is not None and (act is None or power_shares is not None):
            raise InputError("action_space goes with act, which says what its actions mean, and not with power_shares.")
        if not s.most_pairs:
            raise InputError("This scenario has no pairs, and so no agents. Raise scenario.pairs_max.")
        shares, n_bands = checked_shares(power_shares), s.cellular_bands + s.mmwave_bands
        if action_space is None and n_bands * len(shares) == 1:
            source.warn("This scenario has only one band, so there is nothing to learn. Add power_shares=(0, 1).")
        self._source, self._count = source, len(source.checked(count))
        self.rules = Rules(s.most_pairs, n_bands, shares, observe, act)
        self._reward = reward or self._default_reward()

        self._simulation: Simulation | None = None
        self._drops: Sequence[int] = [FIRST_TRAINING_DROP]
        with source.simulating(self._drops):
            self.networks = source.simulation(self._drops, for_learning=True).observe()
        most, shape = np.inf if observe else MOST_OBSERVED, self.rules.observations(self.networks).shape[2:]
        self.features = None if observe else feature_names(n_bands)
        # Of one pair.
        self.observation_space = gymnasium.spaces.Box(-most, most, shape, np.float32)
        self.action_space = (
            copy.deepcopy(action_space)
            if action_space is not None
            else gymnasium.spaces.Discrete(n_bands * len(shares))
        )

    def _default_reward(self) -> DefaultReward:
        """Its units depend only on the scenario: they come from the same few drops under any seed."""
        source, drops = replace(self._source, seed=0), range(FIRST_TRAINING_DROP, FIRST_TRAINING_DROP + 8)
        with source.simulating(drops):
            return DefaultReward.of(source.simulation(drops))

    @property
    def is_over(self) -> bool:
        return self._simulation is None or self._simulation.is_over

    def reset(self, rng: np.random.Generator, options: dict[str, Any] | None) -> Observations:
        """`options={"drop": k}` gives the drops of a run from k on. Otherwise they are training drops."""
        first = (options or {}).get("drop")
        for name in (options or {}).keys() - {"drop", "reset_mask"}:
            self._source.warn(f"reset knows no option {name}, and ignores it. For a drop of a run, use 'drop'.")
        first = (
            int(rng.integers(FIRST_TRAINING_DROP, MAX_DROPS - self._count)) if first is None else checked_drop(first)
        )
        drops = range(first, first + self._count)
        with self._source.simulating(drops):
            simulation = self._source.simulation(drops, for_learning=True)
            self.networks, self._simulation, self._drops = simulation.observe(), simulation, drops
        return self.rules.observations(self.networks)

    def step(self, actions: Any) -> tuple[Observations, Floats]:
        """The next observations, and the reward of each pair, (drop, pair). Wrong actions change nothing."""
        simulation, before = self._simulation, self.networks
        if simulation is None or simulation.is_over:
            raise gymnasium.error.ResetNeeded("No episode is under way. Call reset().")
        answers = self._answers(self.rules.allocation(before, actions))
        with self._source.simulating(self._drops, simulation):
            outcome = Outcome(simulation.step(answers), simulation.padding)
            self.networks = simulation.observe()
        return self.rules.observations(self.networks), self._rewards(before, outcome)

    def _answers(self, allocation: Any) -> list[Answer]:
        if self.rules.act:
            return checked_answers(self.networks, self._source.warn, allocation)
        padding = self.networks._padding  # numbered actions have been checked already
        bands, shares = padding.split(allocation.bands), padding.split(allocation.power_share)
        return [Answer(own_bands, power_share=own_shares) for own_bands, own_shares in zip(bands, shares, strict=True)]

    def _rewards(self, before: Networks, outcome: Outcome) -> Floats:
        values, mask = np.asarray(self._reward(before, outcome)), before.pair_mask
        if values.shape not in (mask.shape, mask.shape[:1]) or values.dtype.kind not in "biuf":
            raise InputError(
                f"reward must return a number for each drop, shape {mask.shape[:1]}, or for each drop and pair, shape "
                f"{mask.shape}, but gave {values.dtype} of shape {values.shape}."
            )
        rewards = np.where(mask, values if values.ndim == 2 else values[:, None], np.float64(0))
        return checked_finite("reward", rewards)
