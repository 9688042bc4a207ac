"""What a task is, what it is told of the place where it runs, and how it can fail."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol, TypeVar

from hcnsim.pipeline.plugins.files.data_files import Contents, DataFiles
from hcnsim.pipeline.plugins.resources import Resources

Result = TypeVar("Result", covariant=True)


@dataclass(frozen=True)
class Host:
    """The place where a task runs."""

    is_remote: bool = False  # a worker of Ray's, which may not see the driver's files
    fetch: Callable[[DataFiles], Contents] = DataFiles.contents  # gets the data files that this machine lacks


class Task(Protocol[Result]):
    """Anything that can be sent to a worker and called there."""

    @property
    def resources(self) -> Resources: ...

    @property
    def files(self) -> Sequence[DataFiles]:
        """Those of the user's functions that it calls."""

    @property
    def subject(self) -> str:
        """What it does, for messages: "drops 0 to 99 of search scenario.cells=3"."""

    def __call__(self, host: Host) -> Result: ...


@dataclass(frozen=True)
class TaskError:
    """A task raised this error, or its pool could not finish it. The other tasks go on."""

    error: Exception


def attempt(task: Task[Result], host: Host) -> Result | TaskError:
    """Run a task in this process."""
    try:
        return task(host)
    except Exception as error:
        return TaskError(error)
