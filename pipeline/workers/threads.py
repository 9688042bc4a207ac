"""The calling process with two threads, for work that is too short for Ray."""

import contextlib
import threading
from concurrent import futures

from hcnsim.pipeline.tasks.steps import one_blas_thread
from hcnsim.pipeline.tasks.task import Host, Task, attempt
from hcnsim.pipeline.workers.pool import Ended, InlinePool

_WAIT_S = 0.25


class ThreadPool(InlinePool):
    """Runs tasks that may overlap in two threads. Any other runs in the calling thread, while the two are at rest."""

    task_s = 1.0  # a hand-over to Ray waits for the tasks under way
    workers = 2  # compiled kernels and Parquet release the GIL; what does not would leave little for a third

    def __init__(self, most_waiting_s: float) -> None:
        super().__init__(most_waiting_s)
        self._flying: dict[futures.Future[object], Task[object]] = {}
        self._threads: futures.ThreadPoolExecutor | None = None
        self._while_flying, self._given_up = contextlib.ExitStack(), threading.Event()

    def has_room(self) -> bool:
        return super().has_room() and len(self._flying) < 2 * self.workers

    def is_busy(self) -> bool:
        return super().is_busy() or bool(self._flying)

    def submit(self, task: Task[object]) -> None:
        if not task.may_overlap:
            super().submit(task)
            return
        if self._threads is None:
            # Some builds of BLAS have one limit for the process, and others one for each thread.
            self._while_flying.enter_context(one_blas_thread())
            self._threads = futures.ThreadPoolExecutor(self.workers, initializer=one_blas_thread)
            self._given_up = threading.Event()
            self._while_flying.callback(self._threads.shutdown, cancel_futures=True)
            self._while_flying.callback(self._given_up.set)
        self._flying[self._threads.submit(attempt, task, Host(given_up=self._given_up))] = task

    def collect(self) -> list[Ended]:
        if not self._flying:
            self._end_threads()
            return super().collect()
        ended, _ = futures.wait(self._flying, _WAIT_S, futures.FIRST_COMPLETED)
        return [(self._flying.pop(future), future.result()) for future in ended]

    def abandon(self) -> None:
        super().abandon()
        self._flying.clear()
        self._end_threads()

    def _end_threads(self) -> None:
        self._threads = None
        self._while_flying.close()
