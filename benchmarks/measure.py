"""Timing commands, and the lines that report on them."""

import contextlib
import functools
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path

from hcnsim.kernels.radio.batches import Batch
from hcnsim.kernels.radio.scenario import Scenario
from hcnsim.kernels.simulation.plans import plan_batches
from hcnsim.kernels.simulation.world import World
from hcnsim.pipeline.config.composing.compose import compose
from hcnsim.pipeline.config.request import Request, build_request
from hcnsim.pipeline.console import Console
from hcnsim.pipeline.run import Outcome, run
from hcnsim.pipeline.tasks.simulation.trial import scenario_of
from hcnsim.pipeline.workers.pools import Pools


@dataclass(frozen=True)
class Usage:
    cpu_s: float
    wall_s: float
    peak_mib: float


def hcnsim(
    *arguments: str,
    status: int = 0,
    python: str | Path = sys.executable,
    env: Mapping[str, str] | None = None,
    folder: str | None = None,
) -> Usage:
    """The whole command, by default in an empty folder."""
    with tempfile.TemporaryDirectory() as empty, tempfile.TemporaryFile("w+") as log:
        began = time.perf_counter()
        command = [str(python), "-m", "hcnsim.pipeline", *arguments]
        process = subprocess.Popen(
            command, cwd=folder or empty, stdout=log, stderr=log, env={**os.environ, **(env or {})}
        )
        _, outcome, usage = os.wait4(process.pid, 0)
        process.returncode = os.waitstatus_to_exitcode(outcome)
        if process.returncode != status:
            log.seek(0)
            raise SystemExit(f"hcnsim {' '.join(arguments)} failed:\n{log.read()}")
    peak_mib = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    return Usage(usage.ru_utime + usage.ru_stime, time.perf_counter() - began, peak_mib)


@dataclass(frozen=True)
class Baseline:
    script: Path

    def drop_s(self, drops: int = 100) -> float:
        """Timed beside each thing that it is compared with: a shared machine's speed drifts."""
        output = subprocess.check_output([sys.executable, str(self.script), str(drops)])
        return float(json.loads(output)["cpu_s_per_drop"])


def request(*overrides: str) -> Request:
    return build_request(compose(overrides))


def scenario(*overrides: str) -> Scenario:
    return scenario_of(request(*overrides).points[0])


def one_drop(point: Scenario, seed: int, drop: int) -> Batch:
    return World(next(plan_batches(point, seed, [drop]))).seen(0)


def best_s(work: Callable[[], object], calls: int, repeats: int = 5) -> float:
    """CPU seconds of one call, in the quickest of some repeats."""
    work()
    times = []
    for _ in range(repeats):
        began = time.process_time()
        for _ in range(calls):
            work()
        times.append((time.process_time() - began) / calls)
    return min(times)


def show(
    name: str, value: float, unit: str = "", *, at_least: float | None = None, at_most: float | None = None
) -> None:
    verdict = ""
    for target, words, met in ((at_least, "at least", float.__ge__), (at_most, "at most", float.__le__)):
        if target is not None:
            verdict = f"target {words} {target:g}: {'met' if met(float(value), float(target)) else 'MISSED'}"
    number = f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.3g}"
    print(f"  {name:<58}{number:>10} {unit:<16}{verdict}".rstrip(), flush=True)


@contextlib.contextmanager
def session(*common: str) -> Iterator[Callable[..., Callable[[], Outcome]]]:
    """For runs in one folder and on one pool. Gives a function that composes a run, to be started by a call."""
    console = Console(quiet=True)
    with tempfile.TemporaryDirectory() as folder, Pools([request(*common)], console) as pools:

        def composed(*overrides: str) -> Callable[[], Outcome]:
            requests = {"": request(*common, f"output={folder}", *overrides)}
            return functools.partial(run, requests, pools, console, _stop)

        yield composed


def _stop(job: str, error: Exception) -> None:
    raise error
