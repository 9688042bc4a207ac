"""What a task that computes drops reports back."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from hcnsim.analysis.store.writing import Rows
from hcnsim.pipeline.plugins.files.data_files import Accesses
from hcnsim.pipeline.tasks.task import TaskError


@dataclass(frozen=True)
class UserFailure:
    """A user's function raised an error, or gave a wrong answer, or its files cannot be had."""

    code_id: str
    drop: int | None  # None if it could not be loaded
    message: str
    slot: int | None = None


@dataclass(frozen=True)
class FilesDiscovered:
    """Users' functions have used files that their ids do not stand for. Nothing that rests on those is stored."""

    unrecorded_files: Mapping[str, Accesses]  # by code id


Stop = UserFailure | FilesDiscovered | TaskError


@dataclass(frozen=True)
class TaskResult:
    done: range = range(0)  # the first drops of its piece
    drop_s: float | None = None
    unstored: Sequence[Rows] = ()  # for the driver to store
    stop: Stop | None = None  # None if it finished, or only ran out of time
    warnings: Sequence[str] = ()
    compiling_s: float = 0.0  # that it spent on compiling, or on waiting for another process to compile
