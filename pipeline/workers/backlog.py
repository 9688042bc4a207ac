"""Cuts the pieces of all jobs into tasks of a sensible length, learning as it goes how long a drop takes.

A block has one writer at a time, so that a worker can add to its shard without a lock. While other work waits, the
rest of a block waits for its writer. How the work is cut has no bearing on the rows.
"""

import math
from collections import Counter, deque
from collections.abc import Iterable, Iterator
from dataclasses import replace

from hcnsim.analysis.store.folder import Folder
from hcnsim.analysis.store.series import Series
from hcnsim.pipeline.planning.plan import Piece, Workload
from hcnsim.pipeline.plugins.resources import Resources
from hcnsim.pipeline.tasks.compute import Compute

FIRST_TASK_S = 1.0
SHORTEST_TASK_S = 0.25

Block = tuple[str, str, int]  # folder, series stem and first drop


def block_of(folder: Folder, series: Series, drop: int) -> Block:
    return folder.path, series.stem, series.block("drops", drop).start


def _blocks(work: Workload, drop: int) -> list[Block]:
    return [block_of(work.destination.folder, series, drop) for series in work.series]


def _alike(work: Workload) -> tuple[str, ...]:
    """The same but for the point and the parameters."""
    return *(allocator.name for allocator in work.allocators), *work.parts


class Backlog:
    def __init__(self) -> None:
        self._waiting: deque[Piece] = deque()
        self._parked: dict[Block, list[Piece]] = {}  # until that block's writer has finished
        self._written: set[Block] = set()  # just now
        self._waiting_drops = 0
        self._drop_s: dict[tuple[str, ...], float] = {}  # by point and kind of workload
        self._last_alike: dict[tuple[str, ...], tuple[float, int]] = {}  # time of a drop, and its most links

    def __bool__(self) -> bool:
        return bool(self._waiting or self._parked)

    def __iter__(self) -> Iterator[Piece]:
        yield from self._waiting
        yield from (piece for pieces in self._parked.values() for piece in pieces)

    def add(self, pieces: Iterable[Piece]) -> None:
        for piece in pieces:
            self._waiting.append(piece)
            self._waiting_drops += len(piece.drops)

    def remove(self, job: str) -> None:
        kept = [piece for piece in self if piece.workload.destination.job != job]
        self._waiting, self._parked, self._waiting_drops = deque(), {}, 0
        self.add(kept)

    def is_written(self, block: Block) -> bool:
        return block in self._written

    def take(self, workers: int, task_s: float) -> Compute:
        piece = self._next()
        work, start = piece.workload, piece.drops.start
        drop_s = self.drop_s(work)
        if drop_s is None:
            stop, limit_s = work.series[0].block("drops", start).stop, FIRST_TASK_S
        else:
            # Tasks shrink towards the end, so that all workers finish together.
            aim_s = min(max(self._waiting_drops * drop_s / (3 * workers), SHORTEST_TASK_S), task_s)
            aim_s = task_s if workers == 1 else aim_s
            stop, limit_s = start + max(1, int(aim_s / drop_s)), 2 * aim_s + FIRST_TASK_S
            # Whole blocks where they are about as long: each shard is then written once.
            for part in work.parts:
                block = work.series[0].block(part, stop)
                if len(block) * drop_s <= task_s:
                    stop = block.start if block.start > start else block.stop
                    limit_s = 2 * (stop - start) * drop_s + FIRST_TASK_S
                    break
        stop = min(stop, piece.drops.stop)
        if stop < piece.drops.stop:
            self._waiting.appendleft(replace(piece, drops=range(stop, piece.drops.stop)))
        self._waiting_drops -= stop - start
        first = work.series[0].block("drops", start)
        own = [one for one in range(first.start, stop, len(first)) if self._written.isdisjoint(_blocks(work, one))]
        self._written.update(block for one in own for block in _blocks(work, one))
        return Compute(replace(piece, drops=range(start, stop)), drop_s, limit_s, frozenset(own))

    def _next(self) -> Piece:
        while self._waiting:
            piece = self._waiting.popleft()
            busy = next((block for block in _blocks(piece.workload, piece.drops.start) if block in self._written), None)
            if busy is None:
                return piece
            inside = piece.workload.series[0].block("drops", piece.drops.start).stop - piece.drops.start
            self._parked.setdefault(busy, []).append(replace(piece, drops=piece.drops[:inside]))
            if piece.drops[inside:]:
                self._waiting.appendleft(replace(piece, drops=piece.drops[inside:]))
        # There are more workers than blocks. These rows go to the driver.
        block, pieces = next(iter(self._parked.items()))
        if len(pieces) == 1:
            del self._parked[block]
        return pieces.pop(0)

    def settle(self, task: Compute, done: int, drop_s: float | None) -> None:
        """Take back what a task left undone."""
        piece, work = task.piece, task.piece.workload
        if drop_s and done:
            self._drop_s[work.point.id, *work.kind] = drop_s
            if done > 1:  # the first pays for loading the code
                self._last_alike[_alike(work)] = drop_s, work.series[0].most_links
        for block in (block for first in task.own_blocks for block in _blocks(work, first)):
            self._written.discard(block)
            self._waiting.extendleft(reversed(self._parked.pop(block, [])))
        if left := piece.drops[done:]:
            self._waiting.appendleft(replace(piece, drops=left))
            self._waiting_drops += len(left)

    def drop_s(self, work: Workload) -> float | None:
        """As measured or, for the quick built-in allocators, as it was at another point, with a margin for size."""
        if measured_s := self._drop_s.get((work.point.id, *work.kind)):
            return measured_s
        if not work.is_quick or _alike(work) not in self._last_alike:
            return None
        drop_s, links = self._last_alike[_alike(work)]
        return drop_s * max(work.series[0].most_links / links, 1) ** 2

    def _seconds(self, piece: Piece) -> float | None:
        """As measured or, without the margin, as at another point."""
        work = piece.workload
        drop_s = self._drop_s.get((work.point.id, *work.kind))
        if drop_s is None and _alike(work) in self._last_alike:
            drop_s, links = self._last_alike[_alike(work)]
            drop_s *= min(work.series[0].most_links / links, 1)
        return drop_s and drop_s * len(piece.drops)

    def likely_s(self, threads: int) -> float:
        """How long the waiting work would take one process. Kinds not timed yet count as the quickest so far did."""
        quickest_s = min((drop_s for drop_s, _ in self._last_alike.values()), default=0.0)
        return sum(
            (self._seconds(piece) or quickest_s * len(piece.drops))
            / (threads if piece.workload.may_share_a_process else 1)
            for piece in self
        )

    def demand(self, task_s: float) -> Counter[Resources]:
        """The number of tasks that wait."""
        demand: Counter[Resources] = Counter()
        for piece in self:
            count = math.ceil((self._seconds(piece) or 0) / task_s)
            demand[piece.workload.resources] += min(max(count, 1), len(piece.drops))
        return demand
