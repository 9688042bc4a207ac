"""The task that computes some drops. The same code runs it on a Ray worker and inline."""

import contextlib
import functools
import threading
import time
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from concurrent.futures import CancelledError
from dataclasses import dataclass, field
from typing import TypeVar

import numpy as np
import pyarrow as pa
from threadpoolctl import ThreadpoolController

from hcnsim.analysis.store import shards
from hcnsim.analysis.store.series import OWN_NUMBERS
from hcnsim.analysis.store.store_errors import StoreError
from hcnsim.analysis.store.writing import Rows, add_rows, rows_of
from hcnsim.kernels.native.code_cache import announce_with
from hcnsim.pipeline.errors import RunError
from hcnsim.pipeline.planning.plan import Destination, Piece
from hcnsim.pipeline.plugins.data_files import Accesses
from hcnsim.pipeline.plugins.instance import Instance, instance_of
from hcnsim.pipeline.plugins.mirror import FileLackingError
from hcnsim.pipeline.plugins.resources import Resources

Item = TypeVar("Item")

# Slices start at one drop and grow, unless drops are known to be quick: slow ones vary too much to predict.
_GROWTH = 6
_QUICK_S = 1e-3


@dataclass
class Outcome:
    done: int = 0  # drops, from the start of the piece
    drop_s: float | None = None
    unstored: list[Rows] = field(default_factory=list)  # for the driver to store
    failure: tuple[int, str] | None = None  # a drop on which a user's code failed, and how
    news: dict[str, Accesses] = field(default_factory=dict)  # by recipe: files that a plug-in's id does not allow for
    lacking: str | None = None  # a data file that this machine needs to be sent
    warnings: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Compute:
    piece: Piece
    drop_s: float | None  # as last measured
    limit_s: float  # after this, the rest is handed back
    own_blocks: frozenset[int] = frozenset()  # first drops of the blocks that nobody else writes meanwhile
    contents: Mapping[str, bytes] | None = None  # of data files, by digest
    is_remote: bool = False
    is_sample: bool = False  # its rows are only measured, so the files behind them do not matter

    @property
    def resources(self) -> Resources:
        return self.piece.workload.resources

    @property
    def subject(self) -> str:
        work, drops = self.piece.workload, self.piece.drops
        names = ", ".join(allocator.name for allocator in work.allocators)
        return " ".join([f"drops {drops.start} to {drops.stop - 1} of {names}", *work.point.overrides])

    def __call__(self, given_up: threading.Event | None = None) -> Outcome:
        """`given_up` is for a thread that Ctrl-C does not reach. Whoever gives it also limits BLAS."""
        # Once it has freed a block this large, glibc keeps smaller ones instead of returning them to the system,
        # and a batch no longer pays for fresh pages.
        np.empty(30 << 20, np.uint8)
        if self.is_remote:
            announce_with(None)
        try:
            instances = [instance_of(plugin, self.contents) for plugin in self.piece.workload.own_plugins]
        except FileLackingError as error:
            return Outcome(lacking=str(error))
        with contextlib.nullcontext() if given_up else one_blas_thread():
            return _Run(self, instances).finish(given_up or threading.Event())


@functools.cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()


def one_blas_thread() -> contextlib.AbstractContextManager[object]:
    """How BLAS splits a large product among threads shows in its last bits."""
    return _thread_pools().limit(limits=1, user_api="blas")  # type: ignore[no-any-return]


def shares_storage(destination: Destination) -> bool:
    with contextlib.suppress(StoreError):
        return destination.beacon is not None and destination.folder.read(destination.beacon) is not None
    return False


def _until(given_up: threading.Event, items: Iterable[Item]) -> Iterator[Item]:
    for item in items:
        if given_up.is_set():
            raise CancelledError
        yield item


