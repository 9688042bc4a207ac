"""Format 1 did not note the files behind its rows, so a few of its drops are run again to see them."""

from collections.abc import Collection, Iterable, Iterator

from hcnsim.pipeline.config.cases import Case
from hcnsim.pipeline.planning.goals import Goal
from hcnsim.pipeline.planning.stock import Stock
from hcnsim.pipeline.tasks.compute import Compute
from hcnsim.pipeline.tasks.results import FilesDiscovered
from hcnsim.pipeline.tasks.task import Host
from hcnsim.pipeline.tasks.work import Destination, Piece, Workload


def trials(
    goals: Iterable[Goal], stock: Stock, watched: Collection[str | None]
) -> Iterator[tuple[Workload, FilesDiscovered]]:
    for goal in goals:
        case = Case(goal.point, (goal.allocator,), ())
        if stock.stored_for(goal).parts and any(plugin.code_id not in watched for plugin in case.user_plugins):
            work = Workload(Destination(goal.folder), case, goal.series.seed, {"drops": goal.wishes[0].origin})
            stop = Compute(Piece(work, range(min(20, goal.drops))), None, 0.1)(Host()).stop
            if isinstance(stop, FilesDiscovered):
                yield work, stop
