"""Whole commands and large drops beside an earlier release, which is installed from git into its own environment."""

import json
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from benchmarks.commands import multirun_of
from benchmarks.measure import Baseline, hcnsim, show

LAST, EARLIER = "113a47e", "2fc9c15"  # the commits of releases 0.4.0 and 0.3.0
_ROOT = Path(__file__).parents[1]
_INLINE = ("run", "executor=inline")
_GRID = (f"+sweep.over.beamwidth_deg={[*range(10, 110, 5)]}", f"+sweep.over.cell_radius_m={[*range(10, 50, 2)]}")
NO_SLOWER = 0.95  # two runs of one program differ by this much

_ALLOCATE = """
import json, resource, sys, time
from hcnsim.pipeline import api

name, drops, settings = json.loads(sys.argv[1])
allocator, took_s, rate_bps, answers = getattr(api.allocators, name), 0, 0, []
for cells in (2, 1 if name == "certified" else 70):  # compiles, or loads what is compiled
    allocator(api.network([f"scenario.cells={cells}"]))
for drop in range(drops):
    network = api.network(settings, drop=drop)
    batch, began = network._batch, time.process_time()
    answer = allocator.for_batch(batch.tables, batch.streams)
    took_s += time.process_time() - began
    shares = None if answer.power_share is None else answer.power_share[0]
    rate_bps += network.system_rate_bps(api.Allocation(answer.bands[0], shares))
    answers.append([answer.bands.tolist(), answer.iterations is None or answer.iterations.tolist()])
print(json.dumps([took_s, rate_bps, answers, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss]))
"""


class _Allocated(NamedTuple):
    cpu_s: float
    rate_bps: float
    answers: list[object]  # bands and iterations
    peak_memory: int


@dataclass(frozen=True)
class _Command:
    name: str
    arguments: tuple[str, ...]
    target: float | None
    is_cold: bool = False
    is_repeated: bool = False  # the second run into one folder is timed

    def seconds(self, python: Path) -> float:
        """CPU time inline, and wall time otherwise."""
        with tempfile.TemporaryDirectory() as empty:
            env = {"NUMBA_CACHE_DIR": empty} if self.is_cold else {}
            for _ in range(2 if self.is_repeated else 1):
                usage = hcnsim(*self.arguments, python=python, env=env, folder=empty)
        return usage.cpu_s if "executor=inline" in self.arguments else usage.wall_s


COMMANDS = (
    _Command("default point, 200,000 drops", (*_INLINE, "drops=200000"), NO_SLOWER),
    _Command("links=true, 50,000 drops", (*_INLINE, "links=true", "drops=50000"), NO_SLOWER),
    _Command("a 20 × 20 grid, 100 drops", (*_INLINE, *_GRID, "drops=100"), NO_SLOWER),
    _Command("60 jobs of one drop", (*_INLINE, *multirun_of(60)), NO_SLOWER),
    _Command("hcnsim paper", ("paper",), None),
    _Command("the same again", ("paper",), NO_SLOWER, is_repeated=True),
    _Command("the same, with nothing compiled", ("paper",), None, is_cold=True),
)


def installed(commit: str) -> Path:
    """The release's Python, with the libraries that it was released with."""
    home = Path(sys.prefix, f"release-{commit}")
    python, source = home / "bin" / "python", home / "source"
    if not (home / "bin" / "hcnsim").exists():
        archive = subprocess.run(["git", "archive", commit], cwd=_ROOT, capture_output=True)
        if archive.returncode:
            raise SystemExit(f"This section needs a git clone that has commit {commit}.")
        subprocess.run([sys.executable, "-m", "venv", home], check=True)
        source.mkdir(exist_ok=True)
        subprocess.run(["tar", "-x"], input=archive.stdout, cwd=source, check=True)
        install = [str(python), "-m", "pip", "install", "--quiet", "--disable-pip-version-check"]
        subprocess.run([*install, "--constraint", "constraints.txt", "."], cwd=source, check=True)
    return python


def release(baseline: Baseline) -> None:
    """Beside the last release, in medians of three turns. Inline commands in CPU time, the others in wall time."""
    pythons = installed(LAST), Path(sys.executable)
    for python in pythons:
        hcnsim("paper", "drops=2", python=python)  # compiles what they need
    for command in COMMANDS:
        compare(command.name, [[command.seconds(python) for python in pythons] for _ in range(3)], command.target)


def large_drop(baseline: Baseline) -> None:
    """One drop of 1,280 or 4,000 pairs beside release 0.3.0: CPU time, in medians of three turns."""
    then, now = installed(EARLIER), Path(sys.executable)
    for pairs in (1280, 4000):
        turns = [[_allocated(python, "hcn_heu", 1, _city(pairs)) for python in (then, now)] for _ in range(3)]
        compare(f"hcn_heu, {pairs} pairs", [[one.cpu_s for one in turn] for turn in turns], 3)
        show("  drops with other bands or iterations", turns[0][0].answers != turns[0][1].answers, at_most=0)
    greedy = _allocated(now, "greedy", 1, _city(4000))
    for name, target in (("search", 5), ("joint", 12)):
        rivals = (then, name), (now, f"{name}_large")
        turns = [[_allocated(*rival, 1, _city(1280)) for rival in rivals] for _ in range(3)]
        compare(f"{name}_large beside {name}", [[one.cpu_s for one in turn] for turn in turns], target)
        show("  more rate", 100 * (turns[0][1].rate_bps / turns[0][0].rate_bps - 1), "%", at_least=0)
        largest = _allocated(*rivals[1], 1, _city(4000))
        growth = largest.cpu_s / statistics.median(turn[1].cpu_s for turn in turns)
        show(f"  time at 4,000 pairs, {largest.cpu_s:.2g} s", growth, "× 1,280", at_most=(4000 / 1280) ** 2)
        show("  memory at 4,000 pairs", largest.peak_memory / greedy.peak_memory, "× greedy", at_most=1.5)


def bound(baseline: Baseline) -> None:
    """`certified` beside release 0.3.0, in CPU time."""
    then, now = (_allocated(python, "certified", 60, []) for python in (installed(EARLIER), Path(sys.executable)))
    compare("60 drops of the default point", [[then.cpu_s, now.cpu_s]], 3)
    show("  drops with other bands", sum(a != b for a, b in zip(then.answers, now.answers, strict=True)), at_most=0)


def _city(pairs: int) -> list[str]:
    keys = {"cells": pairs // 8, "pairs_min": 8, "pairs_max": 8, "area_m": round(100 * (pairs / 40) ** 0.5)}
    return [f"scenario.{key}={value}" for key, value in keys.items()]


def _allocated(python: Path, name: str, drops: int, settings: list[str]) -> _Allocated:
    command = [str(python), "-P", "-c", _ALLOCATE, json.dumps([name, drops, settings])]
    return _Allocated(*json.loads(subprocess.check_output(command)))


def compare(name: str, turns: Sequence[Sequence[float]], target: float | None) -> None:
    then_s, now_s = (statistics.median(times_s) for times_s in zip(*turns, strict=True))
    ratio = statistics.median(then / now for then, now in turns)
    show(f"{name}: {then_s:.3g} s then, {now_s:.3g} s now", ratio, "×", at_least=target)
