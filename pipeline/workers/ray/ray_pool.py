"""Tasks on Ray, with a bounded number in flight.

An autoscaler adds nodes for the tasks that wait in Ray. One waits for each that runs, so a cluster doubles until it is
full. `request_resources` would be quicker, but Ray grants a request whole or not at all, and keeps one for everybody.
"""

import math
import time
from collections import Counter
from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import Any

import ray

from hcnsim.pipeline.errors import RunError
from hcnsim.pipeline.plugins.resources import Resources
from hcnsim.pipeline.tasks.task import Task, TaskError
from hcnsim.pipeline.workers.pool import Ended
from hcnsim.pipeline.workers.ray import ray_failures, ray_worker
from hcnsim.pipeline.workers.ray.ray_nodes import GO_ON, Nodes, amounts, describe

SHORTEST_S, LONGEST_S = 4.0, 15.0  # of a full-length task
NO_NODE_S, SILENCE_S = 5.0, 30.0  # before a wait is explained
_EXPLAIN_EVERY_S = 60.0
_WAIT_S = 0.25
_MOST_CALLING = 64  # tasks that fit no present node, and are sent to call for one


@dataclass
class _Attempt:
    task: Task[object]
    retries: int = 0
    not_before: float = 0.0


def _cpus(tasks: Counter[Resources]) -> int:
    return sum(kind.cpus * count for kind, count in tasks.items())


