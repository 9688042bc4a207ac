"""Timing an allocator's call, without the time that Numba takes in it to compile or load machine code."""

from collections.abc import Callable
from typing import Any, TypeVar

from numba.core.event import Listener, install_listener

Result = TypeVar("Result")


def timed(clock: Callable[[], float], work: Callable[[], Result]) -> tuple[Result, float]:
    """The result of the work, and its seconds on this clock."""
    with install_listener("numba:compiler_lock", compiling := _Compiling(clock)):
        began = clock()
        result = work()
        return result, clock() - began - compiling.seconds


class _Compiling(Listener):  # type: ignore[misc]
    def __init__(self, clock: Callable[[], float]) -> None:
        self._clock, self._depth, self.seconds = clock, 0, 0.0

    def on_start(self, event: Any) -> None:
        self._depth += 1
        if self._depth == 1:
            self.seconds -= self._clock()

    def on_end(self, event: Any) -> None:
        self._depth -= 1
        if self._depth == 0:
            self.seconds += self._clock()
