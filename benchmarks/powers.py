"""What choosing powers gains: at the default point, and on the link-scheduling benchmark."""

import functools
import time
from typing import Any

import numpy as np

from benchmarks.measure import Baseline, best_s, scenario, show
from hcnsim.kernels import allocators
from hcnsim.kernels.allocators.interface import BuiltIn
from hcnsim.kernels.allocators.traits import BUILT_IN
from hcnsim.kernels.arrays import Flags, Floats
from hcnsim.kernels.radio.batches import Batch
from hcnsim.kernels.radio.gain_tables import MMWAVE
from hcnsim.kernels.radio.rates import score
from hcnsim.kernels.simulation.plans import plan_batches
from hcnsim.kernels.simulation.world import World


def _batches(drops: int, *overrides: str) -> list[Batch]:
    return [World(plan).seen(0) for plan in plan_batches(scenario(*overrides), 0, range(drops))]


def _run(batches: list[Batch], allocator: BuiltIn[..., Any], **params: Any) -> tuple[Floats, float]:
    """The system rate of each drop, and the CPU milliseconds of one."""
    allocator.for_batch(batches[0].tables.select(slice(1)), batches[0].streams.select(slice(1)), **params)
    parts, cpu_s = [], 0.0
    for batch in batches:
        began = time.process_time()
        answer = allocator.for_batch(batch.tables, batch.streams, **params)
        cpu_s += time.process_time() - began
        shares = None if answer.power_share is None else answer.power_share[:, None]
        parts.append(score(batch.tables, answer.bands[:, None], shares).system_rate_bps[:, 0])
    rate_bps = np.concatenate(parts)
    return rate_bps, 1e3 * cpu_s / len(rate_bps)


def _gain_percent(rate_bps: Floats, reference_bps: Floats) -> float:
    return float(100 * (rate_bps.mean() / reference_bps.mean() - 1))


def powers(baseline: Baseline) -> None:
    """At the default point, 2,000 drops; 500 at a high effort."""
    batches = _batches(2000)
    heuristic_bps = _run(batches, allocators.hcn_heu)[0]
    for name, gain in (("wmmse", None), ("power_control", 6.3)):
        rate_bps, cpu_ms = _run(batches, BUILT_IN[name])
        show(f"{name}: gain over hcn_heu", _gain_percent(rate_bps, heuristic_bps), "%", at_least=gain)
        show(f"{name}: one drop, its start included", cpu_ms, "ms")
    (search_bps, search_ms), (joint_bps, joint_ms) = _run(batches, allocators.search), _run(batches, allocators.joint)
    show("joint: gain over search", _gain_percent(joint_bps, search_bps), "%", at_least=6)
    show(f"joint: time, {joint_ms:.2g} ms a drop, over that of search", joint_ms / search_ms, "×", at_most=4)
    batches = _batches(500)
    gain = _gain_percent(_run(batches, allocators.joint, effort=10.0)[0], _run(batches, allocators.search)[0])
    show("joint, effort=10: gain over search at effort=1", gain, "%", at_least=7)


def numpy_fplinq(gain: Floats, weights: Floats | float = 1.0) -> Flags:
    """FPLinQ for a whole batch, (drop, tx, rx), in plain NumPy."""
    own = gain.diagonal(axis1=1, axis2=2).copy()
    cross, x = gain * (1 - np.eye(gain.shape[1])), np.ones(own.shape)
    for _ in range(100):
        noise, wanted = 1 + (x[:, None] @ cross)[:, 0], x * own
        sinr = wanted / noise
        u = weights * sinr / (noise + wanted)
        x = np.minimum(1, weights * u * (1 + sinr) * own / (gain @ u[..., None])[..., 0] ** 2)
    return x > 0.25


def link_scheduling(baseline: Baseline) -> None:
    """50 pairs, 2,000 drops. Rates are means of each drop's ratio to fplinq."""
    batches = _batches(2000, "scenario=link_scheduling")
    fplinq_bps = _run(batches, allocators.fplinq)[0]
    show("fplinq", fplinq_bps.mean() / 1e6, "Mbit/s")
    for label, allocator, params, target in (
        ("all_on", BUILT_IN["all_on"], {}, None),
        ("greedy_on_off", allocators.greedy_on_off, {}, None),
        ("joint, power=on_off", allocators.joint, {"power": "on_off"}, 105.5),
        ("joint", allocators.joint, {}, 111),
    ):
        rate_bps, cpu_ms = _run(batches, allocator, **params)
        percent = 100 * (rate_bps / fplinq_bps).mean()
        show(f"{label}: {percent:.1f}%, in {cpu_ms:.2g} ms a drop", percent, "%", at_least=target)

    tables, streams = batches[0].tables, batches[0].streams
    gain = tables.gain(MMWAVE)
    differ = numpy_fplinq(gain) != allocators.fplinq.for_batch(tables, streams).power_share
    show(f"fplinq: decisions of {differ.size:,} that differ from NumPy's", differ.sum(), at_most=0)
    compiled_s = best_s(lambda: allocators.fplinq.for_batch(tables, streams), 1)
    show("fplinq: one drop", 1e3 * compiled_s / len(gain), "ms")
    # NumPy is at its best on a batch that stays in the processor's cache.
    for gains in (np.concatenate([batch.tables.gain(MMWAVE) for batch in batches]), gain):
        speed = best_s(functools.partial(numpy_fplinq, gains), 1, 3) / len(gains) / (compiled_s / len(gain))
        show(f"fplinq: speed over NumPy on batches of {len(gains):,}", speed, "×", at_least=4)
