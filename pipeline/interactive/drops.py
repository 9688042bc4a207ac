"""The drops of one point of a sweep, made on demand for Python callers."""

import contextlib
import functools
import numbers
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from hcnsim.analysis.labels import size_in_words
from hcnsim.kernels.network.network import Network
from hcnsim.kernels.network.networks import Networks
from hcnsim.kernels.radio.scenario import Scenario
from hcnsim.kernels.simulation.plans import plan_batches
from hcnsim.kernels.simulation.simulation import Simulation
from hcnsim.pipeline import memory
from hcnsim.pipeline.config.points import Point
from hcnsim.pipeline.config.request import checked_drop, checked_slot
from hcnsim.pipeline.config.settings import MAX_DROPS
from hcnsim.pipeline.console import Console
from hcnsim.pipeline.errors import InputError, RunError, UserCodeError
from hcnsim.pipeline.plugins.instance import Instance, instances_of
from hcnsim.pipeline.tasks.simulation.blame import naming_the_drop, naming_the_slot
from hcnsim.pipeline.tasks.simulation.trial import scenario_of
from hcnsim.pipeline.tasks.steps import one_blas_thread

FIRST_TRAINING_DROP = 10_000_000  # far beyond those of a run, which are then unseen
_FEW_DROPS = 4  # whose routes fit in memory at any length that is allowed
_FEW_LINKS = 64  # BLAS keeps products of this size in one thread by itself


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

    def checked(self, drops: Any) -> Sequence[int]:
        """So many training drops, or exactly these drops, if they fit in memory."""
        indices = _indices(drops)
        self._check_memory(len(indices), indices[0])
        return indices

    def simulation(self, drops: Sequence[int], *, for_learning: bool = False) -> Simulation:
        return Simulation(plan_batches(self.scenario, self.seed, drops), for_learning=for_learning)

    @contextlib.contextmanager
    def simulating(self, drops: Sequence[int], simulation: Simulation | None = None) -> Iterator[None]:
        """Surrounds all work on a simulation of these drops: a failure names its cause, and warnings are shown."""
        try:
            with (
                memory.naming_the_size(self.scenario),
                naming_the_drop(drops, self._slots_of_drop),
                naming_the_slot(simulation) if simulation else contextlib.nullcontext(),
                one_blas_thread() if self.scenario.most_links > _FEW_LINKS else contextlib.nullcontext(),
            ):
                yield
        except UserCodeError as error:
            raise RunError(str(error)) from error
        for instance in self._instances.values():
            for text in instance.warnings:
                self.warn(text)

    def warn(self, text: str) -> None:
        self._console.warn(text)

    def views(self, drop: Any, slot: Any = 0) -> tuple[Network, Network]:
        """One slot of a drop as an allocator sees it, and as it is scored."""
        drops, slot = [checked_drop(drop)], checked_slot(slot, self.point)
        if slot:
            self._refuse_traffic("api.network with a later slot")
        with self.simulating(drops):
            simulation = self.simulation(drops)
        while simulation.slot < slot:
            simulation.step()
        with self.simulating(drops, simulation):
            return Network(simulation.batches()[0]), Network(simulation.batches(true=True)[0])

    def networks(self, drops: int | Sequence[int], *, scored: bool = False) -> Networks:
        return next(self._slots(self.checked(drops), bool(scored)))

    def slots(self, drops: int | Sequence[int], *, scored: bool = False) -> Iterator[Networks]:
        """The channel of each slot. No allocator runs."""
        self._refuse_traffic("api.slots")
        return self._slots(self.checked(drops), bool(scored))

    def _refuse_traffic(self, culprit: str) -> None:
        if self.scenario.has_traffic:
            raise InputError(
                f"{culprit} has no allocator to serve the queues of scenario.traffic={self.scenario.traffic}. "
                "Step api.simulation instead or, for the channel alone, set scenario.traffic=full_buffer."
            )

    def _slots(self, drops: Sequence[int], scored: bool) -> Iterator[Networks]:
        with self.simulating(drops):
            simulation = self.simulation(drops)
        while not simulation.is_over:
            with self.simulating(drops, simulation):
                networks = simulation.observe(true=scored)
            yield networks
            simulation.step()

    def _slots_of_drop(self, drop: int) -> Iterator[None]:
        simulation = self.simulation([drop])
        while True:
            with naming_the_slot(simulation):
                simulation.batches(true=True)
            yield
            simulation.step()

    def _check_memory(self, count: int, first_drop: int) -> None:
        scenario, drop_bytes = self.scenario, memory.drop_bytes(self.scenario)
        if scenario.geometry and count > _FEW_DROPS:  # the routes of one drop stand for all
            with self.simulating([first_drop]):
                (plan,) = plan_batches(scenario, self.seed, [first_drop])
            drop_bytes += plan.routes_bytes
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
