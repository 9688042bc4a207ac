"""Keeps an executor busy with the work of many jobs at once.

A job is a generator. It yields a `Round` of drops to compute, and is resumed when that has ended. Or it yields a list
of other tasks, and is sent their results.
"""

import time
from collections import Counter, defaultdict, deque
from collections.abc import Callable, Generator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from hcnsim.analysis.store.store_errors import StoreError
from hcnsim.analysis.store.writing import Rows, add_rows
from hcnsim.pipeline.console import Console
from hcnsim.pipeline.errors import RunError
from hcnsim.pipeline.planning.plan import Destination, Piece
from hcnsim.pipeline.plugins.data_files import Accesses
from hcnsim.pipeline.tasks.compute import Compute, Outcome
from hcnsim.pipeline.workers.backlog import Backlog, Block, block_of
from hcnsim.pipeline.workers.pool import Executor, InlineExecutor, Lost, Task

_HOLD_S = 2.0  # rows that come back to the driver are gathered this long, to rewrite their shard less often
_LOOK_EVERY_S = 0.25


@dataclass(eq=False)
class Round:
    """With no pieces, it ends when that of another job does."""

    pieces: Sequence[Piece]
    rows_a_drop: float = 1.0
    contents: Mapping[str, bytes] | None = None  # of data files, for workers that lack them
    # How it ended. After anything but success no new task of it is started, and those under way are kept.
    failures: list[tuple[Compute, int, str]] = field(default_factory=list)
    error: Exception | None = None
    news: dict[str, Accesses] = field(default_factory=dict)
    lacking: str | None = None
    rows_done: int = 0
    began: float | None = None

    @property
    def is_stopped(self) -> bool:
        return bool(self.failures or self.error or self.news or self.lacking)


Steps = Generator[Any, Any, Any]


@dataclass(eq=False)
class _Job:
    name: str
    steps: Steps
    round: Round | None = None
    results: list[Any] = field(default_factory=list)
    flying: int = 0  # tasks
    left: int = 0  # tasks of its list, or rows of its round
    is_announced: bool = False


def raise_it(job: str, error: Exception) -> None:
    raise error


