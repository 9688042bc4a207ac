"""Which stored drops of a user's functions are computed again, before their rows are reused or added to."""

import functools
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from hcnsim.analysis.store import shards
from hcnsim.analysis.store.drop_ranges import shared, without
from hcnsim.analysis.store.files.folder import Folder
from hcnsim.analysis.store.series import OWN_NUMBERS
from hcnsim.analysis.store.writing import rows_of
from hcnsim.pipeline.config.cases import Case
from hcnsim.pipeline.planning.goals import Goal, UserFunction, user_functions
from hcnsim.pipeline.planning.other_series import other_series
from hcnsim.pipeline.planning.stock import Stock, Stored
from hcnsim.pipeline.plugins.resources import Resources
from hcnsim.pipeline.tasks.spot_check import Key, Sample, SpotCheck, values_in
from hcnsim.pipeline.tasks.work import Destination, Piece, Workload, goes_alone

_SECONDS = 1.0  # for each function
_SAMPLES, _DROPS_A_SAMPLE = 64, 64  # at most

_Stake = tuple[str, Folder, str]  # a function's name in messages, a folder, and the function's identity


class _Candidate(NamedTuple):
    """Reused drops of one series that rest on one of the user's functions."""

    goal: Goal
    function: UserFunction
    parts: tuple[str, ...]
    drops: Sequence[range]
    only_warns: bool = False


class _Subject(NamedTuple):
    """A function in one folder, with all its parameters and points."""

    culprit: str
    folder: Folder
    resources: Resources
    only_warns: bool


class SpotChecks:
    """Remembers which checks have passed, so that each is made once in a command."""

    def __init__(self, warn: Callable[[str], None]) -> None:
        self._warn = warn
        self._passed: set[_Stake] = set()
        self._at_stake: dict[int, set[_Stake]] = {}

    def due(self, goals: Sequence[Goal], stock: Stock) -> list[SpotCheck]:
        """The checks to make before these goals use or join stored rows. Their samples are read here."""
        by_function: dict[tuple[str, Folder], list[_Candidate]] = defaultdict(list)
        for candidate in self._candidates(goals, stock):
            by_function[candidate.function.culprit, candidate.goal.folder].append(candidate)

        subjects: dict[_Subject, list[_Candidate]] = defaultdict(list)
        for (culprit, folder), candidates in by_function.items():
            for candidate in _plainest(candidates):
                subject = _Subject(culprit, folder, candidate.goal.allocator.resources, candidate.only_warns)
                subjects[subject].append(candidate)

        checks, self._at_stake = [], {}
        for subject, candidates in subjects.items():
            seconds = _SECONDS / sum(other.culprit == subject.culprit for other in subjects)
            checks.append(SpotCheck(subject.culprit, _samples(candidates), seconds, subject.only_warns))
            self._at_stake[id(checks[-1])] = {_stake(candidate.function, candidate.goal) for candidate in candidates}
        return checks

    def _candidates(self, goals: Sequence[Goal], stock: Stock) -> Iterator[_Candidate]:
        """For each function that is unchecked: the rows that are reused or, if there are none, others that it has."""
        uses: dict[_Stake, list[tuple[UserFunction, Goal]]] = defaultdict(list)
        for goal in goals:
            for function in user_functions(goal):
                uses[_stake(function, goal)].append((function, goal))
        for stake, used in uses.items():
            if stake in self._passed:
                continue
            found = [one for function, goal in used if (one := _reused(function, goal, stock.stored_for(goal)))]
            if not found:
                function, users = used[0][0], [goal for _, goal in used]
                inventory = stock.at_start[users[0].folder]
                recomputes = any(goal.drops_to_recompute for goal in users)
                for goal, stored in other_series(function, users, inventory, self._warn):
                    if one := _reused(function, goal, stored):
                        found.append(one._replace(only_warns=recomputes))
            if not found:
                self._passed.add(stake)
            yield from found

    def note_passed(self, check: SpotCheck) -> None:
        self._passed |= self._at_stake[id(check)]


def _stake(function: UserFunction, goal: Goal) -> _Stake:
    return function.culprit, goal.folder, function.plugin.code_id + function.plugin.files.key


def _reused(function: UserFunction, goal: Goal, stored: Stored) -> _Candidate | None:
    part = function.part
    count = max((wish.drops for wish in goal.wishes if wish.spot_check and part in wish.parts), default=0)
    reused = without(shared([range(goal.drops_to_recompute, count)], stored.drops.get(part, ())), stored.fresh)
    has_numbers = function.plugin is goal.allocator.plugin and OWN_NUMBERS in stored.parts
    return _Candidate(goal, function, (part, OWN_NUMBERS) if has_numbers else (part,), reused) if reused else None


def _plainest(candidates: Sequence[_Candidate]) -> list[_Candidate]:
    """A metric or a channel is checked with built-in allocators where it can be, and with quick ones first."""

    def cost(candidate: _Candidate) -> tuple[bool, bool]:
        return candidate.goal.allocator.plugin.code is not None, goes_alone(candidate.goal.allocator)

    least: dict[str, tuple[bool, bool]] = {}
    for candidate in candidates:
        least[candidate.function.plugin.code_id] = min(
            least.get(candidate.function.plugin.code_id, (True, True)), cost(candidate)
        )
    return [candidate for candidate in candidates if cost(candidate) == least[candidate.function.plugin.code_id]]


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
    # A slow function is checked on the first drop alone, and without pairs that would show nothing.
    samples = [_sample(piece, read) for piece in pieces]
    return [sample for sample, _ in sorted(samples, key=lambda both: not both[1])]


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
    case = Case(goal.point, (goal.allocator,), (metric,) if (metric := candidate.function.metric) else ())
    origins, jobs = dict.fromkeys(candidate.parts, wishes[0].origin), tuple(wish.job for wish in wishes)
    return Piece(Workload(Destination(goal.folder), case, goal.series.seed, origins, jobs), range(drops.start, stop))


def _sample(piece: Piece, read: Callable[[Folder, str], shards.Shard | None]) -> tuple[Sample, bool]:
    """From its first drop with pairs on, and whether it has one."""
    work = piece.workload
    stored: dict[Key, float] = {}
    drop_s, with_pairs = 0.0, []
    for part in dict.fromkeys(["drops", *work.parts]):
        name = work.series[0].shard_name(part, work.block(part, piece.drops.start).start)
        if shard := read(work.destination.folder, name):
            rows = rows_of(shard.rows, [piece.drops])
            if part in work.parts:
                stored |= values_in(part, rows)
            if part == "drops" and len(rows):
                drop_s = float(np.mean(rows["runtime_s"].to_numpy()))
                with_pairs = rows["drop"].filter(rows["n_pairs"].to_numpy() > 0).to_pylist()
    if with_pairs:
        piece = Piece(work, range(with_pairs[0], piece.drops.stop))
    return Sample(piece, stored, drop_s), bool(with_pairs)
