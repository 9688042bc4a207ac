"""The mark of an allocator that takes many drops in one call."""

import functools
import inspect
from collections.abc import Callable
from typing import Any, TypeVar, cast

from hcnsim.pipeline.errors import InputError

Marked = TypeVar("Marked", bound=Callable[..., Any])

_MARK = "hcnsim_batched"


def batched(allocator: Marked) -> Marked:
    """Marks `allocator(networks, rng, **parameters)`, which gets `Networks` and a list with a generator for each drop.

    It returns bands, or an `Allocation`, of shape (drop, pair). A class is marked for its instances.
    """
    if not callable(allocator):
        raise InputError(f"api.batched goes on a function, as in @api.batched, not on {allocator!r}.")
    takes_a_mark = inspect.isfunction(allocator) or inspect.isclass(allocator)
    marked = allocator if takes_a_mark else functools.partial(allocator)
    setattr(marked, _MARK, True)
    return cast(Marked, marked)


def is_batched(function: Any) -> bool:
    if isinstance(function, functools.partial) and is_batched(function.func):
        return True
    call = inspect.getattr_static(function, "__call__", None)
    return any(getattr(part, _MARK, None) is True for part in (function, call))
