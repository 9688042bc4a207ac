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
_TABLE_COPIES = 3  # fading, an estimate and a search for powers each make one


def free_bytes() -> int:
    """The machine's, or less in a container or a Slurm job, which Linux holds to a limit of its own."""
    held = psutil.Process().memory_info()
    rooms = [psutil.virtual_memory().available, *(limit - held.rss for limit in _limits_bytes())]
    if (addresses := resource.getrlimit(resource.RLIMIT_AS)[0]) != resource.RLIM_INFINITY:  # ulimit -v
        rooms.append(addresses - held.vms)
    return max(0, int(min(rooms)))


@contextlib.contextmanager
def naming_the_size(scenario: Scenario) -> Iterator[None]:
    """Says what did not fit, in place of a MemoryError."""
    room_bytes = free_bytes() if scenario.most_links > _SMALL_LINKS else None
    try:
        yield
    except MemoryError:
        needed_bytes = _TABLE_COPIES * 8 * scenario.gains_in_a_drop(scenario.most_pairs)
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
