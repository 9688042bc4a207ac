"""Cuts pieces of work into tasks of a sensible length, learning as it goes how long a drop takes.

How the work is cut has no bearing on the rows.
"""

from collections import deque
from collections.abc import Iterable
from dataclasses import replace

from hcnsim.pipeline.config.request import series_of
from hcnsim.pipeline.execution.planner import Piece

FIRST_TASK_S = 1.0
SHORTEST_TASK_S = 0.25


class Backlog:
    def __init__(self, pieces: Iterable[Piece]) -> None:
        self._waiting = deque(pieces)
        self._waiting_drops = sum(len(piece.drops) for piece in self._waiting)
        self._drop_s: dict[tuple[str, ...], float] = {}

    def __bool__(self) -> bool:
        return bool(self._waiting)

    def take(self, workers: int, task_s: float) -> tuple[Piece, float | None, float]:
        """The next task's piece, the time of one drop if it is known, and the time after which to hand back."""
        piece = self._waiting.popleft()
        job, start = piece.job, piece.drops.start
        series, drop_s = series_of(job.point, job.allocators[0], job.seed), self._drop_s.get(job.key)
        if drop_s is None:
            stop, limit_s = series.block("drops", start).stop, FIRST_TASK_S
        else:
            # Tasks shrink towards the end, so that all workers finish together.
            aim_s = min(max(self._waiting_drops * drop_s / (3 * workers), SHORTEST_TASK_S), task_s)
            stop, limit_s = start + max(1, int(aim_s / drop_s)), 2 * aim_s + FIRST_TASK_S
            # Whole blocks where they are about as long: a worker can store those by itself.
            for table in job.tables:
                block = series.block(table, stop)
                if len(block) * drop_s <= task_s:
                    stop = block.start if block.start > start else block.stop
                    limit_s = 2 * (stop - start) * drop_s + FIRST_TASK_S
                    break
        stop = min(stop, piece.drops.stop)
        if stop < piece.drops.stop:
            self._waiting.appendleft(replace(piece, drops=range(stop, piece.drops.stop)))
        self._waiting_drops -= stop - start
        return replace(piece, drops=range(start, stop)), drop_s, limit_s

    def settle(self, piece: Piece, done: int, drop_s: float | None) -> None:
        """Take back what a task left undone."""
        if drop_s:
            self._drop_s[piece.job.key] = drop_s
        if left := piece.drops[done:]:
            self._waiting.appendleft(replace(piece, drops=left))
            self._waiting_drops += len(left)
