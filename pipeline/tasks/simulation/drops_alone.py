"""Going through single drops again from their first slot: to find the one that fails, and to check an answer."""

import contextlib
import itertools
from collections.abc import Callable, Iterable, Iterator

import numpy as np

from hcnsim.kernels.arrays import Floats, Ints
from hcnsim.kernels.radio.answer import power_share_of
from hcnsim.kernels.simulation.scored import Scored
from hcnsim.pipeline.config.cases import Allocator
from hcnsim.pipeline.errors import UserCodeError
from hcnsim.pipeline.plugins.instance import Instance, depends_on_batch, two_answers

_CHECKED_SLOTS = 8
_FLOAT32_SHARE = 1e-4  # by this much, float32 may change a share when the size of the batch changes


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
def naming_the_slot(slot: int, n_slots: int) -> Iterator[None]:
    try:
        yield
    except UserCodeError as failure:
        failure.slot = slot if n_slots > 1 else None
        raise


class Opening:
    """The answers in the first slots of two drops of some batches.

    The first drop has the fewest pairs, and so the most padding. The last has another generator than the first.
    """

    def __init__(self) -> None:
        self._answers: dict[int, list[list[tuple[Ints, Floats]]]] = {}  # by drop, slot and allocator

    def watching(self, slots: Iterator[list[Scored]]) -> Iterator[list[Scored]]:
        for slot, of_batches in enumerate(slots):
            if slot < _CHECKED_SLOTS and any(reply.reported for reply in of_batches[0].answered):
                ends = {int(of_batches[end].batch.streams.drops[end]): end for end in (0, -1)}
                for drop, end in ends.items():
                    self._answers.setdefault(drop, []).append(_answers_in(of_batches[end], end))
            yield of_batches

    def check(
        self, index: int, allocator: Allocator, instance: Instance, slots_of: Callable[[int], Iterator[Scored]]
    ) -> None:
        """Warn if a user's allocator answers otherwise alone. Its very first calls are rehearsed anyway."""
        is_in_company = allocator.plugin.is_batched and len(self._answers) > 1
        has_slots = any(len(slots) > 1 for slots in self._answers.values())
        if not (is_in_company or has_slots) or not instance.take_spare_call(is_in_company):
            return
        for drop, slots in self._answers.items():
            for answers, alone in zip(slots, slots_of(drop), strict=False):
                (bands, shares), ((bands_alone, shares_alone),) = answers[index], _answers_in(alone, 0)
                if not np.array_equal(bands, bands_alone) or (np.abs(shares - shares_alone) > _FLOAT32_SHARE).any():
                    warning = depends_on_batch if is_in_company else two_answers
                    instance.warnings[warning(f"Allocator {allocator.name}")] = None


def _answers_in(scored: Scored, row: int) -> list[tuple[Ints, Floats]]:
    n_links = scored.rates.band.shape[-1]
    return [(reply.answer.bands[row], power_share_of(reply.answer, n_links)[row]) for reply in scored.answered]
