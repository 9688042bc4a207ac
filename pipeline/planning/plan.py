"""What is wanted, less what is stored, as pieces of work."""

import itertools
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple

from hcnsim.analysis.store.files.folder import Folder
from hcnsim.analysis.store.series import OWN_NUMBERS
from hcnsim.pipeline.config.cases import Case
from hcnsim.pipeline.config.composing.jobs import JobId
from hcnsim.pipeline.planning.goals import Goal, Wish, by_seeded_point
from hcnsim.pipeline.planning.stock import Stored
from hcnsim.pipeline.tasks.work import Destination, Piece, Workload, goes_alone


class _Need(NamedTuple):
    """What a series lacks at some drop. Quick allocators with the same need are run together."""

    parts: tuple[str, ...]
    outdated_parts: tuple[str, ...]
    jobs: tuple[JobId, ...]


def plan(
    goals: Iterable[Goal], stored_for: Callable[[Goal], Stored], destination: Callable[[Folder, JobId], Destination]
) -> list[Piece]:
    """The same jobs want every drop of a piece, so a failure in it concerns no others."""
    pieces = []
    for point, goals_here in by_seeded_point(goals).items():
        stock = [(goal, stored_for(goal)) for goal in goals_here]
        for drops in _stretches(stock):
            groups = list(_groups(stock, drops.start))
            for need, group in groups:
                share = len(group) / sum(len(one) for _, one in groups)
                work = _workload(group, need, drops.start, destination(point.folder, need.jobs[0]), share)
                pieces.append(Piece(work, drops))
    return pieces


def _stretches(stock: Sequence[tuple[Goal, Stored]]) -> list[range]:
    """The drops of one seeded point, cut wherever what is wanted or stored changes."""
    edges = {0}
    for goal, stored in stock:
        edges.update(wish.drops for wish in goal.wishes)
        for run in itertools.chain(stored.fresh, *stored.drops.values()):
            edges.update(edge for edge in (run.start, run.stop) if edge < goal.drops)
    return [range(start, stop) for start, stop in itertools.pairwise(sorted(edges))]


def _groups(stock: Sequence[tuple[Goal, Stored]], drop: int) -> Iterator[tuple[_Need, list[Goal]]]:
    groups: dict[tuple[_Need, str], list[Goal]] = defaultdict(list)
    for goal, stored in stock:
        need = _need(goal, stored, drop)
        if need.parts:
            groups[need, goal.series.stem if goes_alone(goal.allocator) else ""].append(goal)
    for (need, _), group in groups.items():
        yield need, group


def _need(goal: Goal, stored: Stored, drop: int) -> _Need:
    outdated: tuple[str, ...] = ()
    if drop < goal.drops_to_recompute and not any(drop in run for run in stored.fresh):
        outdated = stored.parts
    elif stored.has(OWN_NUMBERS, drop) and not stored.has("drops", drop):  # left by a run that was killed
        outdated = (OWN_NUMBERS,)
    parts = [
        part
        for part, count in stored.wanted.items()
        if drop < count and (part in outdated or not stored.has(part, drop))
    ]
    jobs = [wish.job for wish in goal.wishes if any(wish.covers(part, drop) for part in parts)]
    return _Need(tuple(parts), outdated, tuple(jobs))


def _workload(group: Sequence[Goal], need: _Need, drop: int, destination: Destination, share: float) -> Workload:
    first = group[0]

    def asker(part: str) -> Wish:
        """The job whose command would make most of these rows again."""
        return max((wish for wish in first.wishes if wish.covers(part, drop)), key=lambda wish: wish.drops)

    metrics = {metric.part: metric for wish in first.wishes for metric in wish.metrics if metric.part in need.parts}
    case = Case(first.point, tuple(goal.allocator for goal in group), tuple(metrics.values()))
    origins = {part: asker(part).origin for part in need.parts}
    return Workload(destination, case, first.series.seed, origins, need.jobs, need.outdated_parts, share)
