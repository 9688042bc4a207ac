"""From what a user's allocator returns to checked answers. A wrong one raises a ValueError that says why."""

import math
import numbers
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hcnsim.analysis.store.columns import metric_name_problem
from hcnsim.kernels.arrays import unmasked
from hcnsim.kernels.network.allocation import Allocation, checked_allocation
from hcnsim.kernels.network.networks import Networks, WrongDropError
from hcnsim.kernels.radio.answer import Answer, Numbers
from hcnsim.kernels.radio.gain_tables import Tables

Warn = Callable[[str], None]


def answer_for_drop(tables: Tables, warn: Warn, returned: Any) -> Answer:
    """For one drop of these tables, as a batch of one."""
    bands, shares = checked_allocation(tables, returned)
    answer = Answer(bands[None], power_share=None if shares is None else shares[None])
    if not _says_more(returned):
        return answer
    iterations, reported = _extras(returned.iterations, _reported(returned), warn)
    return answer._replace(iterations=np.array([iterations]), reported=[reported])


def joined(answers: list[Answer]) -> Answer:
    """The answers for single drops as one."""
    whole = Answer(np.concatenate([answer.bands for answer in answers]))
    if (given := next((one.power_share for one in answers if one.power_share is not None), None)) is not None:
        full = np.ones_like(given)
        shares = [full if answer.power_share is None else answer.power_share for answer in answers]
        whole = whole._replace(power_share=np.concatenate(shares))
    if any(answer.reported for answer in answers):
        counts = [math.nan if answer.iterations is None else answer.iterations[0] for answer in answers]
        reported = [answer.reported[0] if answer.reported else {} for answer in answers]
        whole = whole._replace(iterations=np.array(counts), reported=reported)
    return whole


def answers_for_batches(networks: Networks, warn: Warn, returned: Any) -> list[Answer]:
    """From one padded answer for all these drops, one for each of their batches."""
    answers = [Answer(bands, power_share=shares) for bands, shares in networks._checked(returned)]
    if not _says_more(returned):
        return answers
    counts = _for_each_drop(returned.iterations, "iterations", len(networks))
    by_name = {name: _for_each_drop(values, name, len(networks)) for name, values in _reported(returned).items()}
    extras = []
    for position, drop in enumerate(networks.drop.tolist()):
        try:
            extras.append(_extras(counts[position], {name: values[position] for name, values in by_name.items()}, warn))
        except ValueError as error:
            raise WrongDropError(drop, str(error)) from None
    for index, positions in enumerate(networks._padding.positions):
        iterations, reported = zip(*(extras[position] for position in positions), strict=True)
        answers[index] = answers[index]._replace(iterations=np.array(iterations), reported=reported)
    return answers


def _says_more(returned: Any) -> bool:
    """Whether there is more to it than bands and powers."""
    return isinstance(returned, Allocation) and (returned.iterations is not None or returned.metrics is not None)


def _reported(returned: Allocation) -> Mapping[str, Any]:
    if not isinstance(reported := returned.metrics or {}, Mapping):
        raise ValueError(f"metrics must be a dict of names and numbers, but got {reported!r}")
    for name in reported:
        if problem := metric_name_problem(name):
            raise ValueError(f"{name!r} cannot be a metric's name. {problem}")
    return reported


def _for_each_drop(given: Any, name: str, drops: int) -> NDArray[Any]:
    if (values := np.asanyarray(given)).shape not in ((), (drops,)):
        raise ValueError(f"{name} must be one number, or one for each drop, but got shape {values.shape}")
    return np.broadcast_to(unmasked(values), drops)


def _extras(count: Any, reported: Mapping[str, Any], warn: Warn) -> tuple[float, Numbers]:
    """The iterations and the reported numbers of one drop."""
    iterations = checked_number(count, "iterations")
    if not math.isnan(iterations) and not (iterations.is_integer() and 0 <= iterations < 2**53):
        raise ValueError(f"iterations must be a whole number from 0, but got {count!r}")
    return iterations, {name: checked_number(value, name, warn) for name, value in reported.items()}


def checked_number(value: Any, name: str, warn: Warn | None = None) -> float:
    """A number of the user's as a float, with NaN for one that does not exist. A metric's own NaN is warned of."""
    if value is None:
        return math.nan
    value = value[()] if isinstance(value, np.ndarray) and not value.ndim else value
    if not isinstance(value, numbers.Real | np.bool_) or math.isinf(value):
        found = f"shape {value.shape}" if isinstance(value, np.ndarray) else repr(value)
        raise ValueError(f"{name} must be one finite number, or None where there is none, but got {found}")
    if warn and math.isnan(value):
        warn(f"{name} is NaN on some drops, which its mean leaves out. Where it has no value, return None.")
    return float(value)
