"""Stable-Baselines3's PPO on the vehicles of vehicles.py. Each pair of each drop is one of its environments."""

from typing import Any

import numpy as np
import vehicles
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import VecEnv

from hcnsim.pipeline import api


class EachPair(VecEnv):
    """For drops of one size. Stable-Baselines3 expects a new episode in the step that ends the old one."""

    def __init__(self, envs: Any) -> None:
        self.envs = envs
        super().__init__(int(np.prod(envs.action_space.shape)), envs.pair_observation_space, envs.pair_action_space)

    def reset(self) -> Any:
        observations, _ = self.envs.reset(seed=self._seeds[0])
        self._reset_seeds()
        return observations.reshape(self.num_envs, -1)

    def step_async(self, actions: np.ndarray) -> None:
        self.actions = actions.reshape(self.envs.action_space.shape)

    def step_wait(self) -> Any:
        observations, _, _, truncated, info = self.envs.step(self.actions)
        observations, is_over = observations.reshape(self.num_envs, -1), truncated.all()
        infos = [{"terminal_observation": one, "TimeLimit.truncated": True} if is_over else {} for one in observations]
        observations = self.reset() if is_over else observations
        return observations, info["pair_reward"].ravel(), np.full(self.num_envs, is_over), infos

    def get_attr(self, attr_name: str, indices: Any = None) -> list[Any]:
        return [getattr(self.envs, attr_name)] * self.num_envs

    def env_is_wrapped(self, wrapper_class: Any, indices: Any = None) -> list[bool]:
        return [False] * self.num_envs

    def close(self) -> None:
        self.envs.close()

    def set_attr(self, *arguments: Any, **options: Any) -> Any:
        raise NotImplementedError("A pair has no environment of its own.")

    env_method = set_attr


def main(steps: int = 1_000_000, drops: int = 2000) -> None:
    envs = api.vector_env(vehicles.SETTINGS, num_envs=32, power_shares=vehicles.POWER_SHARES)
    model = PPO("MlpPolicy", EachPair(envs), n_steps=100, batch_size=1600, gamma=0.9, seed=0).learn(steps)
    network = model.policy

    def policy(observations: np.ndarray) -> Any:
        actions, _ = network.predict(observations.reshape(-1, observations.shape[-1]), deterministic=True)
        return actions.reshape(observations.shape[:2])

    vehicles.compare({**vehicles.BASELINES, "ppo": envs.as_allocator(policy)}, drops)


if __name__ == "__main__":
    main()
