"""Train a small policy in the Gymnasium environment, with NumPy alone, and compare it on drops that it has not seen.

It scores each band by a weighted sum of the band's features. The cross-entropy method finds the weights.
"""

from collections.abc import Callable

import numpy as np

from hcnsim.pipeline import api

SCENARIO = ["scenario.cells=2", "scenario.pairs_max=8"]
ROUNDS, CANDIDATES, BEST, EPISODES = 6, 20, 4, 6

env = api.make_env(SCENARIO, scaled=True)
rng = np.random.default_rng(0)


def policy_with(weights: np.ndarray) -> Callable[[np.ndarray], int]:
    return lambda observation: int((observation.reshape(-1, len(weights)) @ weights).argmax())


def episode_reward(policy: Callable[[np.ndarray], int], seed: int) -> float:
    observation, _ = env.reset(seed=seed)
    total, is_over = 0.0, False
    while not is_over:
        observation, reward, is_over, _, _ = env.step(np.int64(policy(observation)))
        total += reward
    return total


mean, spread = np.zeros(len(env.features)), np.ones(len(env.features))
for _ in range(ROUNDS):
    candidates = rng.normal(mean, spread, (CANDIDATES, len(mean)))
    seeds = rng.integers(2**31, size=EPISODES).tolist()  # all candidates face the same drops
    returns = [sum(episode_reward(policy_with(weights), seed) for seed in seeds) for weights in candidates]
    best = candidates[np.argsort(returns)[-BEST:]]
    mean, spread = best.mean(axis=0), best.std(axis=0) + 0.1

# Training drew its drops from far beyond those of a run.
learned = env.as_allocator(policy_with(mean))
api.run(
    [*SCENARIO, "allocator=[hcn_heu,mmw,greedy]", "drops=300", "sweep.name=learned"], allocators={"learned": learned}
)
comparison = api.summary("outputs/learned").select("label", "system_rate_bps", "^gain_percent.*$")
print(comparison)
