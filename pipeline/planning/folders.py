"""The folders of a command, together. One that cannot be used fails its own jobs, and no others."""

import contextlib
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence

from hcnsim.analysis.estimates.moments import Survey
from hcnsim.analysis.store.files.folder import Folder
from hcnsim.analysis.store.selection import Selection
from hcnsim.analysis.store.store_errors import StoreError
from hcnsim.analysis.store.versions import Version
from hcnsim.pipeline.config.cases import Case
from hcnsim.pipeline.config.composing.jobs import JobId
from hcnsim.pipeline.config.request import Request
from hcnsim.pipeline.console import Console
from hcnsim.pipeline.errors import RunError
from hcnsim.pipeline.planning.failures import Failures
from hcnsim.pipeline.planning.goals import Goal, by_folder, sweep_folder
from hcnsim.pipeline.planning.stock import Stock
from hcnsim.pipeline.planning.upkeep import Upkeep
from hcnsim.pipeline.tasks.work import Destination, Piece
from hcnsim.pipeline.workers.pool import Pool
from hcnsim.pipeline.workers.reading import read_blocks

# Where there are no locks, another command's write can displace rows. They are then planned again.
_MOST_REPEATS = 5


class Folders:
    """`pool` gives the pool that is to share the reading."""

    def __init__(
        self, requests: Mapping[JobId, Request], pool: Callable[[], Pool], failures: Failures, console: Console
    ) -> None:
        self._requests, self._failures = requests, failures
        first_jobs: dict[Folder, JobId] = {}
        for job, request in requests.items():
            first_jobs.setdefault(sweep_folder(request), job)
        self.stock = Stock(
            lambda questions: read_blocks(
                questions, pool(), lambda folder: self.destination(folder, first_jobs[folder])
            )
        )
        self._repeats: Counter[Folder] = Counter()
        self._upkeep: dict[Folder, Upkeep] = {}
        for folder in first_jobs:
            with self._failing_its_jobs(folder):
                self._upkeep[folder] = Upkeep(folder, self.stock, console)

    def versions(self) -> list[Version]:
        return [version for upkeep in self._upkeep.values() for version in upkeep.versions.values()]

    def destination(self, folder: Folder, job: JobId) -> Destination:
        workers_write = self._requests[job].executor.workers_write
        return Destination(folder, self._upkeep[folder].storage_probe if workers_write else None)

    def take_stock(self, goals: Sequence[Goal]) -> bool:
        """Read what is stored of these goals. False if a job failed or damage was set aside: then look again."""
        if problems := self.stock.refresh(goals):
            self._failures.add_folders(problems)
            return False
        sound_folders = 0
        for folder, goals_here in by_folder(goals).items():
            with self._failing_its_jobs(folder):
                sound_folders += not self._upkeep[folder].set_damage_aside(goals_here)
        return sound_folders == len(by_folder(goals))

    def open_for(self, pieces: Sequence[Piece], goals: Sequence[Goal], requests: Mapping[JobId, Request]) -> bool:
        """Get the folders of these pieces ready for their rows. False if one cannot be."""
        goals_in, cases_in, failed = by_folder(goals), _cases_by_folder(requests), len(self._failures.errors)
        self._repeats.update({piece.workload.destination.folder for piece in pieces if self.stock.is_repeat(piece)})
        for folder in dict.fromkeys(piece.workload.destination.folder for piece in pieces):
            with self._failing_its_jobs(folder):
                if self._repeats[folder] > _MOST_REPEATS:
                    raise RunError(
                        f"Rows that were written to {folder} keep going missing. Check what else writes there."
                    )
                self._upkeep[folder].open(goals_in[folder], cases_in[folder])
        return len(self._failures.errors) == failed

    def finish(self, goals: Sequence[Goal], requests: Mapping[JobId, Request]) -> list[tuple[Selection, list[Survey]]]:
        finished, cases_in = [], _cases_by_folder(requests)
        for folder, goals_here in by_folder(goals).items():
            with self._failing_its_jobs(folder):
                finished.append(self._upkeep[folder].finish(goals_here, cases_in[folder]))
        return finished

    def close(self, goals: Sequence[Goal]) -> None:
        goals_in = by_folder(goals)
        for folder, upkeep in self._upkeep.items():
            upkeep.close(goals_in[folder])

    @contextlib.contextmanager
    def _failing_its_jobs(self, folder: Folder) -> Iterator[None]:
        try:
            yield
        except (StoreError, RunError) as error:
            self._failures.add_folders({folder: error})


def _cases_by_folder(requests: Mapping[JobId, Request]) -> dict[Folder, list[Case]]:
    cases: dict[Folder, list[Case]] = defaultdict(list)
    for request in requests.values():
        cases[sweep_folder(request)] += request.cases
    return cases
