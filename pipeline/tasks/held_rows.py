"""The rows that a task has computed, until their block is full or the task ends."""

import contextlib
import functools
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence

import pyarrow as pa

from hcnsim.analysis.store.series import OWN_NUMBERS
from hcnsim.analysis.store.store_errors import StoreError
from hcnsim.analysis.store.writing import Rows, add_rows
from hcnsim.pipeline.tasks.steps import RowsByPart
from hcnsim.pipeline.tasks.work import Workload


class HeldRows:
    """Stores the shards that are this task's alone. The driver stores the others, so that writers never race."""

    def __init__(self, work: Workload, owned_blocks: Collection[int]) -> None:
        self._work, self._owned_blocks = work, owned_blocks
        self._slices: dict[str, list[tuple[range, list[pa.Table]]]] = defaultdict(list)  # by part
        self.unstored: list[Rows] = []

    def add(self, drops: range, rows: RowsByPart) -> None:
        """The drops follow those that were added last, and lie within one block of each part."""
        for part, tables in rows.items():
            self._slices[part].append((drops, tables))
        full = [part for part in rows if self._work.block(part, drops.start).stop == drops.stop]
        if full and self._work.outdated_parts:
            self.release_all()  # a drop's rows are replaced in all its tables together
        else:
            self._release(full)

    def release_all(self) -> None:
        self._release(list(self._slices))

    def _release(self, parts: Iterable[str]) -> None:
        to_store: list[Rows] = []
        for part in parts:
            slices = self._slices.pop(part)
            drops = range(slices[0][0].start, slices[-1][0].stop)
            rows = self._joined(part, drops, [tables for _, tables in slices])
            if self._may_store(part, drops):
                to_store += rows
            else:
                self.unstored += rows
        with contextlib.suppress(StoreError):  # then the driver tries, and says what is wrong
            if to_store and self._is_reachable:
                add_rows(self._work.destination.folder, to_store)
                return
        self.unstored += to_store

    def _joined(self, part: str, drops: range, slices: Sequence[Sequence[pa.Table]]) -> Iterator[Rows]:
        work = self._work
        for series, *tables in zip(work.series, *slices, strict=True):
            rows = pa.concat_tables(tables)
            if len(rows) or part != OWN_NUMBERS:  # most allocators report no numbers of their own
                origin = work.origins.get(part) or work.origins["drops"]
                yield Rows(part, series, [drops], rows, origin, work.outdated_parts)

    def _may_store(self, part: str, drops: range) -> bool:
        if self._work.block("drops", drops.start).start in self._owned_blocks:
            return True
        return drops == self._work.block(part, drops.start) and not self._work.outdated_parts

    @functools.cached_property
    def _is_reachable(self) -> bool:
        return self._work.destination.is_reachable()
