"""Which stored drops of a user's functions are computed again, before their rows are reused."""

import functools
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from hcnsim.analysis.store import shards
from hcnsim.analysis.store.drop_ranges import shared, without
from hcnsim.analysis.store.files.folder import Folder
from hcnsim.analysis.store.series import OWN_NUMBERS
from hcnsim.analysis.store.writing import rows_of
from hcnsim.pipeline.config.cases import Case, Metric
from hcnsim.pipeline.config.points import MODELS
from hcnsim.pipeline.planning.goals import Goal
from hcnsim.pipeline.planning.stock import Stored
from hcnsim.pipeline.plugins.plugin import Plugin
from hcnsim.pipeline.plugins.resources import Resources
from hcnsim.pipeline.tasks.spot_check import Key, Sample, SpotCheck, values_in
from hcnsim.pipeline.tasks.work import Destination, Piece, Workload, goes_alone

_SECONDS = 1.0  # for each function
_SAMPLES, _DROPS_A_SAMPLE = 64, 64  # at most


class _Candidate(NamedTuple):
    """Reused drops of one series that rest on one of the user's functions."""

    goal: Goal
    plugin: Plugin
    metric: Metric | None
    parts: tuple[str, ...]
    drops: Sequence[range]


class _Subject(NamedTuple):
    """A function in one folder, with all its parameters and points."""

    culprit: str
    folder: Folder
    resources: Resources


class SpotChecks:
    """Remembers which checks have passed, so that each is made once in a command."""

    def __init__(self) -> None:
        self._passed: set[tuple[str, Folder, str]] = set()  # by culprit, folder, and the function's identity
        self._at_stake: dict[int, set[tuple[str, Folder, str]]] = {}

    def due(self, goals: Iterable[Goal], stored_for: Callable[[Goal], Stored]) -> list[SpotCheck]:
        """The checks to make before these goals reuse stored rows. Their samples are read here."""
        by_function: dict[tuple[str, Folder], list[_Candidate]] = defaultdict(list)
        for goal in goals:
            for culprit, candidate in _candidates(goal, stored_for):
                if _stake(culprit, candidate) not in self._passed:
                    by_function[culprit, goal.folder].append(candidate)

        subjects: dict[_Subject, list[_Candidate]] = defaultdict(list)
        for (culprit, folder), candidates in by_function.items():
            for candidate in _plainest(candidates):
                subjects[_Subject(culprit, folder, candidate.goal.allocator.resources)].append(candidate)

        checks, self._at_stake = [], {}
        for subject, candidates in subjects.items():
            seconds = _SECONDS / sum(other.culprit == subject.culprit for other in subjects)
            checks.append(SpotCheck(subject.culprit, _samples(candidates), seconds))
            self._at_stake[id(checks[-1])] = {_stake(subject.culprit, candidate) for candidate in candidates}
        return checks

    def note_passed(self, check: SpotCheck) -> None:
        self._passed |= self._at_stake[id(check)]


def _stake(culprit: str, candidate: _Candidate) -> tuple[str, Folder, str]:
    return culprit, candidate.goal.folder, candidate.plugin.code_id + candidate.plugin.files.key


def _candidates(goal: Goal, stored_for: Callable[[Goal], Stored]) -> Iterator[tuple[str, _Candidate]]:
    """One for each of the user's functions behind a goal's reused rows, with its name in messages."""
    wishes = [wish for wish in goal.wishes if wish.spot_check]
    functions: list[tuple[str, Plugin, Metric | None]] = [
        (f"Allocator {goal.allocator.name}", goal.allocator.plugin, None),
        *((f"scenario.{key}={goal.point.values[key].target}", goal.point.values[key], None) for key in MODELS),
    ]
    metrics = {metric.id: metric for wish in wishes for metric in wish.metrics}
    functions += [(f"Metric {metric.name}", metric.plugin, metric) for metric in metrics.values()]
    for culprit, plugin, metric in functions:
        if plugin.code is None:
            continue
        stored, part = stored_for(goal), metric.part if metric else "drops"
        wanted = range(goal.drops_to_recompute, max((wish.drops for wish in wishes if part in wish.parts), default=0))
        reused = without(shared([wanted], stored.drops.get(part, ())), stored.fresh)
        has_numbers = plugin is goal.allocator.plugin and OWN_NUMBERS in stored.parts
        if reused:
            yield culprit, _Candidate(goal, plugin, metric, (part, OWN_NUMBERS) if has_numbers else (part,), reused)


def _plainest(candidates: Sequence[_Candidate]) -> list[_Candidate]:
    """A metric or a channel is checked with built-in allocators where it can be, and with quick ones first."""

    def cost(candidate: _Candidate) -> tuple[bool, bool]:
        return candidate.goal.allocator.plugin.code is not None, goes_alone(candidate.goal.allocator)

    least: dict[str, tuple[bool, bool]] = {}
    for candidate in candidates:
        least[candidate.plugin.code_id] = min(least.get(candidate.plugin.code_id, (True, True)), cost(candidate))
    return [candidate for candidate in candidates if cost(candidate) == least[candidate.plugin.code_id]]


def _samples(candidates: Sequence[_Candidate]) -> list[Sample]:
    """Spread evenly over the series and their drops, in an order whose every beginning is spread too."""
    read = functools.cache(shards.read)
    starts = set()
    pieces = []
    for step in sorted(range(_SAMPLES), key=lambda step: f"{step:08b}"[::-1]):
        number, fraction = divmod(step * len(candidates), _SAMPLES)
        candidate = candidates[number]
        count = sum(map(len, candidate.drops))
        drops = _from(candidate.drops, count * fraction // _SAMPLES)
        if (number, drops.start) not in starts:
            starts.add((number, drops.start))
            length = min(-(-count * len(candidates) // _SAMPLES), _DROPS_A_SAMPLE)
            pieces.append(_piece(candidate, drops[:length]))
    return [_sample(piece, read) for piece in pieces]


def _from(runs: Sequence[range], skipped: int) -> range:
    """What is left of a run after so many drops of all the runs."""
    for run in runs:
        if skipped < len(run):
            break
        skipped -= len(run)
    return run[skipped:]


def _piece(candidate: _Candidate, drops: range) -> Piece:
    """As many of the drops as lie in one shard and are wanted by the same jobs."""
    goal, part = candidate.goal, candidate.parts[0]
    wishes = [wish for wish in goal.wishes if wish.spot_check and wish.covers(part, drops.start)]
    stop = min(drops.stop, goal.series.block(part, drops.start).stop, *(wish.drops for wish in wishes))
    case = Case(goal.point, (goal.allocator,), (candidate.metric,) if candidate.metric else ())
    origins, jobs = dict.fromkeys(candidate.parts, wishes[0].origin), tuple(wish.job for wish in wishes)
    return Piece(Workload(Destination(goal.folder), case, goal.series.seed, origins, jobs), range(drops.start, stop))


def _sample(piece: Piece, read: Callable[[Folder, str], shards.Shard | None]) -> Sample:
    work = piece.workload
    stored: dict[Key, float] = {}
    drop_s = 0.0
    for part in dict.fromkeys(["drops", *work.parts]):
        name = work.series[0].shard_name(part, work.block(part, piece.drops.start).start)
        if shard := read(work.destination.folder, name):
            rows = rows_of(shard.rows, [piece.drops])
            if part in work.parts:
                stored |= values_in(part, rows)
            if part == "drops" and len(rows):
                drop_s = float(np.mean(rows["runtime_s"].to_numpy()))
    return Sample(piece, stored, drop_s)
