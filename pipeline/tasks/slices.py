"""Computes the drops of a piece in order, a slice at a time, so that stopping early favours no kind of drop."""

import time
from collections.abc import Iterator, Sequence

import numpy as np

from hcnsim.pipeline.errors import EXPECTED, RunError
from hcnsim.pipeline.plugins.instance import Instance
from hcnsim.pipeline.tasks.results import FilesDiscovered, Stop, UserFailure
from hcnsim.pipeline.tasks.steps import RowsByPart, load_plugins, one_blas_thread, rows_of_drops
from hcnsim.pipeline.tasks.task import Host, TaskError
from hcnsim.pipeline.tasks.work import Piece

_GROWTH = 6  # from slice to slice, while the time of a drop is still being learnt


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
        self.compiling_s = 0.0

    @property
    def warnings(self) -> list[str]:
        return [text for instance in self._instances.values() for text in instance.warnings]

    def __iter__(self) -> Iterator[tuple[range, RowsByPart]]:
        # Once it has freed a block this large, glibc keeps smaller ones instead of returning them to the system,
        # and a batch no longer pays for fresh pages.
        np.empty(30 << 20, np.uint8)
        self.stop = load_plugins(self._work, self._host, self._instances)
        if self.stop:
            return
        with one_blas_thread():
            try:
                yield from self._slices()
            except EXPECTED as error:
                self.stop = TaskError(error)

    def _slices(self) -> Iterator[tuple[range, RowsByPart]]:
        size = max(1, int(self._limit_s / 2 / self.drop_s)) if self.drop_s else 1  # with room for a drop to be slower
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
                self._todo = range(start, rows.drop or start)  # the drops before it are worth keeping
                continue
            drop_s = self._note_time(len(drops), took_s)
            self.done, self._todo = range(self.done.start, drops.stop), self._todo[len(drops) :]
            yield drops, rows
            fits = int((self._limit_s - self._spent_s) / drop_s)
            fewest = min(self._work.fewest_drops(drop_s), len(self._todo))
            if fits < fewest and fewest > 1:  # long drops: the rest goes back, to be cut into longer tasks
                return
            size = max(1, fewest, min(fits, _GROWTH * size))

    def _rows(self, drops: range) -> tuple[RowsByPart | UserFailure, float]:
        """The rows of a slice, and the seconds that they took apart from compiling."""
        from numba.core.event import install_timer

        began, compiling_s = time.perf_counter(), [0.0]
        with install_timer("numba:compiler_lock", compiling_s.append):
            rows = rows_of_drops(self._work, self._instances, drops, self._parts, self._host)
        self.compiling_s += sum(compiling_s)
        return rows, time.perf_counter() - began - sum(compiling_s)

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
