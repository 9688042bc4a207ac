"""How much more memory this process may take."""

import contextlib
from collections.abc import Iterator
from pathlib import Path

import psutil

_GROUPS_OF_THIS_PROCESS, _GROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")


def free_bytes() -> int:
    """The machine's, or less in a container or a Slurm job, which Linux holds to a limit of its own."""
    held_bytes = psutil.Process().memory_info().rss
    return max(0, int(min([psutil.virtual_memory().available, *(limit - held_bytes for limit in _limits_bytes())])))


def _limits_bytes() -> Iterator[int]:
    """Those of its control groups and of the groups around them, in either version of that interface."""
    lines = _GROUPS_OF_THIS_PROCESS.read_text().splitlines() if _GROUPS_OF_THIS_PROCESS.exists() else []
    for line in lines:
        group = Path(line.split(":", 2)[-1].lstrip("/"))
        for folder in (group, *group.parents):
            for file in (_GROUPS / folder / "memory.max", _GROUPS / "memory" / folder / "memory.limit_in_bytes"):
                with contextlib.suppress(OSError, ValueError):  # there is no such file, or it says "max"
                    yield int(file.read_text())
