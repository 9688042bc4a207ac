"""Chooses a command's pool: this process at first, and Ray once that is asked for or worth its start."""

import contextlib
import math
import sys
import time
from collections.abc import Callable, Collection

from hcnsim.kernels.native.code_cache import announce_compilation, announce_with, is_cold
from hcnsim.pipeline.config.request import Request
from hcnsim.pipeline.config.settings import ExecutorSettings
from hcnsim.pipeline.console import Console
from hcnsim.pipeline.workers.pool import InlinePool, Pool
from hcnsim.pipeline.workers.threads import ThreadPool

RAY_START_S = 8.0  # until its workers have loaded the kernels, and to stop it again; shorter work does not wait for it


class Pools(contextlib.ExitStack):
    """Holds one Ray session, which starts with the first task that needs it and ends with the `with` block."""

    clock = staticmethod(time.monotonic)

    def __init__(self, requests: Collection[Request], console: Console) -> None:
        super().__init__()
        self._console = console
        self._needs_gpus = any(allocator.resources.gpus for request in requests for allocator in request.allocators)
        announce_with(console.say)
        self.callback(announce_with, Console().say)
        self._session = self.enter_context(contextlib.ExitStack())
        self._ray: dict[ExecutorSettings, Pool] = {}  # at most one
        self._local = {request.executor: _local_pool(request.executor) for request in requests}

    def running(self) -> Pool:
        """A pool that needs no starting, for checks and figures."""
        return next(iter([*self._ray.values(), *self._local.values()]))

    def choose(self, settings: ExecutorSettings, likely_s: Callable[[int], float]) -> Pool:
        """The pool for some work. `likely_s` says how long that would take this process with so many threads."""
        if settings in self._ray:
            return self._ray[settings]
        ray_is_up = "ray" in sys.modules and sys.modules["ray"].is_initialized()
        local = self._local[settings]
        is_long = likely_s(local.workers) > local.most_waiting_s
        if settings.kind == "ray" or (settings.kind == "auto" and (ray_is_up or is_long)):
            self._ray = {settings: self._start_ray(settings)}
            return self._ray[settings]
        return local

    def _start_ray(self, settings: ExecutorSettings) -> Pool:
        from hcnsim.pipeline.workers.ray.ray_session import ray_session

        self._ray = {}
        self._session.close()
        self._console.say(f"Connecting to Ray at {settings.address}" if settings.address else "Starting Ray")
        if not settings.address and is_cold():
            announce_compilation()  # for the workers, which keep quiet
        runtime_env = self._session.enter_context(ray_session(settings, gpus=self._needs_gpus))
        # Only now: the session has imported Ray under its own settings.
        from hcnsim.pipeline.workers.ray.ray_pool import RayPool

        return RayPool(runtime_env, settings.workers, self._console.warn)


def _local_pool(settings: ExecutorSettings) -> Pool:
    if settings.kind != "auto":
        return InlinePool(math.inf)
    return InlinePool(RAY_START_S) if settings.workers == 1 else ThreadPool(RAY_START_S)
