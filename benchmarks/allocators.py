"""What the stronger allocators gain, and what they cost in drops of the baseline."""

import functools
import math
import time
from typing import Any

import numpy as np

from benchmarks.measure import Baseline, best_s, one_drop, scenario, show
from hcnsim.kernels import allocators
from hcnsim.kernels.allocators.interface import BuiltIn
from hcnsim.kernels.allocators.traits import BUILT_IN
from hcnsim.kernels.radio.rates import score
from hcnsim.kernels.radio.scenario import Scenario
from hcnsim.kernels.simulation.metrics import drop_metrics
from hcnsim.kernels.simulation.plans import plan_batches
from hcnsim.kernels.simulation.world import World


def _measure(
    baseline: Baseline, point: Scenario, drops: int, allocator: BuiltIn[..., Any], **params: Any
) -> tuple[dict[str, Any], float]:
    """The stored columns, and the cost of one drop."""
    warm = one_drop(scenario("scenario.pairs_max=6"), 1, 0)
    allocator.for_batch(warm.tables, warm.streams, **params)
    parts, cpu_s, before_s = [], 0.0, baseline.drop_s(30)
    for plan in plan_batches(point, 0, range(drops)):
        batch, began = World(plan).seen(0), time.process_time()
        answer = allocator.for_batch(batch.tables, batch.streams, **params)
        cpu_s += time.process_time() - began
        metrics = {
            name: values[:, 0]
            for name, values in drop_metrics(score(batch.tables, answer.bands[:, None]), point.full_power_w).items()
        }
        parts.append(metrics | ({} if answer.upper_bound_bps is None else {"bound": answer.upper_bound_bps}))
    columns = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    return columns, cpu_s / drops / ((before_s + baseline.drop_s(30)) / 2)


def search(baseline: Baseline) -> None:
    """At the default point, 2,000 drops."""
    point, drops = scenario(), 2000
    heuristic_bps = _measure(baseline, point, drops, allocators.hcn_heu)[0]["system_rate_bps"].mean()
    for effort, gain, cost in ((0.05, 3.0, 0.01), (1.0, 5.0, 0.1), (10.0, None, None)):
        columns, own_cost = _measure(baseline, point, drops, allocators.search, effort=effort)
        show(
            f"effort={effort:g}: gain over hcn_heu",
            100 * (columns["system_rate_bps"].mean() / heuristic_bps - 1),
            "%",
            at_least=gain,
        )
        show(f"effort={effort:g}: cost", own_cost, "baseline drops", at_most=cost)
    columns, own_cost = _measure(baseline, point, drops, allocators.search, objective="proportional_fair")
    show(
        "proportional_fair: drops with a pair under 1 Mbit/s",
        100 * (columns["min_pair_rate_bps"] < 1e6).mean(),
        "%",
        at_most=1,
    )
    show("proportional_fair: cost", own_cost, "baseline drops")


def certified(baseline: Baseline) -> None:
    """Five cells and 3 + 3 bands, with the default budget."""
    for pairs, drops, gap in ((None, 300, 0.5), (40, 20, None), (50, 20, 0.6), (60, 10, 1.5), (70, 5, None)):
        point = scenario(*(f"scenario.pairs_{end}={pairs // 5}" for end in ("min", "max") if pairs))
        columns, own_cost = _measure(baseline, point, drops, allocators.certified)
        gaps = 100 * (1 - columns["system_rate_bps"] / columns["bound"])
        name = f"{pairs} pairs" if pairs else "default point"
        show(f"{name}, {drops} drops: mean gap (worst {gaps.max():.2g}%)", gaps.mean(), "%", at_most=gap)
        show(f"{name}: cost", own_cost, "baseline drops")


def growth(baseline: Baseline) -> None:
    """CPU seconds for one drop, at 8 pairs a cell and the default density of cells. The gain table grows as pairs²."""
    sizes, names = (40, 400, 1280, 4000), [name for name in BUILT_IN if name not in ("optimal", "certified")]
    times_s: dict[str, list[float]] = {name: [] for name in names}
    for pairs in sizes:
        cells = f"scenario.cells={pairs // 8}", f"scenario.area_m={round(100 * (pairs / 40) ** 0.5)}"
        batch = one_drop(scenario(*cells, "scenario.pairs_min=8", "scenario.pairs_max=8"), 0, 0)
        for name in names:
            work = functools.partial(BUILT_IN[name].for_batch, batch.tables, batch.streams)
            began = time.process_time()
            work()
            times_s[name].append(time.process_time() - began if pairs > 400 else best_s(work, 1, 3))
    print(f"  {'pairs':<16}{''.join(f'{pairs:>10,}' for pairs in sizes)}   exponent from 400 on")
    for name, of_allocator in times_s.items():
        exponent = math.log10(of_allocator[-1] / of_allocator[1])
        print(f"  {name:<16}{''.join(f'{took_s:>10.2g}' for took_s in of_allocator)}{exponent:>11.1f}", flush=True)
    print("  optimal stops at 24 pairs, and certified proves little beyond 70: see its own section.")
