"""A pool runs tasks. It knows nothing of drops."""

from collections import deque
from collections.abc import Collection, Sequence
from typing import Protocol, TypeVar, cast

from hcnsim.pipeline.plugins.resources import Resources
from hcnsim.pipeline.tasks.task import Host, Task, TaskError, attempt

Result = TypeVar("Result")
Ended = tuple[Task[object], object]  # a task, with its result or a `TaskError`


class Pool(Protocol):
    @property
    def task_s(self) -> float:
        """How long a task should be."""

    @property
    def most_waiting_s(self) -> float:
        """With more work than this waiting, a larger pool is worth starting."""

    def workers(self, kind: Resources) -> int:
        """How many such tasks can run at once just now; at least 1."""

    def has_room(self, kind: Resources) -> bool: ...

    def is_busy(self) -> bool: ...

    def expect(self, kinds: Collection[Resources]) -> None:
        """What the tasks that wait or are under way ask for. Called often."""

    def submit(self, task: Task[object]) -> None: ...

    def collect(self) -> list[Ended]:
        """The tasks that have ended. Waits a moment at most."""

    def abandon(self) -> None:
        """Forget the tasks that have not."""


def map_tasks(pool: Pool, tasks: Sequence[Task[Result]]) -> list[Result | TaskError]:
    """The results of some tasks, in their order."""
    waiting, results = deque(tasks), dict[int, object]()
    try:
        pool.expect({task.resources for task in tasks})
        while waiting or pool.is_busy():
            while waiting and pool.has_room(waiting[0].resources):
                pool.submit(waiting.popleft())
            results |= {id(task): result for task, result in pool.collect()}
    finally:
        pool.abandon()
    return [cast(Result | TaskError, results[id(task)]) for task in tasks]


class InlinePool:
    """Runs each task in the calling thread."""

    task_s = 3.0  # long enough for a whole block of quick drops, which is then written once

    def __init__(self, most_waiting_s: float = float("inf")) -> None:
        self.most_waiting_s = most_waiting_s
        self._task: Task[object] | None = None

    def workers(self, kind: Resources) -> int:
        return 1

    def has_room(self, kind: Resources) -> bool:
        return self._task is None

    def is_busy(self) -> bool:
        return self._task is not None

    def expect(self, kinds: Collection[Resources]) -> None:
        pass

    def submit(self, task: Task[object]) -> None:
        self._task = task

    def collect(self) -> list[Ended]:
        task, self._task = self._task, None
        return [(task, attempt(task, Host()))] if task else []

    def abandon(self) -> None:
        self._task = None
