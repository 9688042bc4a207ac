"""What every allocator is: `function(network, rng, **parameters)` returns the bands, or an `Allocation`.

A `Batched` allocator is such a function that can also answer for a whole batch of drops in one call.
"""

import functools
import inspect
import numbers
from collections.abc import Callable, Sequence, Sized
from typing import TYPE_CHECKING, Any, Concatenate, Generic, ParamSpec, Self, TypeVar, cast, get_args

import numpy as np

from hcnsim.kernels.allowed_values import SettingError, rules_of
from hcnsim.kernels.arrays import Flags, Ints, harmless_underflow
from hcnsim.kernels.network.allocation import Allocation
from hcnsim.kernels.radio.answer import Answer, power_share_of
from hcnsim.kernels.radio.gain_tables import Tables
from hcnsim.kernels.randomness.streams import Streams

if TYPE_CHECKING:
    from hcnsim.kernels.network.network import Network
    from hcnsim.kernels.network.networks import Networks

Parameters = ParamSpec("Parameters")
Result = TypeVar("Result")


class Batched(Generic[Parameters, Result]):
    """Wraps `function(tables, streams, *, parameters) -> Answer`. `result` picks what a caller gets."""

    def __init__(
        self,
        function: Callable[Concatenate[Tables, Streams, Parameters], Answer],
        result: Callable[[Answer, int | slice], Result],
    ) -> None:
        # These attributes are part of the id of any user's function that holds a built-in, and are copied with it.
        vars(self)["for_batch"] = function
        self._result = result
        functools.update_wrapper(self, function)
        network_and_rng = list(inspect.signature(self._answer).parameters.values())[:2]
        own = inspect.signature(function).parameters
        self.__signature__ = inspect.Signature(
            [*network_and_rng, *(own[name].replace(annotation=kind) for name, (kind, _) in rules_of(function).items())],
            return_annotation=inspect.signature(result).return_annotation,
        )

    @property
    def for_batch(self) -> Callable[..., Answer]:
        return _with_harmless_underflow(vars(self)["for_batch"])

    def __call__(
        self,
        network: "Network | Networks",
        rng: np.random.Generator | Sequence[np.random.Generator] | None = None,
        *unnamed: Parameters.args,
        **parameters: Parameters.kwargs,
    ) -> Result:
        """Without `rng`, the very answer that a run stores for this drop. For `Networks`, one row for each drop."""
        self._check(unnamed, parameters)
        if not isinstance(network, Sized):
            return self._result(self._answer(network, cast(Any, rng), **parameters), 0)
        generators = rng if isinstance(rng, Sequence) else [rng] * len(network)
        answers = [
            self._answer(drop, generator, **parameters) for drop, generator in zip(network, generators, strict=True)
        ]
        return self._result(_padded(answers, network.pair_mask), slice(None))

    def _answer(self, network: "Network", rng: np.random.Generator | None = None, **parameters: Any) -> Answer:
        streams = network._streams if rng is None else Streams.of(int(rng.integers(2**63)), range(1))
        return self.for_batch(network._tables, streams, **parameters)

    def __get__(self, instance: object, owner: type | None = None) -> Self:
        """With this method, help() takes an allocator for a function and shows its signature."""
        return self

    def _check(self, unnamed: tuple[Any, ...], parameters: dict[str, Any]) -> None:
        rules = rules_of(self.for_batch)
        usage = f"{self.for_batch.__name__}({', '.join(['network', 'rng=None', *(f'{name}=...' for name in rules)])})"
        if unnamed:
            raise TypeError(f"Parameters after rng need their names. Call {usage}.")
        for name, value in parameters.items():
            if name not in rules:
                raise TypeError(f"There is no parameter {name}. Call {usage}.")
            kind, rule = rules[name]
            kinds = tuple(_ANY_NUMBER.get(one, one) for one in get_args(kind) or (kind,))
            if not isinstance(value, kinds) or not rule.allows(value):
                whole = "a whole number from " if kind is int else ""
                allowed = ", ".join(rule.choices) or f"{whole}{rule.low:g} to {rule.high:g}"
                raise SettingError(f"{name}={value!r} is not allowed. Use {allowed}.")


@functools.cache
def _with_harmless_underflow(function: Callable[..., Answer]) -> Callable[..., Answer]:
    return harmless_underflow(function)


_ANY_NUMBER = {int: numbers.Integral, float: numbers.Real}


def chooses_bands(function: Callable[Concatenate[Tables, Streams, Parameters], Answer]) -> Batched[Parameters, Ints]:
    return Batched(function, _bands)


def chooses_powers(
    function: Callable[Concatenate[Tables, Streams, Parameters], Answer],
) -> Batched[Parameters, Allocation]:
    return Batched(function, _allocation)


def _bands(answer: Answer, rows: int | slice) -> np.ndarray[Any, Any]:
    return answer.bands[rows]


def _allocation(answer: Answer, rows: int | slice) -> Allocation:
    assert answer.power_share is not None
    iterations = None if answer.iterations is None else answer.iterations[rows].tolist()
    return Allocation(answer.bands[rows], answer.power_share[rows], iterations=iterations)


def _padded(answers: Sequence[Answer], pair_mask: Flags) -> Answer:
    """The answers for single drops as one. Padding is on band 0, and off."""
    bands, shares = np.zeros(pair_mask.shape, np.int64), np.zeros(pair_mask.shape)
    bands[pair_mask] = np.concatenate([answer.bands[0] for answer in answers])
    shares[pair_mask] = np.concatenate([power_share_of(answer)[0] for answer in answers])
    counts = [answer.iterations[0] for answer in answers if answer.iterations is not None]
    return Answer(bands, np.array(counts) if len(counts) == len(answers) else None, power_share=shares)
