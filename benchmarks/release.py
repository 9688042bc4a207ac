"""Whole commands and large drops beside an earlier release, which is installed from git into its own environment."""

import json
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from benchmarks.commands import multirun_of
from benchmarks.measure import Baseline, hcnsim, show

COMMIT = "db4dd78"
_ROOT = Path(__file__).parents[1]
_INLINE = ("run", "executor=inline")
_GRID = (f"+sweep.over.beamwidth_deg={[*range(10, 110, 5)]}", f"+sweep.over.cell_radius_m={[*range(10, 50, 2)]}")
_NO_SLOWER = 0.95  # two runs of one program differ by this much

_LARGE_DROP = """
import json, sys, time
import numpy as np
from hcnsim.pipeline import api

allocator = getattr(api.allocators, sys.argv[1])
allocator(api.network())
network = api.network(["scenario.cells=160", "scenario.pairs_min=8", "scenario.pairs_max=8", "scenario.area_m=566"])
began = time.process_time()
answer = allocator(network)
took_s = time.process_time() - began
print(json.dumps([took_s, network.system_rate_bps(answer), np.asarray(getattr(answer, "bands", answer)).tolist()]))
"""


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
    _Command("default point, 200,000 drops", (*_INLINE, "drops=200000"), _NO_SLOWER),
    _Command("links=true, 50,000 drops", (*_INLINE, "links=true", "drops=50000"), _NO_SLOWER),
    _Command("a 20 × 20 grid, 100 drops", (*_INLINE, *_GRID, "drops=100"), _NO_SLOWER),
    _Command("60 jobs of one drop", (*_INLINE, *multirun_of(60)), 3),
    _Command("hcnsim paper", ("paper",), None),
    _Command("the same again", ("paper",), 2, is_repeated=True),
    _Command("the same, with nothing compiled", ("paper",), 1.3, is_cold=True),
)


def _installed() -> Path:
    """The release's Python, with the libraries that it was released with."""
    home = Path(sys.prefix, f"release-{COMMIT}")
    python, source = home / "bin" / "python", home / "source"
    if not (home / "bin" / "hcnsim").exists():
        archive = subprocess.run(["git", "archive", COMMIT], cwd=_ROOT, capture_output=True)
        if archive.returncode:
            raise SystemExit(f"This section needs a git clone that has commit {COMMIT}.")
        subprocess.run([sys.executable, "-m", "venv", home], check=True)
        source.mkdir(exist_ok=True)
        subprocess.run(["tar", "-x"], input=archive.stdout, cwd=source, check=True)
        install = [str(python), "-m", "pip", "install", "--quiet", "--disable-pip-version-check"]
        subprocess.run([*install, "--constraint", "constraints.txt", "."], cwd=source, check=True)
    return python


def release(baseline: Baseline) -> None:
    """Medians of three turns each. Inline commands in CPU time, the others in wall time."""
    pythons = _installed(), Path(sys.executable)
    for python in pythons:
        hcnsim("paper", "drops=2", python=python)  # compiles what they need
    for command in COMMANDS:
        _compare(command.name, [[command.seconds(python) for python in pythons] for _ in range(3)], command.target)


def large_drop(baseline: Baseline) -> None:
    """One drop of 1,280 pairs beside the earlier release: CPU time, in medians of three turns."""
    pythons = _installed(), Path(sys.executable)
    for name, target in (("hcn_heu", 2), ("search", 8), ("joint", 12)):
        commands = [[str(python), "-P", "-c", _LARGE_DROP, name] for python in pythons]
        turns = [[json.loads(subprocess.check_output(command)) for command in commands] for _ in range(3)]
        _compare(name, [[took_s for took_s, _, _ in turn] for turn in turns], target)
        (_, then_bps, then_bands), (_, now_bps, now_bands) = turns[0]
        show("  pairs on another band", sum(a != b for a, b in zip(then_bands, now_bands, strict=True)), at_most=0)
        show("  difference in the system rate", abs(now_bps / then_bps - 1), at_most=1e-9)


def _compare(name: str, turns: Sequence[Sequence[float]], target: float | None) -> None:
    then_s, now_s = (statistics.median(times_s) for times_s in zip(*turns, strict=True))
    ratio = statistics.median(then / now for then, now in turns)
    show(f"{name}: {then_s:.3g} s then, {now_s:.3g} s now", ratio, "×", at_least=target)
