"""Ray: what a second worker adds, and how many workers one driver could feed."""

import pickle
import statistics
import tempfile
import time
from unittest import mock

from benchmarks.measure import Baseline, request, show
from hcnsim.analysis.summary import summarise
from hcnsim.pipeline.execution.progress import Console
from hcnsim.pipeline.execution.runner import Runner
from hcnsim.pipeline.execution.task import Outcome, Task


def workers(baseline: Baseline) -> None:
    """Drops per second of wall time once Ray is up and its workers are warm."""
    drops, rates = 300_000, {1: list[float](), 2: list[float]()}
    for count in (1, 2) * 3:
        with tempfile.TemporaryDirectory() as folder, Runner(Console(quiet=True)) as runner:
            common = f"output={folder}", f"executor.workers={count}"
            runner.run(request(*common, "seed=1", "drops=40000"))
            timed, began = request(*common, f"drops={drops}"), time.perf_counter()
            runner.run(timed)
            rates[count].append(drops / (time.perf_counter() - began))
    for count, measured in rates.items():
        show(f"{count} worker(s), median of 3", statistics.median(measured), "drops/s")
    show("ratio", statistics.median(rates[2]) / statistics.median(rates[1]), "×", at_least=1.8)


def driver(baseline: Baseline) -> None:
    """The driver's cost per task, when workers write. The number of workers is a projection."""
    drops = 500_000
    with tempfile.TemporaryDirectory() as folder, Runner(Console(quiet=True)) as runner:
        common = f"output={folder}", "executor.workers=2"
        runner.run(request(*common, "seed=1", "drops=40000"))
        from hcnsim.pipeline.execution.ray_executor import LONGEST_S, RayExecutor

        collect = RayExecutor.collect
        results: list[tuple[Task, Outcome]] = []
        clock: list[float] = []

        def counting(executor: RayExecutor) -> list[tuple[Task, Outcome]]:
            finished = collect(executor)
            results.extend(finished)
            clock.extend([time.process_time()] * len(finished))
            return finished

        # Short tasks, so that there are many. The time is the whole process's, Ray's own threads included.
        with mock.patch.object(RayExecutor, "collect", counting), mock.patch.object(RayExecutor, "task_s", 0.9):
            selection = runner.run(request(*common, f"drops={drops}"))
        summarise(selection)
        summary_s = time.process_time() - clock[-1]
    cpu_s = (clock[-1] - clock[0]) / (len(clock) - 1)
    drop_s = statistics.median(outcome.drop_s or 0 for _, outcome in results)
    show(f"driver CPU for one task, over {len(results)} tasks", 1e3 * cpu_s, "ms")
    show("sent with a task", statistics.median(len(pickle.dumps(task)) for task, _ in results), "bytes")
    show("returned by a task", statistics.median(len(pickle.dumps(outcome)) for _, outcome in results), "bytes")
    show(
        f"PROJECTION: workers fed with a large cluster's {LONGEST_S:g} s tasks",
        LONGEST_S / cpu_s,
        "workers",
        at_least=1000,
    )
    show("afterwards: checking and summarising one drop", 1e6 * summary_s / drops, "µs")
    show("PROJECTION: workers at which that takes as long as the run", drop_s * drops / summary_s, "workers")
