"""Why Ray did not finish a task, whether to try again, and what to tell the user."""

import re

from ray import exceptions

from hcnsim.pipeline.errors import EXPECTED, RunError
from hcnsim.pipeline.tasks.task import Task, TaskError
from hcnsim.pipeline.workers.ray.ray_worker import MissingLibrary

RETRIES = 6  # of a task whose worker or node died
MEMORY_PAUSES_S = (1.0, 2.0, 4.0)  # before each retry of one killed for memory, so that its neighbours can finish

_DEATHS = (exceptions.WorkerCrashedError, exceptions.NodeDiedError, exceptions.ObjectLostError)
_MORE_MEMORY = (
    "Set memory aside with +allocator.<name>._resources_.memory_gb, so that fewer tasks share a node; "
    "or lower executor.workers; or use larger nodes."
)


def pause_before_retry_s(error: Exception, retries: int) -> float | None:
    """How long to wait before the next try, or None to give up. Ray's own retries would know no bound for memory."""
    if isinstance(error, exceptions.OutOfMemoryError) and retries < len(MEMORY_PAUSES_S):
        return MEMORY_PAUSES_S[retries]
    return 0.0 if isinstance(error, _DEATHS) and retries < RETRIES else None


def lost_to(error: Exception, task: Task[object], tries: int) -> TaskError:
    cause = error.cause if isinstance(error, exceptions.RayTaskError) else error
    if isinstance(cause, EXPECTED):
        return TaskError(cause)
    if isinstance(cause, exceptions.OutOfMemoryError):
        address = re.search(r"IP: ([^,)\s]+)", str(cause))
        node = f"the node {address[1]}" if address else "its node"
        problem = f"it was killed because {node} ran out of memory, on the last of {tries} tries. {_MORE_MEMORY}"
    elif isinstance(cause, MemoryError):
        problem = f"it ran out of memory. {_MORE_MEMORY}"
    elif isinstance(cause, _DEATHS):
        problem = (
            f"its worker or node died, on the last of {tries} tries. If your own code crashes, executor=inline "
            f"shows where. The system may also have killed it for memory. {_MORE_MEMORY}"
        )
    else:
        problem = f"\n{error}\nRun the command again to go on, or with executor=inline to debug."
    return TaskError(RunError(f"Ray could not finish {task.subject}: {problem}"))


def lost_for_want_of(missing: MissingLibrary, task: Task[object]) -> TaskError:
    return TaskError(
        RunError(
            f"Ray could not finish {task.subject}: the node {missing.node} lacks the Python module {missing.library}. "
            f"Install its library for {missing.python} there, and on every other node, and run the command again."
        )
    )