class RayPool:
    most_waiting_s = math.inf

    def __init__(self, runtime_env: dict[str, Any], most_workers: int | None, warn: Callable[[str], None]) -> None:
        self._runtime_env, self._most_workers, self._warn = runtime_env, most_workers, warn
        self._nodes = Nodes(warn)
        # Queued tasks would start on any CPU that joins, so only on a Ray of fixed size can more than the cap wait.
        never_binds = not self._nodes.can_grow and self._nodes.cpus <= (most_workers or 0)
        self._most_cpus = math.inf if most_workers is None or never_binds else most_workers
        self._functions: dict[Resources, Any] = {}
        self._kinds: list[Resources] = []  # of the tasks that are under way or still to come
        self._sent: dict[str, Any] = {}  # references to the contents of data files, by their key

        self._flying: dict[Any, _Attempt] = {}
        self._flying_kinds: Counter[Resources] = Counter()
        self._queued: list[_Attempt] = []  # for CPUs under the cap, or for the end of a pause
        self._parked: list[_Attempt] = []  # for a node that can hold them
        self._refused: list[Ended] = []
        self._explain_silence_at = math.inf
        self._explain_calling_at = math.inf
        self._heard_at = time.monotonic()

    def workers(self, kind: Resources) -> int:
        return max(1, min(self._nodes.slots(kind), (self._most_workers or self._nodes.cpus) // kind.cpus))

    @property
    def task_s(self) -> float:
        """A task costs the driver a few milliseconds, so a large cluster gets longer ones."""
        if any(resources.gpus for resources in self._kinds):
            return LONGEST_S  # Ray starts a new worker for each, to free the GPU
        return min(max(LONGEST_S * self.workers(Resources()) / 1000, SHORTEST_S), LONGEST_S)

    def has_room(self, kind: Resources) -> bool:
        """Of each kind, one task waits for each that can run, and all stay within the cap."""
        held = self._flying_kinds + Counter(attempt.task.resources for attempt in self._queued)
        if self._refused or _cpus(held) >= self._most_cpus:
            return False
        if not self._nodes.slots(kind):
            return all(attempt.task.resources != kind for attempt in self._parked)
        return held[kind] < 2 * self.workers(kind) and _cpus(held - self._calling) < 2 * self._nodes.cpus

    @property
    def _calling(self) -> Counter[Resources]:
        """The tasks that wait in Ray for a node that is not there."""
        return Counter(
            {kind: count for kind, count in self._flying_kinds.items() if count and not self._nodes.slots(kind)}
        )

    def is_busy(self) -> bool:
        return bool(self._flying or self._queued or self._parked or self._refused)

    def expect(self, kinds: Collection[Resources]) -> None:
        self._kinds = list(kinds)

    def submit(self, task: Task[object]) -> None:
        if not self.is_busy():
            self._note_progress()
        if obstacle := self._obstacle(task.resources):
            needs = describe(amounts(task.resources))
            self._refused.append(
                (task, TaskError(RunError(f"Ray cannot run {task.subject}: it needs {needs}, and {obstacle}")))
            )
        else:
            self._place(_Attempt(task))

    def collect(self) -> list[Ended]:
        ended: list[Ended] = [*self._refused]
        self._refused.clear()
        for future in self._ready(timeout_s=0 if ended else _WAIT_S):
            ended += self._settle(future)
        held, self._queued = self._queued, []
        if self._nodes.look():
            held, self._parked = held + self._parked, []
        for attempt in held:
            self._place(attempt)
        if ended:
            self._note_progress()
        self._explain_waiting()
        return ended

    def abandon(self) -> None:
        """Tasks end with the session, or when their time is up. `ray.cancel` could abort the driver."""
        for tasks in (self._flying, self._flying_kinds, self._queued, self._parked, self._refused, self._kinds):
            tasks.clear()

    def _obstacle(self, resources: Resources) -> str | None:
        """Why such a task can never run."""
        if resources.cpus > (self._most_workers or math.inf):
            return f"executor.workers={self._most_workers} allows fewer CPUs. Raise that, or lower its _resources_."
        if not self._nodes.can_grow and not self._nodes.slots(resources):
            return f"this machine offers {self._nodes.largest()}. Lower its _resources_, or use a cluster."
        return None

    def _place(self, attempt: _Attempt) -> None:
        resources = attempt.task.resources
        if not self._nodes.slots(resources) and not self._may_call_for_a_node(resources):
            self._parked.append(attempt)
        elif (
            _cpus(self._flying_kinds) + resources.cpus > self._most_cpus
            or attempt.not_before > time.monotonic()
            or not self._nodes.head_answers
        ):
            self._queued.append(attempt)
        else:
            future = self._function(resources).remote(
                ray.cloudpickle.dumps(attempt.task), self._references(attempt.task)
            )
            self._flying[future] = attempt
            self._flying_kinds[resources] += 1

    def _references(self, task: Task[object]) -> dict[str, Any]:
        """To the contents of its data files, which Ray is given once. A worker fetches only those that it lacks."""
        # With any object in its store, Ray ends a driver whose own node dies before that can say how to go on.
        needed = [files for files in task.files if files.digests]
        for files in needed:
            if files.key not in self._sent:
                self._sent[files.key] = ray.put(files.contents())
        return {files.key: self._sent[files.key] for files in needed}

    def _may_call_for_a_node(self, resources: Resources) -> bool:
        """Whether another task that fits no node may wait in Ray. Half of the cap stays free for those that do fit."""
        calling = self._calling
        if not calling[resources]:
            return True
        if resources.gpus * (calling[resources] + 1) > 1:  # one GPU is enough to begin with, and they are dear
            return False
        cpus = resources.cpus + _cpus(calling)
        share = 0.5 if any(map(self._nodes.slots, self._kinds)) else 1.0
        return calling.total() < _MOST_CALLING and cpus <= share * self._most_cpus

    def _function(self, resources: Resources) -> Any:
        if resources not in self._functions:
            asked = amounts(resources)
            self._functions[resources] = ray.remote(
                num_cpus=asked["CPU"],
                num_gpus=asked.get("GPU"),
                memory=asked.get("memory"),
                max_retries=0,  # ray_failures decides
                runtime_env=self._runtime_env or None,
            )(ray_worker.run)
        return self._functions[resources]

    def _ready(self, timeout_s: float) -> list[Any]:
        """The futures that have ended. A wait costs time for every task in flight, so with many it gathers several."""
        if not self._flying:
            time.sleep(timeout_s)
            return []
        enough = 1 + len(self._flying) // 50
        ready, rest = ray.wait(list(self._flying), num_returns=enough, timeout=timeout_s)
        if rest and len(ready) == enough:
            ready += ray.wait(rest, num_returns=len(rest), timeout=0)[0]
        return list(ready)

    def _settle(self, future: Any) -> list[Ended]:
        """The task with its outcome, or nothing if it is to be tried again."""
        attempt = self._flying.pop(future)
        task = attempt.task
        self._flying_kinds[task.resources] -= 1
        try:
            result = ray.get(future)
        except ray.exceptions.LocalRayletDiedError:
            raise RunError(f"The Ray node that this command runs on has stopped. {GO_ON}") from None
        except ray.exceptions.RayError as error:
            pause_s = ray_failures.pause_before_retry_s(error, attempt.retries)
            if pause_s is None:
                return [(task, ray_failures.lost_to(error, task, attempt.retries + 1))]
            self._queued.append(_Attempt(task, attempt.retries + 1, time.monotonic() + pause_s))
            return []
        if isinstance(result, ray_worker.MissingLibrary):
            return [(task, ray_failures.lost_for_want_of(result, task))]
        return [(task, result)]

    def _note_progress(self) -> None:
        self._heard_at = time.monotonic()
        self._explain_silence_at = self._heard_at + SILENCE_S

    def _explain_waiting(self) -> None:
        """Say why nothing happens, where Ray would wait without a word."""
        now = time.monotonic()
        calling = self._calling
        self._explain_calling_at = min(self._explain_calling_at, now + NO_NODE_S) if calling else math.inf
        if now >= self._explain_calling_at:
            self._explain_calling_at = now + _EXPLAIN_EVERY_S
            task = next(attempt.task for attempt in self._flying.values() if attempt.task.resources in calling)
            self._warn(f"{self._why_no_node(task)} Waiting for a node to join; Ctrl-C stops.")
        if now >= self._explain_silence_at and len(self._flying) > calling.total() and self._nodes.head_answers:
            self._explain_silence_at = now + _EXPLAIN_EVERY_S
            self._warn(f"No task has finished for {now - self._heard_at:.0f} s. {self._why_silent()} Still waiting.")

    def _why_no_node(self, task: Task[object]) -> str:
        if not self._nodes.cpus:
            return "The Ray cluster has no CPUs available."
        needs = describe(amounts(task.resources))
        return f"No node can run {task.subject}: it needs {needs}, and none has more than {self._nodes.largest()}."

    def _why_silent(self) -> str:
        tasks = (attempt.task for attempt in self._flying.values())
        oldest = next(task for task in tasks if self._nodes.slots(task.resources))
        free = ray.available_resources()
        taken = [name for name, amount in amounts(oldest.resources).items() if free.get(name, 0) < amount]
        if taken:
            cause = f"Ray has no {taken[0]} to spare: slow drops or other jobs hold it, or a node is cut off."
        else:
            cause = "Its drops may be slow, or its worker may be starting, waiting for storage or cut off."
        return f"The oldest of {len(self._flying)} under way is {oldest.subject}. {cause}"
