"""Calling a user's metric, and checking what it returns."""

import functools
import math
import numbers
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from hcnsim.kernels.arrays import Floats
from hcnsim.kernels.network.allocation import Allocation
from hcnsim.kernels.network.network import Network
from hcnsim.kernels.radio.answer import Answer
from hcnsim.kernels.radio.batches import Batch
from hcnsim.pipeline.config.cases import Metric
from hcnsim.pipeline.errors import UserCodeError
from hcnsim.pipeline.plugins.instance import Instance
from hcnsim.pipeline.plugins.plugin import user_traceback

Numbers = Mapping[str, float]


def call(instance: Instance, culprit: str, drop: int | None, first: Any, second: Any) -> Any:
    try:
        return instance.call(first, second)
    except (Exception, SystemExit) as error:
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


def measure(
    metric: Metric, instance: Instance, batch: Batch, answers: Sequence[Answer], reported: Sequence[Sequence[Numbers]]
) -> Floats:
    """A metric's values, (drop, allocator), on the drops as they are scored."""
    culprit = f"Metric {metric.name}"

    def value_of(row: int, answer: Answer, reported_here: Sequence[Numbers], _is_rehearsal: bool) -> float:
        network, iterations = Network(batch, row), math.nan if answer.iterations is None else answer.iterations[row]
        allocation = Allocation(
            answer.bands[row].copy(),
            np.ones(network.n_pairs) if answer.power_share is None else answer.power_share[row].copy(),
            iterations=None if math.isnan(iterations) else int(iterations),
            metrics=dict(reported_here[row]) if reported_here else {},
        )
        try:
            if metric.name in (allocation.metrics or {}):
                raise ValueError("an allocator reports a number of the same name. Rename one of the two")
            return checked_number(call(instance, culprit, network.drop, network, allocation), metric.name, instance)
        except ValueError as error:
            raise UserCodeError(
                instance.plugin.code_id, culprit, f"Its answer is wrong: {error}.", network.drop
            ) from None

    values = np.empty((len(batch.streams.drops), len(answers)))
    with instance.running():
        for row, column in np.ndindex(values.shape):
            attempt = functools.partial(value_of, row, answers[column], reported[column])
            values[row, column] = instance.rehearsed(culprit, attempt, are_equal)
    return values


def are_equal(first: Any, second: Any) -> bool:
    return np.array_equal(first, second, equal_nan=True)
