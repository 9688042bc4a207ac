"""Computes the drops of a piece in order, a slice at a time, so that stopping early favours no kind of drop."""

import contextlib
import functools
import time
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import CancelledError
from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa
from threadpoolctl import ThreadpoolController

from hcnsim.kernels.native.code_cache import announce_with
from hcnsim.pipeline.errors import EXPECTED, RunError, UserCodeError
from hcnsim.pipeline.plugins.data_files import MOST_SHIPPED_BYTES
from hcnsim.pipeline.plugins.instance import Instance, instance_of
from hcnsim.pipeline.plugins.mirror import FileMissingError
from hcnsim.pipeline.tasks.results import FilesDiscovered, FilesNeeded, Stop, UserFailure
from hcnsim.pipeline.tasks.task import Host, TaskError
from hcnsim.pipeline.tasks.work import Piece

if TYPE_CHECKING:
    from hcnsim.pipeline.tasks.simulate import Scored

RowsByPart = dict[str, list[pa.Table]]  # for each part, each allocator's rows

# Slices start at one drop and grow, unless drops are known to be quick: slow ones vary too much to predict.
_GROWTH = 6
_QUICK_S = 1e-3


@functools.cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()


def one_blas_thread() -> contextlib.AbstractContextManager[object]:
    """Limits BLAS to one thread: how it splits a large product among several shows in the last bits."""
    return _thread_pools().limit(limits=1, user_api="blas")  # type: ignore[no-any-return]


class Slices:
    """Gives the drops and rows of each slice. Afterwards `done`, `drop_s` and `stop` say how it went."""

    def __init__(
        self,
        piece: Piece,
        parts: Sequence[str],
        drop_s: float | None,
        limit_s: float,
        host: Host,
        *,
        heeds_files: bool = True,
    ) -> None:
        self._work, self._todo, self._parts = piece.workload, piece.drops, parts
        self._limit_s, self._host, self._heeds_files = limit_s, host, heeds_files
        self._instances: dict[str, Instance] = {}
        self._spent_s, self._timed_drops = 0.0, 0
        self.done = piece.drops[:0]
        self.drop_s = drop_s
        self.stop: Stop | None = None

    @property
    def warnings(self) -> list[str]:
        return [text for instance in self._instances.values() for text in instance.warnings]

    def __iter__(self) -> Iterator[tuple[range, RowsByPart]]:
        # Once it has freed a block this large, glibc keeps smaller ones instead of returning them to the system,
        # and a batch no longer pays for fresh pages.
        np.empty(30 << 20, np.uint8)
        if self._host.is_remote:
            announce_with(None)
        self.stop = self._load_plugins()
        if self.stop:
            return
        with contextlib.nullcontext() if self._host.given_up else one_blas_thread():
            try:
                yield from self._slices()
            except EXPECTED as error:
                self.stop = TaskError(error)

    def _load_plugins(self) -> Stop | None:
        for plugin in self._work.case.user_plugins:
            fetch = self._host.sent.get(plugin.files.key)
            try:
                self._instances[plugin.code_id] = instance_of(plugin, fetch)
            except FileMissingError as missing:
                if fetch is None:
                    return FilesNeeded(plugin.code_id)
                return TaskError(
                    RunError(
                        f"A worker lacks {missing}, or has another version of it, and only {MOST_SHIPPED_BYTES >> 20} "
                        "MiB of a plug-in's data files are shipped. Put it on every worker, at the same path."
                    )
                )
        return None

    def _slices(self) -> Iterator[tuple[range, RowsByPart]]:
        size = len(self._todo) if self.drop_s and self.drop_s < _QUICK_S else 1
        while self._todo and self._spent_s < self._limit_s:
            start = self._todo.start
            next_block = min(self._work.block(part, start).stop for part in self._parts)
            drops = self._todo[: min(size, next_block - start)]
            rows, took_s = self._rows(drops)
            if doubt := self._doubt_about_files(drops):
                self.stop = doubt
                return
            if isinstance(rows, UserFailure):
                self.stop = rows
                self._todo = range(start, rows.drop)  # the drops before it are worth keeping
                continue
            drop_s = self._note_time(len(drops), took_s)
            self.done, self._todo = range(self.done.start, drops.stop), self._todo[len(drops) :]
            yield drops, rows
            fits = int((self._limit_s - self._spent_s) / drop_s)
            size = max(1, min(fits, _GROWTH * size))

    def _rows(self, drops: range) -> tuple[RowsByPart | UserFailure, float]:
        """The rows of a slice, and the seconds that they took apart from compiling."""
        # Imported here, so that a driver which only hands tasks out never loads Numba.
        from numba.core.event import install_timer

        from hcnsim.pipeline.tasks.rows import tabulate
        from hcnsim.pipeline.tasks.simulate import simulate

        case, began, compiling_s = self._work.case, time.perf_counter(), [0.0]
        try:
            with install_timer("numba:compiler_lock", compiling_s.append):
                batches = self._until_given_up(simulate(case, self._instances, self._work.seed, drops))
                rows = tabulate(batches, self._parts, case.allocators, case.metrics)
        except UserCodeError as error:
            assert error.drop is not None
            if self._host.is_remote and isinstance(error.__cause__, ModuleNotFoundError):
                raise error.__cause__ from None  # for the pool, which knows the node
            return UserFailure(error.code_id, error.drop, str(error)), 0.0
        return rows, time.perf_counter() - began - sum(compiling_s)

    def _until_given_up(self, batches: Iterable["Scored"]) -> Iterator["Scored"]:
        for batch in batches:
            if self._host.given_up and self._host.given_up.is_set():
                raise CancelledError
            yield batch

    def _note_time(self, drops: int, took_s: float) -> float:
        """Returns the time of one drop. A workload's very first drop pays for loading its code, so it soon leaves."""
        if self.drop_s is None:
            self.drop_s = took_s
        else:
            self._spent_s += took_s
            self._timed_drops += drops
            self.drop_s = self._spent_s / self._timed_drops
        return self.drop_s

    def _doubt_about_files(self, drops: range) -> Stop | None:
        """A stop, if the last slice rests on files that its ids do not stand for."""
        if not self._heeds_files:
            return None
        unrecorded = {}
        for code_id, instance in self._instances.items():
            try:
                if accesses := instance.unrecorded_files():
                    unrecorded[code_id] = accesses
            except RunError as changed:
                return UserFailure(code_id, drops.start, str(changed))
        return FilesDiscovered(unrecorded) if unrecorded else None
