"""The drops of one point of a sweep, made on demand for Python callers."""

import functools
import itertools
import numbers
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from hcnsim.analysis.labels import size_in_words
from hcnsim.kernels.network.network import Network
from hcnsim.kernels.network.networks import Networks, rows_in
from hcnsim.kernels.radio.batches import Batch, plan_batches
from hcnsim.kernels.radio.scenario import Scenario
from hcnsim.pipeline import memory
from hcnsim.pipeline.config.points import Point
from hcnsim.pipeline.config.request import checked_drop, checked_slot
from hcnsim.pipeline.config.settings import MAX_DROPS
from hcnsim.pipeline.console import Console
from hcnsim.pipeline.errors import InputError, RunError, UserCodeError
from hcnsim.pipeline.plugins.instance import Instance, instances_of
from hcnsim.pipeline.tasks.simulation.drops_alone import naming_the_drop, naming_the_slot
from hcnsim.pipeline.tasks.simulation.simulate import scenario_of

FIRST_TRAINING_DROP = 10_000_000  # far beyond those of a run, which are then unseen


@dataclass(frozen=True)
class Drops:
    point: Point
    seed: int
    _console: Console = field(default_factory=Console, compare=False)

    def __reduce__(self) -> tuple[type, tuple[Point, int]]:
        """A copy loads a user's channel models for itself."""
        return Drops, (self.point, self.seed)

    @functools.cached_property
    def scenario(self) -> Scenario:
        return scenario_of(self.point, self._instances)

    @functools.cached_property
    def _instances(self) -> dict[str, Instance]:
        return instances_of(self.point.models.values())

    def views(self, drop: Any, slot: Any = 0) -> tuple[Network, Network]:
        """One slot of a drop as an allocator sees it, and as it is scored."""
        ((seen, scored),) = next(
            itertools.islice(self._slots([checked_drop(drop)]), checked_slot(slot, self.point), None)
        )
        return Network(seen), Network(scored)

    def networks(self, drops: int | Sequence[int], *, scored: bool = False) -> Networks:
        return next(self.slots(drops, scored=scored))

    def slots(self, drops: int | Sequence[int], *, scored: bool = False) -> Iterator[Networks]:
        """Each slot of so many training drops, or of exactly these drops. They all have one memory."""
        indices, memory_of_all = _indices(drops), dict[Any, Any]()
        self._check_memory(len(indices))

        def in_order(batches: Iterable[Batch]) -> Networks:
            by_drop = {int(batch.streams.drops[row]): (batch, row) for batch, row in rows_in(list(batches))}
            return Networks([by_drop[drop] for drop in indices], memory_of_all)

        return (in_order(both[bool(scored)] for both in views) for views in self._slots(indices))

    def _slots(self, indices: Sequence[int]) -> Iterator[tuple[tuple[Batch, Batch], ...]]:
        def of_drops(drops: Sequence[int]) -> Iterator[tuple[tuple[Batch, Batch], ...]]:
            plans = [plan for run in _runs(drops) for plan in plan_batches(self.scenario, self.seed, run)]
            slots = zip(*(plan.over_slots() for plan in plans), strict=True)
            for slot in range(self.scenario.slots):
                with naming_the_slot(slot, self.scenario.slots):
                    views = next(slots)
                self._warn()
                yield views

        try:
            with memory.naming_the_size(self.scenario), naming_the_drop(indices, lambda drop: of_drops([drop])):
                yield from of_drops(indices)
        except UserCodeError as error:
            raise RunError(str(error)) from error

    def _warn(self) -> None:
        """Of what a user's channel or geometry has done so far."""
        for instance in self._instances.values():
            for text in instance.warnings:
                self._console.warn(text)

    def _check_memory(self, count: int) -> None:
        scenario = self.scenario
        gains = scenario.gains_in_a_drop(scenario.most_pairs) - (
            0 if scenario.cellular_bands else scenario.most_pairs**2
        )
        drop_bytes = 2 * 8 * (gains + 9 * scenario.most_links + 20)  # its tables and places, and their padded copies
        if count * drop_bytes > (free_bytes := memory.free_bytes()):
            fitting = max(1, free_bytes // 2 // drop_bytes)
            fitting = round(fitting, 1 - len(str(fitting)))  # to one digit
            raise InputError(
                f"{count:,} drops of up to {scenario.most_links:,} links need {size_in_words(count * drop_bytes)}, but "
                f"only {size_in_words(free_bytes)} of memory is free. drops={fitting} fits. For more, take one range "
                f"of training drops after another, from drops=range({FIRST_TRAINING_DROP:_}, "
                f"{FIRST_TRAINING_DROP + fitting:_}) on."
            )


def _indices(drops: Any) -> Sequence[int]:
    if isinstance(drops, numbers.Integral) and not isinstance(drops, bool):
        drops = range(FIRST_TRAINING_DROP, FIRST_TRAINING_DROP + int(drops))
    if isinstance(drops, str) or not isinstance(drops, Sequence | np.ndarray) or len(drops) == 0:
        raise InputError("drops names no drop. Give a whole number of training drops, or a range such as range(100).")
    if not isinstance(drops, range):
        return [checked_drop(drop) for drop in drops]
    if not (0 <= drops[0] < MAX_DROPS and 0 <= drops[-1] < MAX_DROPS):
        raise InputError(f"drops={drops} is out of range. Drops are 0 to {MAX_DROPS - 1:,}.")
    return drops


def _runs(indices: Sequence[int]) -> list[range]:
    """The same drops, as runs of neighbours."""
    ordered = np.unique(indices)
    return [range(run[0], run[-1] + 1) for run in np.split(ordered, np.flatnonzero(np.diff(ordered) > 1) + 1)]
