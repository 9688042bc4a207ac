"""The work that waits. It is cut into tasks of a sensible length, by how long its drops have been seen to take.

A block has one writer at a time, so that a worker can add to its shard without a lock. While other work waits, the
rest of a block waits for its writer. How the work is cut has no bearing on the rows.
"""

from collections import Counter, defaultdict, deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from typing import NamedTuple

from hcnsim.analysis.store.files.folder import Folder
from hcnsim.analysis.store.series import Series
from hcnsim.pipeline.plugins.resources import Resources
from hcnsim.pipeline.tasks.compute import Compute
from hcnsim.pipeline.tasks.work import Piece, Workload
from hcnsim.pipeline.workers.timings import Timings

FIRST_TASK_S = 1.0
SHORTEST_TASK_S = 0.25


class Block(NamedTuple):
    """The drops of one shard of the table `drops`. Its writer also writes their rows in the other tables."""

    folder: str
    stem: str
    first: int


def block_of(folder: Folder, series: Series, drop: int) -> Block:
    return Block(folder.path, series.stem, series.block("drops", drop).start)


def _blocks(work: Workload, drop: int) -> list[Block]:
    return [block_of(work.destination.folder, series, drop) for series in work.series]


class Backlog:
    def __init__(self, pieces: Iterable[Piece], timings: Timings) -> None:
        self._timings = timings
        self._with_writer: set[Block] = set()
        self._fill(pieces)

    def _fill(self, pieces: Iterable[Piece]) -> None:
        self._waiting: dict[Resources, deque[Piece]] = defaultdict(deque)
        self._parked: dict[Block, list[Piece]] = {}  # until that block's writer has finished
        self._drops: Counter[Resources] = Counter()  # waiting or parked
        for piece in pieces:
            self._waiting[piece.workload.resources].append(piece)
            self._drops[piece.workload.resources] += len(piece.drops)

    @property
    def kinds(self) -> list[Resources]:
        """What the tasks that are still to come ask for."""
        return [kind for kind, drops in self._drops.items() if drops]

    def __bool__(self) -> bool:
        return bool(self.kinds)

    def __iter__(self) -> Iterator[Piece]:
        for pieces in (*self._waiting.values(), *self._parked.values()):
            yield from pieces

    def _put_back(self, piece: Piece) -> None:
        if piece.drops:
            self._waiting[piece.workload.resources].appendleft(piece)

    def has_writer(self, block: Block) -> bool:
        return block in self._with_writer

    def keep_only(self, is_wanted: Callable[[Workload], bool]) -> list[Piece]:
        """Returns the pieces that go."""
        pieces = list(self)
        self._fill(piece for piece in pieces if is_wanted(piece.workload))
        return [piece for piece in pieces if not is_wanted(piece.workload)]

    def take(self, kind: Resources, workers: int, task_s: float) -> Compute:
        """The next task of a kind. It becomes the writer of those of its blocks that have none."""
        piece = self._next(kind)
        work, start = piece.workload, piece.drops.start
        drop_s = self._timings.cautious_drop_s(work)
        if drop_s is None:
            stop, limit_s = work.block("drops", start).stop, FIRST_TASK_S
        else:
            stop, limit_s = self._cut(piece, drop_s, workers, task_s)
        stop = min(stop, piece.drops.stop)
        self._put_back(replace(piece, drops=range(stop, piece.drops.stop)))
        self._drops[kind] -= stop - start

        first_block, owned = work.block("drops", start), set()
        for first in range(first_block.start, stop, len(first_block)):
            blocks = _blocks(work, first)
            if self._with_writer.isdisjoint(blocks):
                self._with_writer.update(blocks)
                owned.add(first)
        return Compute(replace(piece, drops=range(start, stop)), drop_s, limit_s, frozenset(owned))

    def _cut(self, piece: Piece, drop_s: float, workers: int, task_s: float) -> tuple[int, float]:
        """The drop at which a task of this piece should stop, and its time limit."""
        work, start = piece.workload, piece.drops.start
        aim_s, own_share = task_s, self._drops[work.resources] / workers
        if workers > 1:  # tasks shrink towards the end, so that all workers finish together
            aim_s = min(max(own_share * drop_s / 3, SHORTEST_TASK_S), task_s)
        aim_s = max(aim_s, min(work.fewest_drops(drop_s), own_share + 1) * drop_s)
        stop = start + max(1, int(aim_s / drop_s))
        # Whole blocks where they are about as long: each shard is then written once.
        for part in work.parts:
            block = work.block(part, stop)
            if len(block) * drop_s <= task_s:
                stop = block.start if block.start > start else block.stop
                return stop, 2 * (stop - start) * drop_s + FIRST_TASK_S
        return stop, 2 * aim_s + FIRST_TASK_S

    def _next(self, kind: Resources) -> Piece:
        while self._waiting[kind]:
            piece = self._waiting[kind].popleft()
            busy = [block for block in _blocks(piece.workload, piece.drops.start) if block in self._with_writer]
            if not busy:
                return piece
            inside = piece.workload.block("drops", piece.drops.start).stop - piece.drops.start
            self._parked.setdefault(busy[0], []).append(replace(piece, drops=piece.drops[:inside]))
            self._put_back(replace(piece, drops=piece.drops[inside:]))
        # There are more workers than blocks. These rows go to the driver.
        parked = ((block, piece) for block, pieces in self._parked.items() for piece in pieces)
        block, piece = next(both for both in parked if both[1].workload.resources == kind)
        self._parked[block].remove(piece)
        if not self._parked[block]:
            del self._parked[block]
        return piece

    def settle(self, task: Compute, done: int, drop_s: float | None) -> list[Block]:
        """Take back what a task left undone. Returns the blocks whose writer it was."""
        piece, work = task.piece, task.piece.workload
        if drop_s and done:
            self._timings.note(work, done, drop_s)
        freed = [block for first in task.owned_blocks for block in _blocks(work, first)]
        for block in freed:
            self._with_writer.discard(block)
            for parked in reversed(self._parked.pop(block, [])):
                self._put_back(parked)
        self._put_back(replace(piece, drops=piece.drops[done:]))
        self._drops[work.resources] += len(piece.drops[done:])
        return freed

    def likely_s(self) -> float:
        """How long the waiting work would take one process. Kinds not timed yet count as the quickest so far did."""
        quickest_s = self._timings.quickest_s()
        return sum(
            (self._timings.likely_drop_s(piece.workload) or quickest_s * piece.workload.slots) * len(piece.drops)
            for piece in self
        )
