"""The folders of a command, together. Each step returns those that cannot be used, which stop no other."""

import contextlib
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence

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
from hcnsim.pipeline.planning.goals import Goal, by_folder, sweep_folder
from hcnsim.pipeline.planning.stock import Stock
from hcnsim.pipeline.planning.upkeep import Upkeep
from hcnsim.pipeline.tasks.work import Piece

Problems = dict[Folder, Exception]

# Where there are no locks, another command's write can displace rows. They are then planned again.
_MOST_REPEATS = 5


class Folders:
    def __init__(self, stock: Stock, storage_probe: str, console: Console) -> None:
        self._stock, self._storage_probe, self._console = stock, storage_probe, console
        self._repeats: Counter[Folder] = Counter()
        self._upkeep: dict[Folder, Upkeep] = {}

    def visit(self, requests: Iterable[Request]) -> Problems:
        """Read the records of these requests' folders."""
        problems: Problems = {}
        for folder in dict.fromkeys(map(sweep_folder, requests)):
            with _noting(problems, folder):
                self._upkeep[folder] = Upkeep(folder, self._stock, self._storage_probe, self._console)
        return problems

    def versions(self) -> list[Version]:
        return [version for upkeep in self._upkeep.values() for version in upkeep.versions.values()]

    def take_stock(self, goals: Sequence[Goal]) -> Problems:
        """Read what is stored of these goals, and set aside what is damaged."""
        has_changed, problems = True, Problems()
        while has_changed and not problems:
            has_changed, problems = False, Problems(self._stock.refresh(goals))
            for folder, goals_here in by_folder(goals).items() if not problems else ():
                with _noting(problems, folder):
                    has_changed |= self._upkeep[folder].set_damage_aside(goals_here)
        return problems

    def open_for(self, pieces: Sequence[Piece], goals: Sequence[Goal], requests: Mapping[JobId, Request]) -> Problems:
        """Get the folders of these pieces ready for their rows."""
        goals_in, cases_in, problems = by_folder(goals), _cases_by_folder(requests), Problems()
        self._repeats.update({piece.workload.destination.folder for piece in pieces if self._stock.is_repeat(piece)})
        for folder in dict.fromkeys(piece.workload.destination.folder for piece in pieces):
            with _noting(problems, folder):
                if self._repeats[folder] > _MOST_REPEATS:
                    raise RunError(
                        f"Rows that were written to {folder} keep going missing. Check what else writes there."
                    )
                self._upkeep[folder].open(goals_in[folder], cases_in[folder])
        return problems

    def finish(
        self, goals: Sequence[Goal], requests: Mapping[JobId, Request]
    ) -> tuple[list[tuple[Selection, list[Survey]]], Problems]:
        finished, cases_in, problems = [], _cases_by_folder(requests), Problems()
        for folder, goals_here in by_folder(goals).items():
            with _noting(problems, folder):
                finished.append(self._upkeep[folder].finish(goals_here, cases_in[folder]))
        return finished, problems

    def close(self, goals: Sequence[Goal]) -> None:
        goals_in = by_folder(goals)
        for folder, upkeep in self._upkeep.items():
            upkeep.close(goals_in[folder])


@contextlib.contextmanager
def _noting(problems: Problems, folder: Folder) -> Iterator[None]:
    try:
        yield
    except (StoreError, RunError) as error:
        problems[folder] = error


def _cases_by_folder(requests: Mapping[JobId, Request]) -> dict[Folder, list[Case]]:
    cases: dict[Folder, list[Case]] = defaultdict(list)
    for request in requests.values():
        cases[sweep_folder(request)] += request.cases
    return cases
