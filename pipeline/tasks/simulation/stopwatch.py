"""Timing an allocator's call, without the time that Numba takes in it to compile or load machine code."""

from collections.abc import Callable
from typing import Any, Self

from numba.core.event import Listener, register, unregister


class Stopwatch(Listener):  # type: ignore[misc]
    """A clock that stands still while Numba compiles, inside `with`."""

    def __init__(self, clock: Callable[[], float]) -> None:
        self._clock, self._depth, self._compiling_s = clock, 0, 0.0

    def now_s(self) -> float:
        return self._clock() - self._compiling_s

    def __enter__(self) -> Self:
        register("numba:compiler_lock", self)
        return self

    def __exit__(self, *_: object) -> None:
        unregister("numba:compiler_lock", self)

    def on_start(self, event: Any) -> None:
        self._depth += 1
        if self._depth == 1:
            self._compiling_s -= self._clock()

    def on_end(self, event: Any) -> None:
        self._depth -= 1
        if self._depth == 0:
            self._compiling_s += self._clock()
