"""Calling any function of a user's: its first calls are rehearsed, its answers checked, and its errors named."""

import contextlib
import functools
import time
from collections.abc import Callable, Iterator
from typing import Any, TypeVar

import numpy as np

from hcnsim.pipeline.errors import UserCodeError
from hcnsim.pipeline.plugins.instance import Instance, instance_of
from hcnsim.pipeline.plugins.plugin import user_traceback
from hcnsim.pipeline.tasks.simulation.stopwatch import Stopwatch

Checked = TypeVar("Checked")

# What a wrong answer raises on its way into NumPy. A tensor that needs a gradient raises the last.
WRONG_ANSWER = (ValueError, TypeError, RuntimeError)


def are_equal(first: Any, second: Any) -> bool:
    return np.array_equal(first, second, equal_nan=True)


class UserFunction:
    """The base of a user's allocator, metric, path loss, antenna and geometry. A pickle of it loads the code anew."""

    def __init__(self, culprit: str, instance: Instance) -> None:
        self.culprit, self._plugin, self.instance = culprit, instance.plugin, instance
        self._stopwatch = Stopwatch(time.perf_counter)  # wall time, since it may work in threads or other processes
        self.took_s = 0.0  # the last call

    @functools.cached_property
    def instance(self) -> Instance:
        return instance_of(self._plugin)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "instance"}

    def warn(self, text: str) -> None:
        self.instance.warnings[text] = None

    @contextlib.contextmanager
    def running(self) -> Iterator[None]:
        """The surroundings that `ask` needs. They are dear to set up, so put many calls in one."""
        with self.instance.running(), self._stopwatch:
            yield

    def ask(
        self,
        arguments: Callable[[bool], tuple[Any, Any]],
        check: Callable[[Any], Checked],
        *,
        drop: int | None = None,
        same: Callable[[Checked, Checked], bool] | None = are_equal,
    ) -> Checked:
        """The function's answer, as `check` returns it.

        `arguments` is told whether they are for a rehearsal, which must leave no trace on those of the real call.
        `same` compares the two answers. Without it, there is no rehearsal.
        """

        def attempt(is_rehearsal: bool) -> Checked:
            returned = self._call(drop, *arguments(is_rehearsal))
            try:
                return check(returned)
            except WRONG_ANSWER as error:
                problem = f"Its answer is wrong: {str(getattr(error, 'problem', error)).rstrip('.')}."
                raise UserCodeError(self._plugin.code_id, self.culprit, problem, getattr(error, "drop", drop)) from None

        return self.instance.rehearsed(self.culprit, attempt, same) if same else attempt(False)

    def _call(self, drop: int | None, first: Any, second: Any) -> Any:
        began_s = self._stopwatch.now_s()
        try:
            return self.instance.call(first, second)
        except (Exception, SystemExit) as error:
            link: BaseException | None = error
            # A drop is tried alone while the failure of its batch is handled. That is no part of this traceback.
            while link is not None:
                link.__context__ = None if isinstance(link.__context__, UserCodeError) else link.__context__
                link = link.__context__
            raise UserCodeError(self._plugin.code_id, self.culprit, user_traceback(error), drop) from error
        finally:
            self.took_s = self._stopwatch.now_s() - began_s
