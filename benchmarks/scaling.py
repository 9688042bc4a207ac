"""Ray: what a second worker adds, and how many workers one driver could feed."""

import statistics
import time
from concurrent.futures import ThreadPoolExecutor
from unittest import mock

from benchmarks.measure import Baseline, hcnsim, session, show
from hcnsim.analysis.report.publish import SweepReport
from hcnsim.pipeline.workers.timings import Timings

_IDLE_S = 10.0
# What the driver does for a drop does not depend on the network, so one of a single pair stands in.
_QUICK = ("scenario.cells=1", "scenario.pairs_max=1", "scenario.cellular_bands=1", "scenario.mmwave_bands=1")


def workers(baseline: Baseline) -> None:
    """Drops per second of wall time once Ray is up and its workers are warm."""
    drops, rates, apart = 400_000, {1: list[float](), 2: list[float]()}, {1: list[float](), 2: list[float]()}
    for count in (1, 2) * 3:
        with ThreadPoolExecutor() as threads:
            usages = threads.map(lambda _: hcnsim("run", "executor=inline", "drops=60000"), range(count))
            apart[count].append(sum(1 / usage.wall_s for usage in usages))
        with session("executor=ray", f"executor.workers={count}") as composed:
            composed("seed=1", "drops=60000")()
            timed, began = composed(f"drops={drops}"), time.perf_counter()
            timed()
            rates[count].append(drops / (time.perf_counter() - began))
    for count, measured in rates.items():
        show(f"{count} worker(s), median of 3", statistics.median(measured), "drops/s")
    show("ratio", statistics.median(rates[2]) / statistics.median(rates[1]), "×", at_least=1.8)
    machines = statistics.median(apart[2]) / statistics.median(apart[1])
    show("what the machine allows: two separate commands over one", machines, "×")


def driver(baseline: Baseline) -> None:
    """The driver's CPU time from the plan to the summary, with tasks cut as on a large cluster. A projection."""
    _driver("The default point", _drop_s(40_000), 8_000_000)
    _driver("search", _drop_s(500, "allocator=search"), 2_000_000, "allocator=mmw")


def _drop_s(drops: int, *overrides: str) -> float:
    with session("executor=inline", *overrides) as composed:
        composed("seed=1", "drops=10")()
        timed, began = composed(f"drops={drops}"), time.process_time()
        timed()
        return (time.process_time() - began) / drops


def _driver(case: str, drop_s: float, drops: int, *overrides: str) -> None:
    """Quick drops are run in tasks that hold as many as they would of drops that take `drop_s`."""
    with session("executor=ray", "executor.workers=2", *_QUICK, *overrides) as composed:
        SweepReport.of(*composed("seed=1", "drops=100000")().sweeps[0])
        from hcnsim.pipeline.workers.ray.ray_pool import LONGEST_S, RayPool

        timed = composed(f"drops={drops}")
        with (
            mock.patch.object(RayPool, "task_s", LONGEST_S),
            mock.patch.object(Timings, "cautious_drop_s", lambda *_: drop_s),
        ):
            began, began_at = time.process_time(), time.perf_counter()  # the whole process's, with Ray's threads
            SweepReport.of(*timed().sweeps[0])
            cpu_s, wall_s = time.process_time() - began, time.perf_counter() - began_at
        began = time.process_time()
        time.sleep(_IDLE_S)
        idle_share = (time.process_time() - began) / _IDLE_S
    # Ray's threads take that share of the time however much work there is.
    work_s = cpu_s - idle_share * wall_s
    print(f"  {case}:")
    show("a worker's CPU time for one drop", 1e6 * drop_s, "µs")
    show(f"the driver's, over {drops:,} drops", 1e6 * cpu_s / drops, "µs")
    show("of that, what Ray takes also when idle", 1e6 * (cpu_s - work_s) / drops, "µs")
    fed = (1 - idle_share) * drop_s * drops / work_s
    show("PROJECTION: workers that keep the driver busy", fed, "workers", at_least=1000)
