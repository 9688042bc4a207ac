"""Whole inline runs of many slots, beside earlier releases. Each is timed in a process of its own, once compiled."""

import json
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

from benchmarks.measure import Baseline, show
from benchmarks.release import EARLIER, LAST, NO_SLOWER, compare, installed

_FAIR = "scenario.slots=100", "scenario.weights=proportional_fair"
_FADING = "scenario=link_scheduling", "scenario.mmwave_fading=per_link", "scenario.slot_correlation=0.9"
_FIVE_PAIRS = "scenario=link_scheduling", "allocator=fplinq", "scenario.pairs_min=5", "scenario.pairs_max=5"
_APART = "scenario.fading=per_band", "scenario.mmwave_fading=per_band", "scenario.slot_correlation=0.9"

_PROGRAM = """
import json, re, sys, tempfile, time
import numpy as np
from hcnsim.pipeline import api

def plain(network, rng):
    return np.zeros(network.n_pairs, int)

@api.batched
def batched(networks, rng):
    return np.zeros(networks.pair_mask.shape, int)

settings, own = json.loads(sys.argv[1])
few_slots = ["scenario.slots=3"] if any("scenario.slots" in one for one in settings) else []
for smaller in (["drops=2", *few_slots], []):  # the first compiles, or loads what is compiled
    with tempfile.TemporaryDirectory() as folder:
        began = time.process_time()
        api.run([*settings, *smaller, "executor=inline", f"output={folder}"], quiet=True,
                allocators={own: globals()[own]} if own else None)
        took_s = time.process_time() - began
print(json.dumps([took_s, int(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1]) / 1024]))
"""


class Run(NamedTuple):
    cpu_s: float
    peak_mib: float


def timed_run(python: Path, *settings: str, own: str | None = None) -> Run:
    """`own` names one of the functions that do nothing."""
    return Run(*json.loads(subprocess.check_output([str(python), "-P", "-c", _PROGRAM, json.dumps([settings, own])])))


def slot_speed(baseline: Baseline) -> None:
    """100 slots with proportional fairness beside the last release, in CPU time and medians of three turns."""
    pythons = installed(LAST), Path(sys.executable)
    for name, settings, own in (
        ("fplinq with fading", (*_FADING, "allocator=fplinq"), None),
        ("wmmse with fading", (*_FADING, "allocator=wmmse"), None),
        ("hcn_heu", ("allocator=hcn_heu",), None),
        ("an idle function", (*_FADING, "allocator=[]"), "plain"),
        ("the same, batched", (*_FADING, "allocator=[]"), "batched"),
    ):
        turns = [[timed_run(one, *settings, *_FAIR, "drops=300", own=own).cpu_s for one in pythons] for _ in range(3)]
        compare(name, turns, 2)
    large = *_APART, "scenario.cells=80", "scenario.area_m=400", "scenario.slots=5", "allocator=mmw", "drops=3"
    many = *_FADING, *_FAIR, "allocator=fplinq", "drops=500"
    for name, run in (
        ("of many drops", many),
        ("of large ones", large),
    ):
        then, now = (timed_run(python, *run).peak_mib for python in pythons)
        show(f"memory {name}: {then:.0f} MiB then, {now:.0f} now", now / then, "×", at_most=1.03)


def long_drops(baseline: Baseline) -> None:
    """Twenty drops of five pairs: the CPU time of a slot, over that in drops of 300 slots."""
    slot_s = {
        slots: timed_run(Path(sys.executable), *_FIVE_PAIRS, _FAIR[1], f"scenario.slots={slots}", "drops=20").cpu_s
        / slots
        for slots in (300, 6000, 100_000)
    }
    for slots, seconds in slot_s.items():
        show(f"{slots:,} slots, {seconds * slots:.3g} s", seconds / slot_s[300], "×", at_most=1.3)


def default_drop(baseline: Baseline) -> None:
    """The default point beside release 0.3.0, in CPU time and medians of seven turns."""
    pythons = installed(EARLIER), Path(sys.executable)
    compare("50,000 drops", [[timed_run(one, "drops=50000").cpu_s for one in pythons] for _ in range(7)], NO_SLOWER)


def jakes(baseline: Baseline) -> None:
    """100 slots of 50 moving pairs, and other channels, beside the last release: CPU, in medians of three turns."""
    then, now = installed(LAST), Path(sys.executable)
    moving = *_FADING[:2], "scenario.speed_mps=10", "scenario.slots=100", "allocator=all_on", "drops=200"
    turns = [[timed_run(then, *moving), timed_run(now, *moving, "scenario.fading_process=jakes")] for _ in range(3)]
    compare("jakes, beside Markov fading then", [[run.cpu_s for run in turn] for turn in turns], 1)
    for name, settings in (
        ("Markov fading", moving),
        ("urban_micro", ("scenario=urban_micro", "drops=20000")),
        ("a geometry", ("scenario.geometry=examples.highway.road", "scenario.cells=1", "drops=5000")),
    ):
        compare(name, [[timed_run(python, *settings).cpu_s for python in (then, now)] for _ in range(3)], NO_SLOWER)
    routes = "scenario.geometry=examples.crossroads.crossing", "scenario.cells=1", "allocator=hcn", "drops=4"
    short, long = (timed_run(now, *routes, f"scenario.slots={slots}").peak_mib for slots in (100, 20_000))
    show("memory along routes, 20,000 slots over 100", long / short, "×", at_most=1.03)
