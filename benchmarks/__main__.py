"""python -m benchmarks [--baseline PATH] [SECTION ...]"""

import argparse
import inspect
import os
import platform
from pathlib import Path

os.environ["OPENBLAS_NUM_THREADS"] = "1"  # for the baseline too: spinning threads would count against it
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # an installed package has its bytecode

from benchmarks import (
    allocators,
    commands,
    environments,
    learning,
    peers,
    powers,
    release,
    scaling,
    slot_speed,
    slots,
    stages,
    storage,
)
from benchmarks.measure import Baseline, hcnsim

SECTIONS = {
    section.__name__: section
    for section in (
        commands.memory,  # first: a child's peak memory is never below that of this process
        commands.throughput,
        release.release,
        release.large_drop,
        release.bound,
        allocators.growth,
        commands.multirun,
        stages.profile,
        stages.large_network,
        stages.wrap_around,
        commands.startup,
        scaling.workers,
        scaling.driver,
        storage.storage,
        allocators.search,
        allocators.certified,
        powers.powers,
        powers.link_scheduling,
        slots.slots,
        slot_speed.slot_speed,
        slot_speed.long_drops,
        slot_speed.default_drop,
        slot_speed.jakes,
        environments.environments,
        environments.traffic,
        learning.batches,
        learning.yardstick,
        peers.peers,
    )
}

parser = argparse.ArgumentParser(prog="python -m benchmarks")
parser.add_argument("--baseline", type=Path, default=Path(__file__).with_name("baseline.py"))
parser.add_argument("sections", nargs="*", metavar="SECTION", help=", ".join(SECTIONS))
options = parser.parse_args()
if unknown := set(options.sections) - set(SECTIONS):
    parser.error(f"no section {', '.join(unknown)}. Choose from: {', '.join(SECTIONS)}")

print(f"{platform.machine()}, {os.cpu_count()} CPUs, Python {platform.python_version()}")
hcnsim("run", "executor=inline", "drops=10")  # warms the cache of compiled code
for name in (name for name in SECTIONS if name in (options.sections or SECTIONS)):
    print(f"\n{name}: {inspect.getdoc(SECTIONS[name])}", flush=True)
    SECTIONS[name](Baseline(options.baseline))
