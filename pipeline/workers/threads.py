"""The calling process with two threads, for work that is too short for Ray."""

import contextlib
import functools
import threading
from concurrent import futures
from typing import Any

from hcnsim.pipeline.tasks.check import SurveyTask
from hcnsim.pipeline.tasks.compute import Compute, one_blas_thread
from hcnsim.pipeline.workers.pool import InlineExecutor, Task

_WAIT_S = 0.25


def _may_overlap(task: Task) -> bool:
    """Quick built-in allocators, once a first task has loaded them, and checks of what is stored."""
    if isinstance(task, Compute):
        return task.piece.workload.may_share_a_process and task.drop_s is not None
    return isinstance(task, SurveyTask) and not task.destination.folder.s3


class ThreadedExecutor(InlineExecutor):
    """Any other task runs in the calling thread, while the two are at rest."""

    task_s = 1.0  # a hand-over to Ray waits for the tasks under way
    workers = 2  # compiled kernels and Parquet release the GIL; what does not would leave little for a third

    def __init__(self) -> None:
        super().__init__()
        self._flying: dict[futures.Future[Any], Task] = {}
        self._threads: futures.ThreadPoolExecutor | None = None
        self._while_flying, self._given_up = contextlib.ExitStack(), threading.Event()

    def has_room(self) -> bool:
        return super().has_room() and len(self._flying) < 2 * self.workers

    def is_busy(self) -> bool:
        return super().is_busy() or bool(self._flying)

    def submit(self, task: Task) -> None:
        if not _may_overlap(task):
            super().submit(task)
            return
        if self._threads is None:
            # Some builds of BLAS have one limit for the process, and others one for each thread.
            self._while_flying.enter_context(one_blas_thread())
            self._threads = futures.ThreadPoolExecutor(self.workers, initializer=one_blas_thread)
            self._given_up = threading.Event()
            self._while_flying.callback(self._threads.shutdown, cancel_futures=True)
            self._while_flying.callback(self._given_up.set)
        call = functools.partial(task, self._given_up) if isinstance(task, Compute) else task
        self._flying[self._threads.submit(call)] = task

    def collect(self) -> list[tuple[Task, Any]]:
        if not self._flying:
            self._end_threads()
            return super().collect()
        ended, _ = futures.wait(self._flying, _WAIT_S, futures.FIRST_COMPLETED)
        return [(self._flying.pop(future), future.result()) for future in ended]

    def rest(self) -> None:
        """Let the tasks under way end. They can then be collected."""
        futures.wait(self._flying)
        self._end_threads()

    def abandon(self) -> None:
        super().abandon()
        self._flying.clear()
        self._end_threads()

    def _end_threads(self) -> None:
        self._threads = None
        self._while_flying.close()
