"""One policy for all the vehicles of vehicles.py, trained by proximal policy optimisation. Needs PyTorch and Gymnasium.

Each vehicle acts on its own observation. Only the critic, which is not needed after training, sees all four.
"""

from typing import Any

import numpy as np
import torch
import vehicles
from torch import nn

from hcnsim.pipeline import api

ENVS, SLOTS, PAIRS, ACTIONS = 128, 100, 4, 16
DISCOUNT, TRACE, CLIP, ENTROPY = 0.9, 0.3, 0.2, 0.01


def layers(inputs: int, outputs: int) -> nn.Module:
    return nn.Sequential(nn.Linear(inputs, 64), nn.ReLU(), nn.Linear(64, 64), nn.ReLU(), nn.Linear(64, outputs))


@torch.no_grad()
def play(envs: Any, actor: nn.Module, seed: int) -> list[torch.Tensor]:
    """One episode of each drop: observations, actions, their log chances and rewards, each with the slots first."""
    observations, steps = envs.reset(seed=seed)[0], []
    for _ in range(SLOTS):
        seen = torch.from_numpy(observations)
        choice = torch.distributions.Categorical(logits=actor(seen), validate_args=False)
        actions = choice.sample()
        observations, rewards, *_ = envs.step(actions.numpy())
        steps.append((seen, actions, choice.log_prob(actions), torch.from_numpy(rewards).float()))
    return [torch.stack(column) for column in zip(*steps, strict=True)]


def advantages(rewards: torch.Tensor, values: torch.Tensor) -> torch.Tensor:
    """Generalised advantage estimation, (slot, drop). The last slot stands in for the one after it."""
    found = (1 - DISCOUNT) * rewards + DISCOUNT * torch.cat([values[1:], values[-1:]]) - values
    for slot in reversed(range(SLOTS - 1)):
        found[slot] += DISCOUNT * TRACE * found[slot + 1]
    return found


def trained(envs: Any, rounds: int) -> nn.Module:
    torch.manual_seed(0)
    actor, critic = layers(len(envs.features), ACTIONS), layers(PAIRS * len(envs.features), 1)
    optimiser = torch.optim.Adam([*actor.parameters(), *critic.parameters()], lr=3e-3)
    schedule = torch.optim.lr_scheduler.LinearLR(optimiser, 1.0, 0.02, rounds)
    for seed in range(rounds):
        seen, actions, log_chances, rewards = play(envs, actor, seed)
        with torch.no_grad():
            values = critic(seen.flatten(2))[..., 0]
        gains = advantages(rewards, values)
        columns = [one.flatten(0, 1) for one in (seen, actions, log_chances, gains / gains.std(), values + gains)]
        for rows in torch.randperm(SLOTS * ENVS).chunk(10):
            seen, actions, log_chances, gains, targets = (column[rows] for column in columns)
            choice = torch.distributions.Categorical(logits=actor(seen), validate_args=False)
            ratio = (choice.log_prob(actions) - log_chances).exp()
            objective = torch.minimum(ratio * gains[:, None], ratio.clamp(1 - CLIP, 1 + CLIP) * gains[:, None])
            error = critic(seen.flatten(1))[:, 0] - targets
            optimiser.zero_grad()
            (error.square().mean() - objective.mean() - ENTROPY * choice.entropy().mean()).backward()
            optimiser.step()
        schedule.step()
    return actor


def main(rounds: int = 400, drops: int = 2000) -> None:
    torch.set_num_threads(1)  # the layers are too small to share out
    envs = api.vector_env(vehicles.SETTINGS, num_envs=ENVS, power_shares=vehicles.POWER_SHARES)
    actor = trained(envs, rounds)

    def policy(observations: np.ndarray) -> Any:
        return actor(torch.from_numpy(observations)).argmax(dim=-1).numpy()

    vehicles.compare({**vehicles.BASELINES, "learned": envs.as_allocator(policy)}, drops)


if __name__ == "__main__":
    main()
