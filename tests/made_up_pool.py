"""A pool and a clock that a test controls: tasks end in a random order, stop early, and are lost or run twice."""

import math
from dataclasses import replace

from hcnsim.pipeline.errors import RunError
from hcnsim.pipeline.tasks.compute import Compute
from hcnsim.pipeline.tasks.task import Host, TaskError, attempt


class MadeUpPool:
    """It also stands in for the command's `Pools`."""

    most_waiting_s, task_s = math.inf, 4.0

    def __init__(self, rng, *, loses_tasks=False):
        self._rng, self._loses_tasks = rng, loses_tasks
        self._workers, self.now_s, self._flying = rng.randint(1, 6), 0.0, []

    def clock(self):
        return self.now_s

    def choose(self, settings, likely_s=0.0):
        return self

    def running(self):
        return self

    def workers(self, kind):
        return self._workers

    def has_room(self, kind):
        return len(self._flying) < 2 * self._workers

    def is_busy(self):
        return bool(self._flying)

    def expect(self, kinds):
        assert {task.resources for task in self._flying} <= set(kinds)

    def submit(self, task):
        owned = [block for other in [*self._flying, task] for block in owned_blocks(other)]
        assert len(owned) == len(set(owned)), "a block has two writers"
        self._flying.append(task)

    def collect(self):
        self.now_s += self._rng.expovariate(1)
        self._rng.shuffle(self._flying)
        ended = [self._flying.pop() for _ in range(self._rng.randint(0, min(3, len(self._flying))))]
        return [(task, self._result(task)) for task in ended]

    def abandon(self):
        self._flying.clear()

    def _result(self, task):
        if not isinstance(task, Compute):
            return attempt(task, Host())
        drops = task.piece.drops[: self._rng.choice([1, 5, 1000])]  # as if its time had run out
        shortened = replace(task, piece=replace(task.piece, drops=drops), limit_s=60)
        result, luck = attempt(shortened, Host()), self._rng.random()
        if luck < 0.1:  # its worker died before it could answer, and another has taken over
            result = attempt(shortened, Host())
        if luck > 0.97 and self._loses_tasks:
            return TaskError(RunError("lost"))
        return replace(result, drop_s=self._rng.choice([0.01, 0.5, 3.0]))


def owned_blocks(task):
    if not isinstance(task, Compute):
        return []
    work = task.piece.workload
    return [(work.destination.folder, series, first) for series in work.series for first in task.owned_blocks]
