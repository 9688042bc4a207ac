"""Calling a user's metric, and checking what it returns."""

import functools
import math
import numbers
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hcnsim.kernels.arrays import Floats
from hcnsim.kernels.network.allocation import Allocation
from hcnsim.kernels.network.network import Network
from hcnsim.kernels.radio.batches import Batch
from hcnsim.kernels.simulation.scored import Answered
from hcnsim.pipeline.config.cases import Metric
from hcnsim.pipeline.errors import UserCodeError
from hcnsim.pipeline.plugins.instance import Instance
from hcnsim.pipeline.plugins.plugin import user_traceback


def call(instance: Instance, culprit: str, drop: int | None, first: Any, second: Any) -> Any:
    try:
        return instance.call(first, second)
    except (Exception, SystemExit) as error:
        link: BaseException | None = error
        # A drop is tried alone while the failure of its batch is handled. That is no part of this traceback.
        while link is not None:
            link.__context__ = None if isinstance(link.__context__, UserCodeError) else link.__context__
            link = link.__context__
        raise UserCodeError(instance.plugin.code_id, culprit, user_traceback(error), drop) from error


def checked_number(value: Any, name: str, instance: Instance | None = None) -> float:
    """A number of the user's as a float, with NaN for one that does not exist. A metric's own NaN is warned of."""
    if value is None:
        return math.nan
    value = value[()] if isinstance(value, np.ndarray) and not value.ndim else value
    if not isinstance(value, numbers.Real | np.bool_) or math.isinf(value):
        found = f"shape {value.shape}" if isinstance(value, np.ndarray) else repr(value)
        raise ValueError(f"{name} must be one finite number, or None where there is none, but got {found}")
    if instance and math.isnan(value):
        instance.warnings[
            f"{name} is NaN on some drops, which its mean leaves out. Where it has no value, return None."
        ] = None
    return float(value)


def empty_memories(drops: int) -> NDArray[np.object_]:
    return np.array([{} for _ in range(drops)], object)


def remembering(batch: Batch, memories: NDArray[np.object_]) -> Batch:
    return replace(batch, past=replace(batch.past, memories=memories))


def forget(batch: Batch, row: int) -> None:
    assert batch.past.memories is not None
    batch.past.memories[row] = {}


class Meter:
    """A user's metric on one batch, slot after slot. It has a memory of its own for each drop and allocator."""

    def __init__(self, metric: Metric, instance: Instance) -> None:
        self.metric, self._instance, self._culprit = metric, instance, f"Metric {metric.name}"
        self._memories: list[NDArray[np.object_]] = []

    def measure(self, views: Sequence[Batch], answered: Sequence[Answered]) -> Floats:
        """Its values, (drop, allocator). `views` are the slot as it is scored, after each allocator's past."""
        values = np.empty((len(views[0].streams.drops), len(answered)))
        self._memories = self._memories or [empty_memories(len(values)) for _ in answered]
        views = [remembering(*both) for both in zip(views, self._memories, strict=True)]
        with self._instance.running():
            for row, column in np.ndindex(values.shape):
                attempt = functools.partial(self._value, views[column], row, answered[column])
                is_first = views[0].streams.slot == 0  # no later slot can be repeated without a trace
                values[row, column] = (
                    self._instance.rehearsed(self._culprit, attempt, are_equal) if is_first else attempt(False)
                )
        return values

    def _value(self, batch: Batch, row: int, reply: Answered, _is_rehearsal: bool) -> float:
        if batch.streams.slot == 0:
            forget(batch, row)
        network, answer, name = Network(batch, row), reply.answer, self.metric.name
        iterations = math.nan if answer.iterations is None else answer.iterations[row]
        shares = np.ones(network.n_links)
        if answer.power_share is not None:
            shares[: answer.power_share.shape[1]] = answer.power_share[row]
        allocation = Allocation(
            answer.bands[row].copy(),
            shares[: network.n_pairs],
            user_power_share=shares[network.n_pairs :],
            iterations=None if math.isnan(iterations) else int(iterations),
            metrics=dict(reply.reported[row]) if reply.reported else {},
        )
        try:
            if name in (allocation.metrics or {}):
                raise ValueError("an allocator reports a number of the same name. Rename one of the two")
            value = call(self._instance, self._culprit, network.drop, network, allocation)
            return checked_number(value, name, self._instance)
        except ValueError as error:
            code_id = self._instance.plugin.code_id
            raise UserCodeError(code_id, self._culprit, f"Its answer is wrong: {error}.", network.drop) from None


def are_equal(first: Any, second: Any) -> bool:
    return np.array_equal(first, second, equal_nan=True)
