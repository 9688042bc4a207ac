"""What the Python API minds as a guest in another program: its threads, and the processes that it forks."""

import contextlib
import os
import re
import threading
from pathlib import Path

from hcnsim.pipeline.errors import RunError

ONE_RUN_AT_A_TIME = threading.RLock()  # a Ray session and the limit on BLAS's threads are the whole process's


class _Polars:
    """Its threads do not survive a fork, and a child would wait for them for ever."""

    has_started = False
    was_forked = False


def before_using_polars() -> None:
    if _Polars.was_forked:
        raise RunError(
            "This process was forked from one that had used polars, where hcnsim would hang. Start it with spawn, "
            'as in multiprocessing.get_context("spawn").Pool(). Or leave the parallel work to api.run.'
        )
    _Polars.has_started = True


def _before_fork() -> None:
    """The caller may have used polars too. On Linux, its threads' names show that."""
    with contextlib.suppress(OSError):
        names = (file.read_text() for file in Path("/proc/self/task").glob("*/comm"))
        _Polars.has_started |= any(re.match(r"polars-\d", name) for name in names)


def _in_child() -> None:
    _Polars.was_forked = _Polars.has_started


os.register_at_fork(before=_before_fork, after_in_child=_in_child)
