"""How much more memory this process may take."""

import contextlib
import resource
from collections.abc import Iterator
from pathlib import Path

import psutil

from hcnsim.analysis.labels import size_in_words
from hcnsim.kernels.radio.scenario import Scenario
from hcnsim.pipeline.errors import OUT_OF_MEMORY, RunError

_GROUPS_OF_THIS_PROCESS, _GROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")
_SMALL_LINKS = 500


def free_bytes() -> int:
    """The machine's, or less in a container or a Slurm job, which Linux holds to a limit of its own."""
    held = psutil.Process().memory_info()
    rooms = [psutil.virtual_memory().available, *(limit - held.rss for limit in _limits_bytes())]
    if (addresses := resource.getrlimit(resource.RLIMIT_AS)[0]) != resource.RLIM_INFINITY:  # ulimit -v
        rooms.append(addresses - held.vms)
    return max(0, int(min(rooms)))


def drop_bytes(s: Scenario) -> int:
    """About the most that the largest drop needs at once, in a run or in a simulation that a user steps."""
    has_slots = s.slots > 1
    copies = 2  # the gain tables, and their padded copy or that of a search for powers
    copies += 2 * s.fades  # the fading, and the gains without it
    copies += bool(s.shadowing_db) + (s.step_m > 0) + bool(s.gain_error_db)
    copies += 2 * bool(s.geometry)  # routes move the devices, and shared ends need an index of the paths
    copies += has_slots * (1 + s.fades + bool(s.gain_error_db))  # the slot before is still there
    gains = s.gains_in_a_drop(s.most_pairs) - (0 if s.cellular_bands else s.most_pairs**2)  # zeros take no memory
    of_links = (20 + 5 * (s.cellular_bands + s.mmwave_bands)) * s.most_links  # places, rates and interference
    return 8 * (copies * gains + of_links + 40)


@contextlib.contextmanager
def naming_the_size(scenario: Scenario) -> Iterator[None]:
    """Says what did not fit, in place of a MemoryError."""
    room_bytes = free_bytes() if scenario.most_links > _SMALL_LINKS else None
    try:
        yield
    except MemoryError:
        needed_bytes = drop_bytes(scenario)
        if room_bytes is None or needed_bytes < room_bytes:
            raise RunError(OUT_OF_MEMORY) from None
        raise RunError(
            f"A drop of up to {scenario.most_links:,} links needs up to {size_in_words(needed_bytes)} of memory, but "
            f"only {size_in_words(room_bytes)} was free. About "
            f"{int(scenario.most_links * (room_bytes / needed_bytes) ** 0.5):,} links fit: use fewer cells or pairs."
        ) from None


def _limits_bytes() -> Iterator[int]:
    """Those of its control groups and of the groups around them, in either version of that interface."""
    lines = _GROUPS_OF_THIS_PROCESS.read_text().splitlines() if _GROUPS_OF_THIS_PROCESS.exists() else []
    for line in lines:
        group = Path(line.split(":", 2)[-1].lstrip("/"))
        for folder in (group, *group.parents):
            for file in (_GROUPS / folder / "memory.max", _GROUPS / "memory" / folder / "memory.limit_in_bytes"):
                with contextlib.suppress(OSError, ValueError):  # there is no such file, or it says "max"
                    yield int(file.read_text())
