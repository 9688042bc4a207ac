"""What a setting may be. A rule stands in the `Annotated` type of its field or parameter."""

import functools
import inspect
from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import Any, get_args, get_type_hints


class InputError(ValueError):
    """Bad input, found before any work starts. The message gives the key, the value and the way out."""


class SettingError(InputError):
    """Settings that the model cannot run."""


@dataclass(frozen=True, eq=False)
class Rule:
    """One line of help, and the range (ends included) or the words that are allowed."""

    help: str
    low: float = -float("inf")
    high: float = float("inf")
    choices: Collection[str] = ()

    def allows(self, value: Any) -> bool:
        return value in self.choices if self.choices else value is None or self.low <= value <= self.high


@functools.cache
def rules_of(owner: type | Callable[..., Any]) -> dict[str, tuple[Any, Rule]]:
    """The type and rule of each field of a class, or parameter of a function, that has a rule."""
    parts = {name: get_args(hint) for name, hint in get_type_hints(owner, include_extras=True).items()}
    return {name: (args[0], args[1]) for name, args in parts.items() if args[1:] and isinstance(args[1], Rule)}


@functools.cache
def defaults_of(function: Callable[..., Any]) -> dict[str, Any]:
    """The default of each parameter that has a rule."""
    return {name: inspect.signature(function).parameters[name].default for name in rules_of(function)}
