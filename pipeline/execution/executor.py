"""Where tasks run."""

from typing import Protocol

from hcnsim.pipeline.execution.task import Outcome, Task, run_task


class Executor(Protocol):
    @property
    def task_s(self) -> float:
        """How long a task should be."""

    @property
    def workers(self) -> int:
        """How many tasks can run at once just now; at least 1."""

    def has_room(self) -> bool: ...

    def is_busy(self) -> bool: ...

    def submit(self, task: Task) -> None: ...

    def collect(self) -> list[tuple[Task, Outcome]]:
        """The tasks that have finished. Waits a moment at most."""

    def abandon(self) -> None:
        """Forget the tasks that have not."""


class InlineExecutor:
    """In the calling process, for debuggers and profilers."""

    task_s = 3.0  # long enough for a whole block of quick drops, which is then written once
    workers = 1

    def __init__(self) -> None:
        self._task: Task | None = None

    def has_room(self) -> bool:
        return self._task is None

    def is_busy(self) -> bool:
        return self._task is not None

    def submit(self, task: Task) -> None:
        self._task = task

    def collect(self) -> list[tuple[Task, Outcome]]:
        task, self._task = self._task, None
        return [(task, run_task(task))] if task else []

    def abandon(self) -> None:
        self._task = None
