"""Brings the stored results up to what the requests of one command ask for."""

import contextlib
import itertools
import sys
import uuid
from collections.abc import Callable, Generator, Mapping, Sequence
from typing import Any

from hcnsim.analysis.estimates.moments import Survey
from hcnsim.analysis.estimates.summary import blocks_of
from hcnsim.analysis.store.folder import DRAFT_SUFFIX, Folder
from hcnsim.analysis.store.selection import Selection, joined_by_folder
from hcnsim.analysis.store.store_errors import StoreError
from hcnsim.kernels.native.code_cache import announce_compilation, announce_with, is_cold
from hcnsim.pipeline.config.request import Request
from hcnsim.pipeline.config.settings import ExecutorSettings
from hcnsim.pipeline.console import Console
from hcnsim.pipeline.execution.job import Claims, Finished, Job
from hcnsim.pipeline.tasks.check import surveyed
from hcnsim.pipeline.workers.dispatch import Scheduler, Steps, raise_it
from hcnsim.pipeline.workers.pool import Executor, InlineExecutor, Lost, Task
from hcnsim.pipeline.workers.ray.ray_job import output_is_temporary
from hcnsim.pipeline.workers.threads import ThreadedExecutor

RAY_START_S = 8.0  # until its workers have loaded the kernels, and to stop it again; shorter work does not wait for it


class Runner(contextlib.ExitStack):
    """Uses one Ray session, which starts with the first task that needs it and ends with the `with` block."""

    def __init__(self, console: Console) -> None:
        super().__init__()
        self._console = console
        announce_with(console.say)
        self.callback(announce_with, Console().say)
        self._session = self.enter_context(contextlib.ExitStack())
        self._ray: tuple[ExecutorSettings, Executor] | None = None
        self._beacons: dict[str, str] = {}

    def run(self, request: Request) -> Selection:
        """Returns exactly the rows that were asked for."""
        return self.run_all({"": request})[0].selection

    def run_all(
        self, requests: Mapping[str, Request], on_failure: Callable[[str, Exception], None] = raise_it
    ) -> list[Finished]:
        """Of those that did not fail. Jobs with the same executor settings share one backlog."""
        for text in (text for request in requests.values() for text in request.warnings):
            self._console.warn(text)
        for output in filter(output_is_temporary, {request.settings.output for request in requests.values()}):
            self._console.warn(
                f"output={output} lies in this Ray job's temporary folder, which Ray deletes. "
                "Give an absolute path, or s3://bucket/folder."
            )
        finished: dict[str, Finished] = {}
        claims: Claims = {}
        for settings in dict.fromkeys(request.executor for request in requests.values()):
            own = {name: request for name, request in requests.items() if request.executor == settings}
            gpus = any(one.resources.gpus for request in own.values() for one in request.allocators)
            scheduler = Scheduler(self._console, self._choice_of_executor(settings, gpus), on_failure)
            finished |= scheduler.run({name: self._steps(name, request, claims) for name, request in own.items()})
        return [finished[name] for name in requests if name in finished]

    def _steps(self, name: str, request: Request, claims: Claims) -> Steps:
        return (yield from Job(name, request, self._console, claims, self._open_for_writing).steps())

    def by_folder(self, jobs: Sequence[Finished]) -> list[tuple[Selection, list[Survey]]]:
        """Jobs that share a folder share its summary. A point that several ran is read again, to pair their drops."""

        def steps(selection: Selection) -> Generator[Any, Any, tuple[Selection, list[Survey]]]:
            sharing = [job for job in jobs if str(job.selection.folder) == str(selection.folder)]
            found: dict[tuple[str, int], list[Sequence[Survey]]] = {}
            for job in sharing:
                for point, surveys in job.surveys.items():
                    found.setdefault(point, []).append(surveys)
            again = [group for group in selection.points() if len(found[group[0].scenario_id, group[0].seed]) > 1]
            fresh = yield from surveyed(sharing[0].destination, [blocks_of(selection, group) for group in again])
            once = [own[0] for own in found.values() if len(own) == 1]
            return selection, list(itertools.chain(*once, *fresh))

        selections = joined_by_folder([job.selection for job in jobs])
        return list(self._drive({str(one.folder): steps(one) for one in selections}).values())

    def results(self, tasks: Sequence[Task]) -> list[Any]:
        """On Ray's workers if it is up. A task that they cannot finish is run here."""

        def steps() -> Generator[Any, Any, list[Any]]:
            results = yield list(tasks)
            return [task() if isinstance(result, Lost) else result for task, result in zip(tasks, results, strict=True)]

        return list(self._drive({"": steps()})[""])

    def _drive(self, jobs: Mapping[str, Steps]) -> dict[str, Any]:
        executor = self._ray[1] if self._ray else InlineExecutor()
        return Scheduler(self._console, lambda _: executor).run(jobs)

    def _choice_of_executor(self, settings: ExecutorSettings, gpus: bool) -> Callable[[float | None], Executor]:
        threaded = ThreadedExecutor()
        inline = threaded if settings.kind == "auto" and settings.workers != 1 else InlineExecutor()

        def executor_for(waiting_s: float | None) -> Executor:
            if self._ray and self._ray[0] == settings:
                return self._ray[1]
            if settings.kind == "inline" or waiting_s is None:
                return inline
            is_running = "ray" in sys.modules and sys.modules["ray"].is_initialized()
            if settings.kind == "auto" and not is_running and waiting_s <= RAY_START_S:
                return inline
            threaded.rest()  # starting Ray changes the process's environment
            return self._start_ray(settings, gpus)

        return executor_for

    def _start_ray(self, settings: ExecutorSettings, gpus: bool) -> Executor:
        from hcnsim.pipeline.workers.ray.ray_session import ray_session

        self._ray = None
        self._session.close()
        self._console.say(f"Connecting to Ray at {settings.address}" if settings.address else "Starting Ray")
        if not settings.address and is_cold():
            announce_compilation()  # for the workers, which keep quiet
        runtime_env = self._session.enter_context(ray_session(settings, gpus=gpus))
        # Only now: the session has imported Ray under its own settings.
        from hcnsim.pipeline.workers.ray.ray_pool import RayExecutor

        self._ray = settings, RayExecutor(runtime_env, settings.workers, self._console.warn)
        return self._ray[1]

    def _open_for_writing(self, folder: Folder) -> str:
        """A beacon is a file by which workers tell whether they share this folder."""
        if str(folder) not in self._beacons:
            name = f".{uuid.uuid4().hex}{DRAFT_SUFFIX}"
            folder.write(name, b"A run is writing here.\n")
            folder.remove_old_drafts()
            self._beacons[str(folder)] = name
            self.callback(_remove, folder, name)
        return self._beacons[str(folder)]


def _remove(folder: Folder, name: str) -> None:
    with contextlib.suppress(StoreError):
        folder.remove(name)
