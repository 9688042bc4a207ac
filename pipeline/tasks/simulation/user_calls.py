"""Calling a user's metric or channel model, and checking what it returns."""

import copy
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
from hcnsim.kernels.radio.channel.path_loss import Paths
from hcnsim.kernels.radio.scenario import Model
from hcnsim.pipeline.config.cases import Metric
from hcnsim.pipeline.errors import UserCodeError
from hcnsim.pipeline.plugins.instance import Instance
from hcnsim.pipeline.plugins.plugin import user_traceback

Numbers = Mapping[str, float]

_MOST_DB = 1000.0  # beyond this, products of gains overflow


def call(instance: Instance, culprit: str, drop: int | None, first: Any, second: Any) -> Any:
    try:
        return instance.call(first, second)
    except (Exception, SystemExit) as error:
        raise UserCodeError(instance.plugin.code_id, culprit, user_traceback(error), drop) from error


def checked_number(value: Any, name: str) -> float:
    """A number of the user's as a float, with NaN for one that does not exist."""
    if value is None:
        return math.nan
    value = value[()] if isinstance(value, np.ndarray) and not value.ndim else value
    if not isinstance(value, numbers.Real | np.bool_) or math.isinf(value):
        found = f"shape {value.shape}" if isinstance(value, np.ndarray) else repr(value)
        raise ValueError(f"{name} must be one finite number, or None where there is none, but got {found}")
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
            return checked_number(call(instance, culprit, network.drop, network, allocation), "it")
        except ValueError as error:
            raise UserCodeError(
                instance.plugin.code_id, culprit, f"Its answer is wrong: {error}.", network.drop
            ) from None

    values = np.empty((len(batch.streams.drops), len(answers)))
    with instance.running():
        for row, column in np.ndindex(values.shape):
            attempt = functools.partial(value_of, row, answers[column], reported[column])
            values[row, column] = instance.rehearsed(culprit, attempt, _are_equal)
    return values


def _are_equal(first: Any, second: Any) -> bool:
    return np.array_equal(first, second, equal_nan=True)


def model(key: str, instance: Instance) -> Model:
    """A user's path-loss model or antenna, with its answers checked."""
    culprit, looks_left = f"scenario.{key}={instance.plugin.target}", 8

    def attempt(given: Paths | Floats, second: Any, is_rehearsal: bool) -> Floats:
        shape = given.distance_m.shape if isinstance(given, Paths) else given.shape
        arguments = copy.deepcopy((given, second)) if is_rehearsal else (given, second)
        values = np.asarray(call(instance, culprit, None, *arguments))
        if values.dtype.kind not in "fiu" or values.shape not in (shape, ()):
            raise UserCodeError(
                instance.plugin.code_id,
                culprit,
                f"Its answer must be numbers of shape {shape}, but is {values.dtype} of shape {values.shape}.",
            )
        values = values.astype(np.float64)
        if not ((-values if key == "path_loss" else values) < _MOST_DB).all():
            raise UserCodeError(
                instance.plugin.code_id, culprit, f"Its answer holds NaN, or a gain above {_MOST_DB:g} dB."
            )
        return np.broadcast_to(values, shape)

    def checked(given: Paths | Floats, second: Any) -> Floats:
        nonlocal looks_left
        with instance.running():
            values_db: Floats = instance.rehearsed(culprit, functools.partial(attempt, given, second), _are_equal)
        if looks_left and (finite := values_db[np.isfinite(values_db)]).size > 3:
            looks_left -= 1
            if slip := _slip(key, finite):
                instance.warnings[f"{culprit} {slip}"] = None
        return values_db

    return checked


def _slip(key: str, values_db: Floats) -> str | None:
    """The usual mistake that these values look like. Single paths prove nothing: a power law has a negative
    loss at under a metre.
    """
    typical = np.median(values_db)
    if key == "antenna":
        return (
            "returns gains above 70 dBi, which look linear. Return 10 * log10(gain)." if values_db.max() > 70 else None
        )
    if typical < 0:
        return "returns mostly negative losses, which amplify. Return the loss in dB, not the gain."
    if (typical > 0 and values_db.max() <= 1) or 0 < typical < 0.1 or typical > 400:
        return "returns losses that look linear. Return them in dB: 10 * log10(sent / received)."
    return None
