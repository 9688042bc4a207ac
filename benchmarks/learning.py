"""What a researcher who trains a network waits for, and how good the yardstick `joint` is."""

import time
from typing import Any

import numpy as np

from benchmarks.measure import Baseline, best_s, hcnsim, scenario, session, show
from hcnsim.kernels.simulation.plans import plan_batches
from hcnsim.kernels.simulation.world import World
from hcnsim.pipeline import api
from hcnsim.pipeline.config.composing.hydra_call import Invocation, composed_by_hydra

SCHEDULING = "scenario=link_scheduling"
_WEIGHTS = np.random.default_rng(0).normal(0, 0.1, (8, 128, 64)).astype(np.float32)


@api.batched
def untrained(networks: api.Networks, rng: Any) -> api.Allocation:
    """A graph network in NumPy, of about the cost of a small one in PyTorch."""
    edges = np.log1p(networks.mmwave_gain.astype(np.float32)) / 100
    state = np.ones((*edges.shape[:2], 64), np.float32)
    for weights in _WEIGHTS:
        state = np.tanh(np.concatenate([edges @ state, edges.mT @ state], axis=-1) @ weights)
    return api.Allocation(np.zeros(edges.shape[:2], int), state[..., 0] > 0)


def batches(baseline: Baseline) -> None:
    """Many drops as arrays, a batched allocator, and fading, all on the link-scheduling benchmark."""
    point = scenario(SCHEDULING)
    tables_s = best_s(lambda: [World(plan).seen(0) for plan in plan_batches(point, 0, range(256))], 3)
    arrays_s = best_s(lambda: api.networks([SCHEDULING], drops=256).mmwave_gain, 3)
    show(f"256 drops as arrays, {1e3 * arrays_s:.2g} ms, over their tables", arrays_s / tables_s, "×", at_most=2)
    again_s = best_s(lambda: api.network([SCHEDULING], drop=3), 20)
    composing_s = best_s(lambda: composed_by_hydra([SCHEDULING], Invocation(), 0), 1)
    show(f"api.network again, {1e3 * again_s:.2g} ms: speed over composing", composing_s / again_s, "×", at_least=50)

    drops, networks = 30_000, api.networks([SCHEDULING], drops=64)
    bare_s = best_s(lambda: untrained(networks, None), 20) / len(networks)
    with session(
        "executor=inline", SCHEDULING, "allocator=[]", f"+allocator.mine._target_={__name__}.untrained"
    ) as run:
        run("drops=100", "seed=1")()
        whole, began = run(f"drops={drops}"), time.process_time()
        whole()
        run_s = (time.process_time() - began) / drops
    show(f"a batched run over its bare calls, {1e3 * bare_s:.2g} ms a drop", run_s / bare_s, "×", at_most=1.5)

    command = "run", "executor=inline", SCHEDULING, "allocator=fplinq", "drops=100000"
    plain_s, moving = hcnsim(*command).cpu_s, ("scenario.speed_mps=1", "scenario.allocation_age_s=0.02")
    for name, *more in (
        ("fading",),
        ("fading with m = 2, and shadowing", "scenario.fading_m=2", "scenario.shadowing_db=6"),
        ("unknown fading", "scenario.fading_known=none"),
        ("aged fading", "scenario.fading_known=aged", *moving),
    ):
        fading_s = hcnsim(*command, "scenario.mmwave_fading=per_link", *more).cpu_s
        show(f"fplinq with {name}: time over none", fading_s / plain_s, "×", at_most=4)


def _best_on_off_bps(gain: Any) -> float:
    """Tries every set of links, as a sum of a set from each half."""
    half = len(gain) // 2
    is_on = (np.arange(2**half)[:, None] >> np.arange(half)) & 1
    signal, cross = gain.diagonal(), gain * (1 - np.eye(len(gain)))
    sent_by_second, heard_of_second = is_on * signal[half:], 1 + is_on @ cross[half:]
    best = 0.0
    for first in is_on:
        sent = np.hstack([np.broadcast_to(first * signal[:half], is_on.shape), sent_by_second])
        best = max(best, (1 + sent / (heard_of_second + first @ cross[:half])).prod(axis=1).max())
    return float(np.log2(best))


def yardstick(baseline: Baseline) -> None:
    """`joint` against the best of all 2²⁰ on-off choices: 20 links, all gains Rayleigh at 20 dB, 200 networks."""
    gains = 100 * np.random.default_rng(0).exponential(size=(200, 20, 20))
    networks = [api.Network.from_gain(gain) for gain in gains]
    best_bps = np.array([_best_on_off_bps(gain) for gain in gains])
    api.allocators.joint_dense(networks[0])
    for effort in (1, 10, 100):
        times_ms = []
        for name in ("joint", "joint_dense"):
            allocator, is_judged = getattr(api.allocators, name), name == "joint_dense" and effort == 1
            rng, began = np.random.default_rng(1), time.process_time()
            answers = [allocator(network, rng, effort=effort) for network in networks]
            times_ms.append(1e3 * (time.process_time() - began) / len(networks))
            rates_bps = [network.system_rate_bps(answer) for network, answer in zip(networks, answers, strict=True)]
            gaps = 100 * (1 - rates_bps / best_bps)
            case = f"{name}, effort={effort}, {times_ms[-1]:.2g} ms"
            show(f"{case}: mean gap", gaps.mean(), "%", at_most=0.1 if is_judged else None)
            show(f"{case}: worst gap", gaps.max(), "%", at_most=1 if is_judged else None)
        show(f"effort={effort}: time of joint_dense", times_ms[1] / times_ms[0], "× joint", at_most=1.3)