class _Run:
    """Works through the drops in order, a slice at a time, so that stopping early favours no kind of drop."""

    def __init__(self, task: Compute, instances: list[Instance]) -> None:
        self._task, self._work, self._instances = task, task.piece.workload, instances
        self._outcome = Outcome(drop_s=task.drop_s)
        self._parts = self._work.parts
        if "drops" in self._parts and self._work.allocators[0].plugin.code and OWN_NUMBERS not in self._parts:
            self._parts = (OWN_NUMBERS, *self._parts)
        # Rows that join stored drops must tell of the same allocations.
        self._checked_parts = ["drops"] if "drops" not in self._parts and instances else []
        read = functools.partial(shards.read, self._work.destination.folder, columns=["drop", "system_rate_bps"])
        self._read = functools.lru_cache(len(self._work.series))(read)  # once for all the slices of a block
        self._held: dict[tuple[str, range], list[list[pa.Table]]] = defaultdict(list)  # by part and block

    def finish(self, given_up: threading.Event) -> Outcome:
        # Here, so that a driver which only hands tasks out never loads Numba.
        from numba.core.event import install_timer

        from hcnsim.pipeline.tasks.rows import tabulate
        from hcnsim.pipeline.tasks.simulate import simulate
        from hcnsim.pipeline.tasks.user_calls import UserCodeError

        work, outcome, todo = self._work, self._outcome, self._task.piece.drops
        size, spent_s, timed = len(todo) if outcome.drop_s and outcome.drop_s < _QUICK_S else 1, 0.0, 0
        while todo and spent_s < self._task.limit_s:
            blocks = {part: work.series[0].block(part, todo.start) for part in self._parts}
            drops = todo[: min(size, *(block.stop - todo.start for block in blocks.values()))]
            began, compiling_s = time.perf_counter(), [0.0]
            try:
                with install_timer("numba:compiler_lock", compiling_s.append):
                    batches = _until(given_up, simulate(work.point, work.allocators, work.seed, drops, work.metrics))
                    rows = tabulate(batches, [*self._parts, *self._checked_parts], work.allocators, work.metrics)
            except UserCodeError as error:
                assert error.drop is not None
                if self._task.is_remote and isinstance(error.__cause__, ModuleNotFoundError):
                    raise error.__cause__ from None  # for the executor, which knows the node
                outcome.failure, todo = (error.drop, str(error)), range(todo.start, error.drop)
                if self._is_in_doubt(drops):
                    break
                continue  # with the drops before it, which are worth keeping
            took_s = time.perf_counter() - began - sum(compiling_s)
            if self._is_in_doubt(drops):
                break
            if outcome.done or self._task.drop_s:  # a workload's very first drop pays for loading its code
                spent_s, timed = spent_s + took_s, timed + len(drops)
            outcome.drop_s = spent_s / timed if timed else took_s
            outcome.done, todo = outcome.done + len(drops), todo[len(drops) :]
            if self._checked_parts:
                self._compare_with_stored(drops, rows["drops"])
            for part, block in blocks.items():
                self._held[part, block].append(rows[part])
            self._release([key for key in blocks.items() if drops.stop == key[1].stop])
            fits = int((self._task.limit_s - spent_s) / outcome.drop_s)
            size = max(1, min(fits, _GROWTH * size))
        self._release(list(self._held))
        outcome.warnings += [text for instance in self._instances for text in instance.warnings]
        return outcome

    def _compare_with_stored(self, drops: range, fresh: Sequence[pa.Table]) -> None:
        for series, rows in zip(self._work.series, fresh, strict=True):
            with contextlib.suppress(StoreError):
                name = series.shard_name("drops", series.block("drops", drops.start).start)
                if stored := self._read(name):
                    then, now = rows_of(stored.rows, [drops]), rows_of(rows, stored.drops)
                    if not np.allclose(then["system_rate_bps"], now["system_rate_bps"], rtol=1e-9, atol=0):
                        self._outcome.warnings.append(
                            f"{series.allocator} no longer gives the rates that are stored for it, so the rows "
                            "added now tell of other allocations. Replace both with recompute=true."
                        )

    def _is_in_doubt(self, drops: range) -> bool:
        """Whether the last slice rests on files that its id does not stand for."""
        if self._task.is_sample:
            return False
        try:
            news = {instance.plugin.recipe: instance.news() for instance in self._instances}
        except RunError as error:
            self._outcome.failure = drops.start, str(error)
            return True
        self._outcome.news = {recipe: own for recipe, own in news.items() if own}
        return bool(self._outcome.news)

    def _release(self, keys: list[tuple[str, range]]) -> None:
        """Store the shards that are this task's alone. The driver stores the others, so that writers never race."""
        work, done = self._work, self._task.piece.drops[: self._outcome.done]
        ours: list[Rows] = []
        for part, block in keys:
            drops = range(max(done.start, block.start), min(done.stop, block.stop))
            slices = zip(work.series, *self._held.pop((part, block)), strict=True)
            rows = [Rows(part, series, [drops], pa.concat_tables(own)) for series, *own in slices]
            rows = [one for one in rows if len(one.rows) or part in work.parts]  # most allocators report no numbers
            is_ours = drops == block or work.series[0].block("drops", block.start).start in self._task.own_blocks
            (ours if is_ours else self._outcome.unstored).extend(rows)
        with contextlib.suppress(StoreError):  # then the driver tries, and says what is wrong
            if ours and self._shares_storage:
                destination = work.destination
                add_rows(destination.folder, destination.origin, ours, replacing=destination.replacing)
                return
        self._outcome.unstored += ours

    @functools.cached_property
    def _shares_storage(self) -> bool:
        return shares_storage(self._work.destination)
