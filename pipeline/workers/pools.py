"""Chooses a command's pool: this process at first, and Ray once that is asked for or worth its start."""

import contextlib
import math
import sys
import time
from collections.abc import Collection

from hcnsim.kernels.native.code_cache import announce_compilation, announce_with, is_cold
from hcnsim.pipeline.config.request import Request
from hcnsim.pipeline.config.settings import ExecutorSettings
from hcnsim.pipeline.console import Console
from hcnsim.pipeline.errors import RunError
from hcnsim.pipeline.workers.pool import InlinePool, Pool

RAY_START_S = 8.0  # until its workers have loaded the kernels, and to stop it again; shorter work does not wait for it
_FIGURES_S = 0.5  # of one sweep. Ray shares them among its workers too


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
        further_sweeps = len({request.origin.view.name for request in requests}) - 1
        most_s = max(RAY_START_S - further_sweeps * _FIGURES_S, RAY_START_S / 4)
        self._local = {
            request.executor: InlinePool(most_s if request.executor.kind == "auto" else math.inf)
            for request in requests
        }

    def running(self) -> Pool:
        """A pool that needs no starting, for checks and figures."""
        return next(iter([*self._ray.values(), *self._local.values()]))

    def choose(self, settings: ExecutorSettings, likely_s: float = 0.0) -> Pool:
        """The pool for some work, which would take this process so long."""
        local = self._local[settings]
        ray_is_up = "ray" in sys.modules and sys.modules["ray"].is_initialized()
        wants_ray = settings.kind == "ray" or (settings.kind == "auto" and ray_is_up) or likely_s > local.most_waiting_s
        if wants_ray and settings not in self._ray:
            try:
                self._ray = {settings: self._start_ray(settings)}
            except RunError as error:
                if settings.kind == "ray":
                    raise
                self._console.warn(f"{error}\nThis run goes on inline, on one CPU.")
                local.most_waiting_s = math.inf
        return self._ray.get(settings, local)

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
