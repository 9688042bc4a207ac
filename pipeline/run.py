"""The loop that runs a command: settle what is wanted, subtract what is stored, compute the rest, and look again.

docs/architecture.md has a diagram of it, and the words that it uses.
"""

import uuid
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import TypeVar

from hcnsim.analysis.estimates.moments import Survey
from hcnsim.analysis.store.files.folder import DRAFT_SUFFIX, Folder
from hcnsim.analysis.store.selection import Selection
from hcnsim.pipeline.config.composing.jobs import JobId
from hcnsim.pipeline.config.request import Request
from hcnsim.pipeline.config.settings import ExecutorSettings
from hcnsim.pipeline.console import Console
from hcnsim.pipeline.planning.failures import Failures
from hcnsim.pipeline.planning.folders import Folders
from hcnsim.pipeline.planning.goals import Goal, goals_of
from hcnsim.pipeline.planning.identities import Identities
from hcnsim.pipeline.planning.plan import plan
from hcnsim.pipeline.planning.precision import Targets
from hcnsim.pipeline.planning.spot_samples import SpotChecks
from hcnsim.pipeline.planning.stock import Stock
from hcnsim.pipeline.planning.waiting_packets import waiting_warnings
from hcnsim.pipeline.tasks.results import FilesDiscovered, Stop, UserFailure
from hcnsim.pipeline.tasks.spot_check import SpotCheck, Verdict
from hcnsim.pipeline.tasks.task import TaskError
from hcnsim.pipeline.tasks.work import Destination, Piece, Workload
from hcnsim.pipeline.workers.backlog import Backlog
from hcnsim.pipeline.workers.dispatch import dispatch
from hcnsim.pipeline.workers.pool import map_tasks
from hcnsim.pipeline.workers.pools import Pools
from hcnsim.pipeline.workers.progress import Progress
from hcnsim.pipeline.workers.ray.ray_job import warnings_about_output
from hcnsim.pipeline.workers.reading import read_blocks
from hcnsim.pipeline.workers.timings import Timings
from hcnsim.pipeline.workers.writer import Writer

Work = TypeVar("Work", Piece, SpotCheck)


@dataclass(frozen=True)
class Outcome:
    sweeps: list[tuple[Selection, list[Survey]]]  # for each folder, exactly the rows of the jobs that finished
    errors: Mapping[JobId, Exception]  # of the others


def run(
    requests: Mapping[JobId, Request],
    pools: Pools,
    console: Console,
    on_failure: Callable[[JobId, Exception], None] = lambda job, error: None,
) -> Outcome:
    """Bring the stored results up to what the requests ask for. A job that fails stops no other."""
    for request in requests.values():
        for text in (*request.warnings, *warnings_about_output(request.settings.output)):
            console.warn(text)
    return _Command(requests, pools, console, on_failure).run()


class _Command:
    def __init__(
        self,
        requests: Mapping[JobId, Request],
        pools: Pools,
        console: Console,
        on_failure: Callable[[JobId, Exception], None],
    ) -> None:
        self._requests, self._pools, self._console = requests, pools, console
        self._failures = Failures(requests, on_failure)
        self._storage_probe = f".{uuid.uuid4().hex}{DRAFT_SUFFIX}"  # a worker that sees this file shares its folder
        workers_read = all(request.executor.workers_write for request in requests.values())
        probe_for_reading = self._storage_probe if workers_read else None
        plotted = [request.origin.view.metric for request in requests.values()]
        self._stock = Stock(lambda questions: read_blocks(questions, pools.running(), probe_for_reading), plotted)
        self._folders = Folders(self._stock, self._storage_probe, console)
        self._failures.add_folders(self._folders.visit(requests.values()))
        self._identities = Identities(requests.values(), self._folders.versions(), console)
        self._targets = Targets(console.warn)
        self._spot_checks = SpotChecks(console.warn)
        self._timings = Timings()

    def run(self) -> Outcome:
        folders, stock = self._folders, self._stock
        try:
            while True:
                requests = self._identities.applied_to(self._failures.running)
                goals = goals_of(requests, self._targets.drops_at)
                if problems := folders.take_stock(goals):
                    self._failures.add_folders(problems)
                elif checks := self._spot_checks.due(goals, stock):
                    self._spot_check(checks)
                elif pieces := plan(goals, stock.stored_for, self._destination):
                    if problems := folders.open_for(pieces, goals, requests):
                        self._failures.add_folders(problems)
                    else:
                        self._compute(pieces)
                elif not self._targets.grow(requests, stock):
                    sweeps, problems = folders.finish(goals, requests)
                    self._failures.add_folders(problems)
                    for text in (text for sweep in sweeps for text in waiting_warnings(*sweep)):
                        self._console.warn(text)
                    return Outcome(sweeps, self._failures.errors)
        finally:
            self._console.end_progress()
            folders.close(self._goals_of_all_jobs())

    def _spot_check(self, checks: Sequence[SpotCheck]) -> None:
        """After a check that finds something, the jobs that are left are checked again."""
        for settings, checks_here in self._by_executor(checks).items():
            pool = self._pools.choose(settings)
            for check, result in zip(checks_here, map_tasks(pool, checks_here), strict=True):
                verdict = Verdict([(check.workload, result)]) if isinstance(result, TaskError) else result
                for text in verdict.warnings:
                    self._console.warn(text)
                for work, stop in verdict.stops:
                    self._respond(work, stop)
                if not verdict.stops:
                    self._spot_checks.note_passed(check)

    def _compute(self, pieces: Sequence[Piece]) -> None:
        """One round. Whatever a stop halts is planned again, if a job still wants it."""
        progress, clock = Progress(pieces, self._console), self._pools.clock
        for settings, pieces_here in self._by_executor(pieces).items():
            backlog = Backlog(filter(lambda piece: self._is_wanted(piece.workload), pieces_here), self._timings)
            while backlog:  # once more if the work outgrows this process and moves to Ray
                pool = self._pools.choose(settings, backlog.likely_s())
                for work, stop in dispatch(backlog, pool, Writer(clock), progress, self._is_wanted, clock):
                    self._respond(work, stop)
        self._stock.note_work(pieces, progress.finished)
        self._console.end_progress()

    def _respond(self, work: Workload, stop: Stop) -> None:
        match stop:
            case TaskError(error):
                self._failures.add(work.jobs, error)
            case UserFailure():
                self._failures.add_user_failure(work, stop)
            case FilesDiscovered(unrecorded_files):
                for code_id, accesses in unrecorded_files.items():
                    with self._failures.blaming(work, code_id):
                        self._identities.learn(work, code_id, accesses)

    def _destination(self, folder: Folder, job: JobId) -> Destination:
        return Destination(folder, self._storage_probe if self._requests[job].executor.workers_write else None)

    def _is_wanted(self, work: Workload) -> bool:
        return self._failures.errors.keys().isdisjoint(work.jobs) and self._identities.are_current(work)

    def _by_executor(self, items: Sequence[Work]) -> dict[ExecutorSettings, list[Work]]:
        grouped: dict[ExecutorSettings, list[Work]] = {}
        for item in items:
            grouped.setdefault(self._requests[item.workload.jobs[0]].executor, []).append(item)
        return grouped

    def _goals_of_all_jobs(self) -> list[Goal]:
        return goals_of(self._identities.applied_to(self._requests), self._targets.drops_at)
