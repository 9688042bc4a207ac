"""Keeps a pool busy with a backlog. It decides when tasks start, and touches no file."""

import math
from collections import Counter
from collections.abc import Callable, Iterator

from hcnsim.pipeline.plugins.resources import Resources
from hcnsim.pipeline.tasks.compute import Compute
from hcnsim.pipeline.tasks.results import Stop, TaskResult
from hcnsim.pipeline.tasks.task import TaskError
from hcnsim.pipeline.tasks.work import Workload
from hcnsim.pipeline.workers.backlog import Backlog, Block
from hcnsim.pipeline.workers.pool import Pool
from hcnsim.pipeline.workers.progress import Progress
from hcnsim.pipeline.workers.writer import Writer

_LOOK_EVERY_S = 0.25


def dispatch(
    backlog: Backlog,
    pool: Pool,
    writer: Writer,
    progress: Progress,
    is_wanted: Callable[[Workload], bool],
    clock: Callable[[], float],
) -> Iterator[tuple[Workload, Stop]]:
    """Runs the backlog, and yields whatever stops a workload. After that, it drops the work that is not wanted.

    It ends early, with no task under way, if the work that is left has outgrown the pool.
    """
    under_way: Counter[Resources] = Counter()
    looked_at, is_outgrown = -math.inf, False
    try:
        while pool.is_busy() or (backlog and not is_outgrown):
            if clock() - looked_at >= _LOOK_EVERY_S:
                looked_at = clock()
                pool.expect({*backlog.kinds, *under_way.elements()})
                if not is_outgrown and math.isfinite(pool.most_waiting_s):
                    is_outgrown = backlog.likely_s() > pool.most_waiting_s

            while not is_outgrown and (kinds := list(filter(pool.has_room, backlog.kinds))):
                kind = min(kinds, key=lambda kind: under_way[kind] * kind.cpus)  # so that none starves another
                task = backlog.take(kind, pool.workers(kind), pool.task_s)
                under_way[task.resources] += 1
                progress.started(task.piece)
                pool.submit(task)

            freed, stops, has_leftovers = list[Block](), list[tuple[Workload, Stop]](), False
            for task, result in _ended(pool):
                work = task.piece.workload
                under_way[task.resources] -= 1
                freed += backlog.settle(task, len(result.done), result.drop_s)
                writer.hold(work, result.unstored)
                progress.ended(task.piece, result)
                has_leftovers |= not is_wanted(work)
                if result.stop:
                    stops.append((work, result.stop))
            stops += writer.store_due(freed, backlog.has_writer)  # now, before those blocks get their next writer

            yield from stops
            if stops or has_leftovers:
                progress.halted(backlog.keep_only(is_wanted))
        yield from writer.store_all()
    finally:
        pool.abandon()


def _ended(pool: Pool) -> Iterator[tuple[Compute, TaskResult]]:
    for task, outcome in pool.collect():
        assert isinstance(task, Compute) and isinstance(outcome, TaskResult | TaskError)
        yield task, outcome if isinstance(outcome, TaskResult) else TaskResult(stop=outcome)
