"""Steps of the environments beside gym-d2d's, and what traffic adds to a slot."""

import contextlib
import io
import statistics
import sys
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np

from benchmarks.measure import Baseline, show
from benchmarks.slot_speed import timed_run
from hcnsim.pipeline import api

_SLOTS = 100  # of the vehicle study


def _of_gym_d2d() -> Callable[[], int]:
    """Like the next two, it gives a function that plays some episodes, with their resets, and counts the steps."""
    with contextlib.redirect_stderr(io.StringIO()):  # the old Gym announces its age
        from gym_d2d.envs.d2d_env import D2DEnv

    env = D2DEnv({"num_rbs": 4, "num_cues": 4, "num_due_pairs": 4})
    devices = env.simulator.devices
    kinds = dict.fromkeys(devices.cues, "cue") | dict.fromkeys(devices.due_pairs, "due")
    actions = [{device: env.action_space[kind].sample() for device, kind in kinds.items()} for _ in range(10)]

    def play() -> int:
        for _ in range(100):
            env.reset()
            for one in actions:
                env.step(one)
        return 100 * len(actions)

    return play


def _of_parallel(settings: list[str], shares: tuple[float, ...]) -> Callable[[], int]:
    env = api.parallel_env(settings, power_shares=shares)
    numbers = np.random.default_rng(0).integers(16, size=(_SLOTS, 4))
    actions = [dict(zip(env.possible_agents, row, strict=True)) for row in numbers]

    def play() -> int:
        for _ in range(10):
            env.reset()
            for one in actions:
                env.step(one)
        return 10 * _SLOTS

    return play


def _of_vector(settings: list[str], shares: tuple[float, ...]) -> Callable[[], int]:
    envs = api.vector_env(settings, num_envs=256, power_shares=shares)
    actions = np.random.default_rng(0).integers(16, size=(_SLOTS, 256, 4))

    def play() -> int:
        envs.reset()
        for one in actions:
            envs.step(one)
        return 256 * _SLOTS

    return play


def _steps_a_second(play: Callable[[], int]) -> float:
    began = time.process_time()
    return play() / (time.process_time() - began)


def environments(baseline: Baseline) -> None:
    """Steps in a CPU second on the vehicle study, over those of gym-d2d, in medians of nine turns."""
    sys.path.append(str(Path(__file__).parents[1] / "examples"))
    import vehicles

    study = vehicles.SETTINGS, vehicles.POWER_SHARES
    plays = _of_gym_d2d(), _of_parallel(*study), _of_vector(*study)
    turns = np.array([[_steps_a_second(play) for play in plays] for _ in range(10)])[1:]
    steps, ratios = np.median(turns, axis=0), np.median(turns / turns[:, :1], axis=0)
    show("gym-d2d", steps[0], "steps")
    show(f"parallel_env, {steps[1]:,.0f} steps", ratios[1], "×", at_least=0.8)
    show(f"vector_env of 256, {steps[2]:,.0f} steps", ratios[2], "×", at_least=15)


def traffic(baseline: Baseline) -> None:
    """A slot of fplinq with fading and packets, over one with full buffers: CPU, in medians of five turns."""
    full = "scenario=link_scheduling", "scenario.mmwave_fading=per_link", "scenario.slot_correlation=0.9"
    run = Path(sys.executable), *full, "allocator=fplinq", "scenario.slots=100", "drops=300"
    for name, interval_s in ("1 Mbit/s for each pair", 0.012), ("overloaded", 0.0001):
        packets = "scenario.traffic=poisson", f"scenario.packet_interval_s={interval_s}"
        ratios = [timed_run(*run, *packets).cpu_s / timed_run(*run).cpu_s for _ in range(5)]
        show(name, statistics.median(ratios), "×", at_most=1.2)
