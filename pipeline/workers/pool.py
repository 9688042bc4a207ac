"""Where tasks run. An executor knows nothing of drops: a task is anything that can be sent and called."""

from dataclasses import dataclass
from typing import Any, Protocol

from hcnsim.pipeline.plugins.resources import Resources


class Task(Protocol):
    @property
    def resources(self) -> Resources: ...

    @property
    def subject(self) -> str:
        """What it does, for messages: "drops 0 to 99 of search scenario.cells=3"."""

    def __call__(self) -> Any: ...


@dataclass(frozen=True)
class Lost:
    """In place of the result of a task that the executor could not finish. The other tasks go on."""

    message: str  # the cause and the way out


class Executor(Protocol):
    @property
    def task_s(self) -> float:
        """How long a task should be."""

    @property
    def workers(self) -> int:
        """How many tasks can run at once just now; at least 1."""

    def has_room(self) -> bool: ...

    def is_busy(self) -> bool: ...

    def expect(self, demand: dict[Resources, int]) -> None:
        """How many tasks could run at once if there were the workers, those under way included. Called often."""

    def submit(self, task: Task) -> None: ...

    def collect(self) -> list[tuple[Task, Any]]:
        """The tasks that have ended, each with its result or a `Lost`. Waits a moment at most."""

    def abandon(self) -> None:
        """Forget the tasks that have not, and withdraw the demand."""


class InlineExecutor:
    """In the calling process."""

    task_s = 3.0  # long enough for a whole block of quick drops, which is then written once
    workers = 1

    def __init__(self) -> None:
        self._task: Task | None = None

    def has_room(self) -> bool:
        return self._task is None

    def is_busy(self) -> bool:
        return self._task is not None

    def expect(self, demand: dict[Resources, int]) -> None:
        pass

    def submit(self, task: Task) -> None:
        self._task = task

    def collect(self) -> list[tuple[Task, Any]]:
        task, self._task = self._task, None
        return [(task, task())] if task else []

    def abandon(self) -> None:
        self._task = None
