"""A batch with the answers of its allocators and what they gave, in one slot or in the long run."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from numpy.typing import NDArray

from hcnsim.kernels.arrays import Floats
from hcnsim.kernels.radio.answer import Answer
from hcnsim.kernels.radio.batches import Batch
from hcnsim.kernels.radio.rates import Rates

Numbers = Mapping[str, float]  # NaN for none


@dataclass(frozen=True)
class Answered:
    """One allocator on one batch."""

    answer: Answer
    runtime_s: Floats  # (drop,)
    reported: Sequence[Numbers] = ()  # by a user's allocator, for each drop


@dataclass(frozen=True)
class Scored:
    seen: Batch  # by the allocators
    batch: Batch  # as it is scored
    answered: Sequence[Answered]
    rates: Rates
    measured: Mapping[str, Floats]  # by metric id, (drop, allocator)
    # Columns of `drops` that do not follow from the long run's rates, (drop, allocator).
    over_slots: Mapping[str, NDArray[Any]] = field(default_factory=dict)
