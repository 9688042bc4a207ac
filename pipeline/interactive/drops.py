"""The drops of one point of a sweep, made on demand for Python callers."""

import functools
import numbers
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from hcnsim.analysis.labels import size_in_words
from hcnsim.kernels.network.network import Network
from hcnsim.kernels.network.networks import BatchRow, Networks
from hcnsim.kernels.radio.batches import Batch, plan_batches
from hcnsim.kernels.radio.scenario import Scenario
from hcnsim.pipeline.config.points import Point
from hcnsim.pipeline.config.request import checked_drop
from hcnsim.pipeline.config.settings import MAX_DROPS
from hcnsim.pipeline.errors import InputError, RunError, UserCodeError
from hcnsim.pipeline.interactive import memory
from hcnsim.pipeline.tasks.simulation.simulate import build, scenario_of

FIRST_TRAINING_DROP = 10_000_000  # far beyond those of a run, which are then unseen


@dataclass(frozen=True)
class Drops:
    point: Point
    seed: int

    def __reduce__(self) -> tuple[type, tuple[Point, int]]:
        """A copy loads a user's channel models for itself."""
        return Drops, (self.point, self.seed)

    @functools.cached_property
    def scenario(self) -> Scenario:
        return scenario_of(self.point)

    def views(self, drop: Any) -> tuple[Network, Network]:
        """One drop as an allocator sees it, and as it is scored."""
        drop = checked_drop(drop)
        ((seen, scored),) = self._built(range(drop, drop + 1))
        return Network(seen), Network(scored)

    def networks(self, drops: int | Sequence[int], *, scored: bool = False) -> Networks:
        """So many training drops, or exactly these drops."""
        indices = _indices(drops)
        self._check_memory(len(indices))
        batch_rows: dict[int, BatchRow] = {}
        for run in _runs(indices):
            for views in self._built(run):
                batch = views[bool(scored)]
                batch_rows |= {drop: (batch, row) for row, drop in enumerate(batch.streams.drops.tolist())}
        return Networks([batch_rows[drop] for drop in indices])

    def _built(self, drops: range) -> Iterator[tuple[Batch, Batch]]:
        try:
            yield from map(build, plan_batches(self.scenario, self.seed, drops))
        except UserCodeError as error:
            raise RunError(str(error)) from error

    def _check_memory(self, count: int) -> None:
        scenario = self.scenario
        gains = scenario.most_pairs**2 + (scenario.most_links**2 if scenario.cellular_bands else 0)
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
