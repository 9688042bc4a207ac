"""Finds the drop and the slot in which a user's function has failed."""

import contextlib
import itertools
from collections.abc import Callable, Iterable, Iterator

from hcnsim.kernels.simulation.simulation import Simulation
from hcnsim.pipeline.errors import UserCodeError


@contextlib.contextmanager
def naming_the_drop(drops: Iterable[int], slots_of: Callable[[int], Iterator[object]]) -> Iterator[None]:
    """A channel model or a batched allocator that fails does not say on which drop. This finds the first."""
    try:
        yield
    except UserCodeError as failure:
        if failure.drop is not None:
            raise
        for drop in drops:
            try:
                for _ in itertools.islice(slots_of(drop), (failure.slot or 0) + 1):
                    pass
            except UserCodeError as error:
                error.drop = drop
                raise error from error.__cause__
        failure.drop = min(drops)
        failure.problem += "\nNo drop of its batch fails alone, so the batch itself is the cause."
        raise


@contextlib.contextmanager
def naming_the_slot(simulation: Simulation) -> Iterator[None]:
    slot = simulation.slot
    try:
        yield
    except UserCodeError as failure:
        failure.slot = slot if simulation.scenario.slots > 1 else None
        raise
