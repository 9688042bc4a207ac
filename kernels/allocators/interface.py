"""What makes a function a built-in allocator: the two decorators, and the calls that it then answers."""

import inspect
import numbers
from collections.abc import Callable, Sequence, Sized
from typing import TYPE_CHECKING, Any, Concatenate, Generic, ParamSpec, Self, TypeVar, Unpack, cast, get_args

import numpy as np

from hcnsim.kernels.allocators.traits import BUILT_IN, Problem, Traits
from hcnsim.kernels.allowed_values import SettingError, defaults_of, rules_of
from hcnsim.kernels.arrays import Ints, harmless_underflow
from hcnsim.kernels.network.allocation import Allocation
from hcnsim.kernels.network.padding import Padding
from hcnsim.kernels.radio.answer import Answer
from hcnsim.kernels.radio.gain_tables import Tables
from hcnsim.kernels.randomness.streams import Streams

if TYPE_CHECKING:
    from hcnsim.kernels.network.network import Network
    from hcnsim.kernels.network.networks import Networks

Parameters = ParamSpec("Parameters")
Result = TypeVar("Result")


class BuiltIn(Generic[Parameters, Result]):
    """Wraps `function(tables, streams, *, parameters) -> Answer`. `result` picks what a caller gets."""

    # `functools.wraps` copies `__dict__` to a user's function, and so into its id. It holds only the names.
    __slots__ = ("__dict__", "_result", "defaults", "function", "traits")

    def __init__(
        self,
        function: Callable[Concatenate[Tables, Streams, Parameters], Answer],
        result: Callable[[Answer, int | slice], Result],
        traits: Traits,
    ) -> None:
        self.function: Callable[..., Answer] = function
        self._result, self.traits = result, traits
        self.defaults = defaults_of(function)
        self.__name__ = self.__qualname__ = function.__name__
        self.__module__ = __package__  # where users, pickles and stored ids find it
        BUILT_IN[self.__name__] = self

    @property
    def __doc__(self) -> str | None:  # type: ignore[override]
        return self.function.__doc__

    @property
    def __signature__(self) -> inspect.Signature:
        network_and_rng = list(inspect.signature(self._answer).parameters.values())[:2]
        own = inspect.signature(self.function).parameters
        named = [own[name].replace(annotation=kind) for name, (kind, _) in rules_of(self.function).items()]
        returned = inspect.signature(self._result).return_annotation
        return inspect.Signature([*network_and_rng, *named], return_annotation=returned)

    def __reduce__(self) -> str:
        return self.__name__

    def check(self, problem: Problem, **parameters: Any) -> None:
        """Refuse a problem that it cannot work on with these parameters."""
        if "check" in self.traits:
            self.traits["check"](self.__name__, problem, self.defaults | parameters)

    def with_callees(self, **parameters: Any) -> list["BuiltIn[..., Any]"]:
        """Itself, and then every allocator that its answer rests on."""
        found: list[BuiltIn[..., Any]] = [self]
        for callee in self.traits.get("calls", ()):
            if isinstance(callee, str):
                callee = BUILT_IN[(self.defaults | parameters)[callee]]
            found += callee.with_callees()
        return list(dict.fromkeys(found))

    def is_slow(self, **parameters: Any) -> bool:
        return any(allocator.traits.get("slow") for allocator in self.with_callees(**parameters))

    def revision(self, **parameters: Any) -> str | None:
        """Its own and its callees', as part of its id. None while they are all as first released."""
        revised = [
            f"revision {number}" if allocator is self else f"{allocator.__name__} revision {number}"
            for allocator in self.with_callees(**parameters)
            if (number := allocator.traits.get("revision", 1)) > 1
        ]
        return ", ".join(sorted(revised)) or None

    @harmless_underflow
    def for_batch(self, tables: Tables, streams: Streams, **parameters: Any) -> Answer:
        self.check(Problem.of_tables(tables), **parameters)
        return self.function(tables, streams, **parameters)

    def __call__(
        self,
        network: "Network | Networks",
        rng: np.random.Generator | Sequence[np.random.Generator] | None = None,
        *unnamed: Parameters.args,
        **parameters: Parameters.kwargs,
    ) -> Result:
        """Without `rng`, the very answer that a run stores for this drop. For `Networks`, one row for each drop."""
        self._check_arguments(unnamed, parameters)
        if not isinstance(network, Sized):
            return self._result(self._answer(network, cast(Any, rng), **parameters), 0)
        if rng is None:
            answers = [self.for_batch(one.weighted_tables(), one.streams, **parameters) for one in network._batches]
            return self._result(_padded(answers, network._padding), slice(None))
        generators = rng if isinstance(rng, Sequence) else [rng] * len(network)
        answers = [self._answer(drop, own, **parameters) for drop, own in zip(network, generators, strict=True)]
        one_by_one = Padding(list(np.arange(len(network))[:, None]), network.n_pairs.tolist(), network._padding.n_users)
        return self._result(_padded(answers, one_by_one), slice(None))

    def _answer(self, network: "Network", rng: np.random.Generator | None = None, **parameters: Any) -> Answer:
        streams = network._batch.streams if rng is None else Streams.of(int(rng.integers(2**63)), range(1))
        return self.for_batch(network._weighted, streams, **parameters)

    def __get__(self, instance: object, owner: type | None = None) -> Self:
        """With this method, help() takes an allocator for a function and shows its signature."""
        return self

    def _check_arguments(self, unnamed: tuple[Any, ...], parameters: dict[str, Any]) -> None:
        rules = rules_of(self.function)
        usage = f"{self.__name__}({', '.join(['network', 'rng=None', *(f'{name}=...' for name in rules)])})"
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


_ANY_NUMBER = {int: numbers.Integral, float: numbers.Real}


Function = Callable[Concatenate[Tables, Streams, Parameters], Answer]


def chooses_bands(**traits: Unpack[Traits]) -> Callable[[Function[Parameters]], BuiltIn[Parameters, Ints]]:
    return lambda function: BuiltIn(function, _bands, traits)


def chooses_powers(**traits: Unpack[Traits]) -> Callable[[Function[Parameters]], BuiltIn[Parameters, Allocation]]:
    return lambda function: BuiltIn(function, _allocation, traits)


def _bands(answer: Answer, rows: int | slice) -> np.ndarray[Any, Any]:
    return answer.bands[rows]


def _allocation(answer: Answer, rows: int | slice) -> Allocation:
    assert answer.power_share is not None
    iterations = None if answer.iterations is None else answer.iterations[rows].tolist()
    return Allocation(answer.bands[rows], answer.power_share[rows], iterations=iterations)


def _padded(answers: Sequence[Answer], padding: Padding) -> Answer:
    """The answers for several batches as one. Padding is on band 0, and off."""
    shares = [answer.power_share for answer in answers if answer.power_share is not None]
    counts = [answer.iterations for answer in answers if answer.iterations is not None]
    return Answer(
        padding.joined((answer.bands for answer in answers), "pair"),
        padding.joined(counts, "") if len(counts) == len(answers) else None,
        power_share=padding.joined(shares, "pair") if shares else None,
    )
