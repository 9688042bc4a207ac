"""The task that computes a few stored drops of a user's function again, and compares. It stores nothing."""

import math
import time
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

import pyarrow as pa

from hcnsim.analysis.store.series import OWN_NUMBERS
from hcnsim.pipeline.errors import RunError
from hcnsim.pipeline.plugins.files.data_files import DataFiles
from hcnsim.pipeline.plugins.instance import Instance, depends_on_batch, two_answers
from hcnsim.pipeline.plugins.resources import Resources
from hcnsim.pipeline.tasks.results import FilesDiscovered, Stop, UserFailure
from hcnsim.pipeline.tasks.steps import load_plugins, one_blas_thread, rows_of_drops
from hcnsim.pipeline.tasks.task import Host, TaskError
from hcnsim.pipeline.tasks.work import Piece, Workload

COMPARED_COLUMNS = ("system_rate_bps", "cellular_rate_bps", "jain_index", "pair_power_w", "n_active_pairs")
# Another processor or float32 explains this much of a value, or of the largest such value where it is near zero.
_RELATIVE, _OF_LARGEST = 1e-4, 1e-6
_FEWEST_REPEATS, _MOST_REPEATS, _REPEATS_S = 2, 20, 1.0
_DROPS_TOGETHER = 4

Key = tuple[int, str, str]  # drop, part, and the name of a column or metric
Values = Mapping[Key, float]  # NaN for none


def values_in(part: str, rows: pa.Table) -> dict[Key, float]:
    """The numbers of these rows that a check compares."""
    drops = rows["drop"].to_pylist()
    if part != "drops":
        named = zip(drops, rows["metric"].to_pylist(), rows["value"].to_numpy().tolist(), strict=True)
        return {(drop, part, name): value for drop, name, value in named}
    return {
        (drop, part, name): value
        for name in COMPARED_COLUMNS
        for drop, value in zip(drops, rows[name].to_numpy().tolist(), strict=True)
    }


@dataclass(frozen=True)
class Sample:
    """Some stored drops of one series, with their stored values."""

    piece: Piece
    stored: Values
    drop_s: float  # the allocator's stored run time


@dataclass
class Verdict:
    stops: list[tuple[Workload, Stop]] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class SpotCheck:
    culprit: str  # the function, as messages call it
    samples: Sequence[Sample]  # it begins with the first, and gets as far as its time allows
    limit_s: float
    only_warns: bool = False  # of rows that a recomputing run neither uses nor replaces

    @property
    def workload(self) -> Workload:
        """That of its first sample, which decides where it runs."""
        return self.samples[0].piece.workload

    @property
    def resources(self) -> Resources:
        return self.workload.resources

    @property
    def files(self) -> list[DataFiles]:
        return [plugin.files for sample in self.samples for plugin in sample.piece.workload.case.user_plugins]

    @property
    def subject(self) -> str:
        return f"the spot check of {self.culprit}"

    def __call__(self, host: Host) -> Verdict:
        with one_blas_thread():
            return _Checker(self, host).verdict()


