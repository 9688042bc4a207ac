"""Which jobs have failed, and what they are told."""

import contextlib
import shlex
from collections.abc import Callable, Iterable, Iterator, Mapping

from hcnsim.analysis.store.files.folder import Folder
from hcnsim.pipeline.config.composing.jobs import JobId
from hcnsim.pipeline.config.points import Point
from hcnsim.pipeline.config.request import Request
from hcnsim.pipeline.errors import RunError
from hcnsim.pipeline.planning.goals import sweep_folder
from hcnsim.pipeline.tasks.results import UserFailure
from hcnsim.pipeline.tasks.work import Workload


class Failures:
    """A job fails once, with the first error that concerns it. `tell` hears of that at once."""

    def __init__(self, requests: Mapping[JobId, Request], tell: Callable[[JobId, Exception], None]) -> None:
        self._requests, self._tell = requests, tell
        self.errors: dict[JobId, Exception] = {}

    @property
    def running(self) -> dict[JobId, Request]:
        return {job: request for job, request in self._requests.items() if job not in self.errors}

    def add(self, jobs: Iterable[JobId], error: Exception) -> None:
        for job in jobs:
            if job not in self.errors:
                self.errors[job] = error
                self._tell(job, error)

    def add_folders(self, problems: Mapping[Folder, Exception]) -> None:
        """All the jobs of a folder that cannot be used."""
        for folder, error in problems.items():
            self.add([job for job, request in self.running.items() if sweep_folder(request) == folder], error)

    def _users_of(self, work: Workload, code_id: str) -> list[JobId]:
        """Those of a workload's jobs that have asked for this function. The others may only share its allocator."""
        return [job for job in work.jobs if any(used.code_id == code_id for used in self._requests[job].user_plugins)]

    @contextlib.contextmanager
    def blaming(self, work: Workload, code_id: str) -> Iterator[None]:
        """A RunError inside fails the jobs that have asked for this function."""
        try:
            yield
        except RunError as error:
            self.add(self._users_of(work, code_id), error)

    def add_user_failure(self, work: Workload, failure: UserFailure) -> None:
        for job in self._users_of(work, failure.code_id):
            request, point = self._requests[job], work.case.point
            message = f"Sweep {request.origin.view.name}, at {point.in_words}: {failure.message}"
            if failure.drop is not None:
                replay = _replay(request, point, failure)
                message += f"\nFinished drops are stored. To replay this drop inline:\n  {replay}"
            self.add([job], RunError(message))


def _replay(request: Request, point: Point, failure: UserFailure) -> str:
    """The command that replays a drop; or the Python, if the function was given as an object."""
    moment = [f"drop={failure.drop}", *([] if failure.slot is None else [f"slot={failure.slot}"])]
    if not any(plugin.pickled or plugin.live for plugin in request.user_plugins):
        return shlex.join(["hcnsim", "inspect", *request.arguments, *point.overrides, *moment])
    of_scenario = [
        text
        for text in request.arguments
        if text.lstrip("+").startswith(("scenario", "seed", "sweep")) and ".allocator." not in text
    ]
    return f"network = api.network({[*of_scenario, *point.overrides]!r}, {', '.join(moment)})"