class Scheduler:
    """`executor_for` takes the seconds that this process would need for the waiting drops, or None if none wait."""

    def __init__(
        self,
        console: Console,
        executor_for: Callable[[float | None], Executor],
        on_failure: Callable[[str, Exception], None] = raise_it,
    ) -> None:
        self._console, self._executor_for, self._on_failure = console, executor_for, on_failure
        self._backlog, self._jobs, self._finished = Backlog(), dict[str, _Job](), dict[str, Any]()
        self._ready: deque[tuple[_Job, Any]] = deque()  # to be resumed, with what they are sent
        self._idle: list[_Job] = []
        self._chores: deque[tuple[_Job, int, Task]] = deque()
        self._flying: dict[int, tuple[_Job, int, Task]] = {}  # by the id of the task
        self._held: dict[Block, list[tuple[Destination, Rows]]] = defaultdict(list)
        self._stored_at = self._looked_at = -_HOLD_S

    def run(self, jobs: Mapping[str, Steps]) -> dict[str, Any]:
        """What each job returned that did not fail."""
        self._jobs = {name: _Job(name, steps) for name, steps in jobs.items()}
        self._ready.extend((job, None) for job in self._jobs.values())
        executor: Executor = InlineExecutor()
        try:
            while self._resume_ready():
                if time.monotonic() - self._looked_at >= _LOOK_EVERY_S or not self._flying:
                    executor = self._look_ahead(executor)
                while (self._chores or self._backlog) and executor.has_room():
                    executor.submit(self._next_task(executor))
                self._settle(executor.collect())
        finally:
            executor.abandon()
            self._console.end_progress()
        return {name: self._finished[name] for name in jobs if name in self._finished}

    def _resume_ready(self) -> bool:
        """False when no job is left."""
        while self._ready or (self._idle and len(self._idle) == len(self._jobs)):
            job, sent = self._ready.popleft() if self._ready else (self._idle.pop(0), None)
            job.round = None
            try:
                step = job.steps.send(sent)
            except StopIteration as stop:
                self._finished[job.name] = stop.value
                del self._jobs[job.name]
            except Exception as error:
                del self._jobs[job.name]
                self._on_failure(job.name, error)
            else:
                self._begin(job, step)
        return bool(self._jobs)

    def _begin(self, job: _Job, step: Round | list[Task]) -> None:
        if isinstance(step, list):
            job.left, job.results = len(step), [None] * len(step)
            self._chores.extend((job, number, task) for number, task in enumerate(step))
            if not step:
                self._ready.append((job, []))
        elif step.pieces:
            job.round, job.left = step, sum(piece.rows for piece in step.pieces)
            self._backlog.add(step.pieces)
            self._console.expect(step.pieces[0].workload.destination.folder.name, job.left / step.rows_a_drop)
        else:
            self._idle.append(job)

    def _look_ahead(self, executor: Executor) -> Executor:
        is_due = time.monotonic() - self._looked_at >= _LOOK_EVERY_S
        if isinstance(executor, InlineExecutor):
            likely_s = self._backlog.likely_s(executor.workers) if is_due else 0.0
            earlier, executor = executor, self._executor_for(likely_s if self._backlog else None)
            while earlier is not executor and earlier.is_busy():
                self._settle(earlier.collect())
        if is_due:
            self._looked_at = time.monotonic()
            under_way = Counter(task.resources for _, _, task in [*self._flying.values(), *self._chores])
            executor.expect(self._backlog.demand(executor.task_s) + under_way)
        return executor

    def _next_task(self, executor: Executor) -> Task:
        if self._chores:
            job, number, task = self._chores.popleft()
        else:
            compute = self._backlog.take(executor.workers, executor.task_s)
            job, number = self._jobs[compute.piece.workload.destination.job], 0
            assert job.round is not None
            task = replace(compute, contents=job.round.contents, is_remote=not isinstance(executor, InlineExecutor))
            job.round.began = job.round.began or time.monotonic()
            if job.name.startswith("job ") and not job.is_announced:
                job.is_announced = True
                self._console.say(f"Starting {job.name}")
        job.flying += 1
        self._flying[id(task)] = job, number, task
        return task

    def _settle(self, ended: Sequence[tuple[Task, Any]]) -> None:
        closing = []
        for task, result in ended:
            job, number, _ = self._flying.pop(id(task))
            job.flying -= 1
            if isinstance(task, Compute):
                self._settle_drops(job, task, result)
                if not job.flying and not job.left:
                    closing.append(job)
            else:
                job.results[number], job.left = result, job.left - 1
                if not job.left:
                    self._ready.append((job, job.results))
        self._store_held({job.name for job in closing})
        for job in closing:
            self._ready.extend([(job, None), *((other, None) for other in self._idle)])
            self._idle.clear()

    def _settle_drops(self, job: _Job, task: Compute, result: Outcome | Lost) -> None:
        assert job.round is not None
        work, outcome, this = task.piece.workload, Outcome() if isinstance(result, Lost) else result, job.round
        self._backlog.settle(task, outcome.done, outcome.drop_s)
        for rows in outcome.unstored:
            self._held[block_of(work.destination.folder, rows.series, rows.drops[0].start)].append(
                (work.destination, rows)
            )
        for text in outcome.warnings:
            self._console.warn(text)
        if isinstance(result, Lost):
            this.error = this.error or RunError(result.message)
        if outcome.failure:
            this.failures.append((task, *outcome.failure))
        for recipe, news in outcome.news.items():
            this.news[recipe] = this.news.get(recipe, Accesses()) | news
        this.lacking = this.lacking or outcome.lacking
        rows_done = outcome.done * len(work.allocators)
        this.rows_done += rows_done
        if rows_done > job.left:  # a task that was under way when its round stopped
            self._console.expect("", (rows_done - job.left) / this.rows_a_drop)
        job.left = max(job.left - rows_done, 0)
        self._console.advance(rows_done / this.rows_a_drop)
        if this.is_stopped:
            self._stop(job)

    def _stop(self, job: _Job) -> None:
        assert job.round is not None
        self._backlog.remove(job.name)
        self._console.expect("", -job.left / job.round.rows_a_drop)
        job.left = 0

    def _store_held(self, closing: set[str]) -> None:
        """Not while a worker writes the same block, unless their job has nothing else to wait for."""
        is_due = time.monotonic() - self._stored_at >= _HOLD_S
        if not self._held or not (is_due or closing):
            return
        by_job: dict[str, list[tuple[Destination, Rows]]] = defaultdict(list)
        for block, held in list(self._held.items()):
            is_closing = any(destination.job in closing for destination, _ in held)
            if is_closing or (is_due and not self._backlog.is_written(block)):
                for destination, rows in self._held.pop(block):
                    by_job[destination.job].append((destination, rows))
        for name, own in by_job.items():
            destination, job = own[0][0], self._jobs[name]
            try:
                add_rows(
                    destination.folder, destination.origin, [rows for _, rows in own], replacing=destination.replacing
                )
            except StoreError as error:
                assert job.round is not None
                job.round.error = error
                self._stop(job)
                if not job.flying and name not in closing:
                    self._ready.append((job, None))
            self._stored_at = time.monotonic()