class _Checker:
    """It loads the functions for itself, so that nothing which they keep reaches a task that stores rows."""

    def __init__(self, check: SpotCheck, host: Host) -> None:
        self._check, self._host = check, host
        self._instances: dict[str, Instance] = {}
        self._unsteady: set[tuple[str, str]] = set()  # parts and names of values that differ from call to call
        self._steady: set[tuple[str, str]] = set()
        self._renumbered: set[str] = set()  # numbers that an allocator reports steadily, but not as stored
        self._depends_on_batch = False

    def verdict(self) -> Verdict:
        verdict, stopped = Verdict(), set[int]()
        for number, drops in self._turns():
            if number in stopped:
                continue
            sample = self._check.samples[number]
            stop = self._difference(sample, drops)
            if any(part != OWN_NUMBERS for part, _ in self._unsteady):
                warning = depends_on_batch if self._depends_on_batch else two_answers
                return Verdict(warnings=[warning(self._check.culprit)])
            if self._check.only_warns and isinstance(stop, TaskError | UserFailure):
                return Verdict(warnings=[self._left_behind(sample.piece.workload)])
            if stop:
                verdict.stops.append((sample.piece.workload, stop))
                stopped.add(number)
        verdict.warnings += [
            f"{self._check.culprit} gives the stored rates, but reports another {name} than it did. "
            "The stored numbers stay; recompute=true replaces them."
            for name in sorted(self._renumbered)
            if not verdict.stops
        ]
        return verdict

    def _turns(self) -> Iterator[tuple[int, range]]:
        """A drop of each sample, then two more of each, then four, until the time is up. Loading is not counted."""
        deadline, start = None, 0
        while start < max(len(sample.piece.drops) for sample in self._check.samples):
            for number, sample in enumerate(self._check.samples):
                if drops := sample.piece.drops[start : 2 * start + 1]:
                    if deadline and time.monotonic() + len(drops) * sample.drop_s > deadline:
                        return
                    yield number, drops
                    deadline = deadline or time.monotonic() + self._check.limit_s
            start = 2 * start + 1

    def _difference(self, sample: Sample, drops: range) -> Stop | None:
        work = sample.piece.workload
        fresh = self._values(work, drops, self._instances)
        if not isinstance(fresh, dict):
            return fresh
        stored = {key: value for key, value in sample.stored.items() if key[0] in drops}
        differing = [key for key in _differing(stored, fresh, sample.stored) if key[1:] not in self._unsteady]
        if not differing:
            return None
        instances = [self._instances[plugin.code_id] for plugin in work.case.user_plugins]
        if unrecorded := {used.plugin.code_id: files for used in instances if (files := used.unrecorded_files())}:
            return FilesDiscovered(unrecorded)
        if not {key[1:] for key in differing} <= self._steady:
            self._find_unsteady(sample, differing[0][0], fresh)
            if work.case.allocators[0].plugin.is_batched and all(part == OWN_NUMBERS for part, _ in self._unsteady):
                self._find_batch_effects(sample, differing[0][0])
            self._steady |= {key[1:] for key in differing} - self._unsteady
        differing = [key for key in differing if key[1:] not in self._unsteady]
        self._renumbered |= {name for _, part, name in differing if part == OWN_NUMBERS}
        key = next((key for key in differing if key[1] != OWN_NUMBERS), None)
        return key and TaskError(RunError(self._message(work, key, stored, fresh)))

    def _find_unsteady(self, sample: Sample, drop: int, first: Values) -> None:
        """Call the function again and again, once freshly loaded, to see whether it agrees with itself."""
        work, seen = sample.piece.workload, dict(first)
        count = max(1, int(_REPEATS_S / _MOST_REPEATS / max(sample.drop_s, 1e-9)))
        drops, deadline = range(drop, sample.piece.drops.stop)[:count], time.monotonic() + _REPEATS_S
        for repeat in range(_MOST_REPEATS):
            again = self._values(work, drops, {} if repeat == 1 else self._instances)
            if not isinstance(again, dict):
                return
            before = {key: seen.setdefault(key, value) for key, value in again.items()}
            self._unsteady |= {key[1:] for key in _differing(before, again, sample.stored)}
            # An allocator's own numbers are often times, which differ by little from one call to the next.
            self._unsteady |= {key[1:] for key in again if key[1] == OWN_NUMBERS and abs(again[key] - before[key]) > 0}
            if repeat + 1 >= _FEWEST_REPEATS and time.monotonic() > deadline:
                return

    def _find_batch_effects(self, sample: Sample, first: int) -> None:
        """Compute a few drops together, and then each alone. Stored rows come from batches of any size."""
        work, drops = sample.piece.workload, range(first, first + _DROPS_TOGETHER)
        together = self._values(work, drops, self._instances)
        for drop in drops:
            alone = self._values(work, range(drop, drop + 1), self._instances)
            if isinstance(together, dict) and isinstance(alone, dict):
                among_others = {key: value for key, value in together.items() if key[0] == drop}
                self._unsteady |= {key[1:] for key in _differing(among_others, alone, sample.stored)}
        self._depends_on_batch = any(part != OWN_NUMBERS for part, _ in self._unsteady)

    def _values(self, work: Workload, drops: range, instances: dict[str, Instance]) -> dict[Key, float] | Stop:
        if stop := load_plugins(work, self._host, instances, for_a_check=True):
            return stop
        rows = rows_of_drops(work, instances, drops, work.parts, self._host)
        if isinstance(rows, UserFailure):
            advice = "This drop was stored without an error. To reuse its rows unchecked, add spot_check=false."
            return replace(rows, message=f"{rows.message}\n{advice}")
        return {key: value for part, (table,) in rows.items() for key, value in values_in(part, table).items()}

    def _left_behind(self, work: Workload) -> str:
        return (
            f"{self._check.culprit} no longer gives the results that {work.destination.folder} has at "
            f"{work.case.point.in_words}, which this run does not replace. "
            "Recompute those too, or a curve will join both."
        )

    def _message(self, work: Workload, key: Key, stored: Values, fresh: Values) -> str:
        drop, _, name = key
        then, now = ("none" if math.isnan(value) else repr(value) for value in (_at(stored, key), _at(fresh, key)))
        targets = [plugin.target for plugin in work.case.user_plugins]
        suspects = f"one of {', '.join(targets)}" if len(targets) > 1 else "it"
        return (
            f"{self._check.culprit} no longer gives the results that are stored in {work.destination.folder}. "
            f"On drop {drop} of {work.case.allocators[0].name} at {work.case.point.in_words}, {name} was {then} and is "
            f"now {now}. Something that {suspects} depends on has changed unseen, "
            "or it has a time limit and now gets more or less done. "
            "Nothing was added or removed. Choose a way out:\n"
            "  recompute=true     replaces the stored rows\n"
            "  a new name         for the function, or a new sweep.name, keeps them and starts afresh\n"
            "  _files_=[...]      on the function makes the files that it reads part of its identity\n"
            "  spot_check=false   reuses the stored rows as they are"
        )


def _at(values: Values, key: Key) -> float:
    return values.get(key, math.nan)


def _differing(before: Values, after: Values, typical: Values) -> list[Key]:
    """The keys whose values differ by more than rounding, in order of drop."""
    largest: dict[tuple[str, str], float] = {}
    for key, value in typical.items():
        largest[key[1:]] = max(largest.get(key[1:], 0.0), abs(value))  # NaN is never the larger
    differing = []
    for key in sorted({**before, **after}, key=lambda key: key[0]):
        then, now = _at(before, key), _at(after, key)
        is_close = math.isclose(then, now, rel_tol=_RELATIVE, abs_tol=_OF_LARGEST * largest.get(key[1:], 0.0))
        if not is_close and not (math.isnan(then) and math.isnan(now)):
            differing.append(key)
    return differing
