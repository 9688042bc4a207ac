"""The task that computes some drops and stores their rows."""

import functools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from hcnsim.analysis.store import shards
from hcnsim.analysis.store.series import OWN_NUMBERS
from hcnsim.analysis.store.store_errors import StoreError
from hcnsim.analysis.store.writing import rows_of
from hcnsim.pipeline.plugins.files.data_files import DataFiles
from hcnsim.pipeline.plugins.resources import Resources
from hcnsim.pipeline.tasks.held_rows import HeldRows
from hcnsim.pipeline.tasks.results import TaskResult
from hcnsim.pipeline.tasks.slices import Slices
from hcnsim.pipeline.tasks.task import Host
from hcnsim.pipeline.tasks.work import Piece, Workload


@dataclass(frozen=True)
class Compute:
    piece: Piece
    drop_s: float | None  # as last measured
    limit_s: float  # after this, the rest is handed back
    owned_blocks: frozenset[int] = frozenset()  # first drops of the blocks that nobody else writes meanwhile
    is_sample: bool = False  # its rows are only measured, so the files behind them do not matter

    @property
    def resources(self) -> Resources:
        return self.piece.workload.resources

    @property
    def files(self) -> list[DataFiles]:
        return [plugin.files for plugin in self.piece.workload.case.user_plugins]

    @property
    def subject(self) -> str:
        return self.piece.subject

    def __call__(self, host: Host) -> TaskResult:
        work = self.piece.workload
        parts = work.parts
        if "drops" in parts and work.case.allocators[0].plugin.code:
            parts = (OWN_NUMBERS, *parts)
        joins_stored_drops = "drops" not in parts and bool(work.case.user_plugins)
        tabulated = [*parts, "drops"] if joins_stored_drops else parts

        slices = Slices(self.piece, tabulated, self.drop_s, self.limit_s, host, heeds_files=not self.is_sample)
        held, stored_rates, warnings = HeldRows(work, self.owned_blocks), _StoredRates(work), list[str]()
        for drops, rows in slices:
            held.add(drops, {part: rows[part] for part in parts})
            if joins_stored_drops:
                warnings += stored_rates.disagreements(drops, rows["drops"])
        held.release_all()
        warnings += slices.warnings
        return TaskResult(slices.done, slices.drop_s, held.unstored, slices.stop, warnings, slices.compiling_s)


class _StoredRates:
    """Rows that are added to stored drops must tell of the same allocations. This finds those that do not."""

    def __init__(self, work: Workload) -> None:
        self._work = work
        read = functools.partial(shards.read, work.destination.folder, columns=["drop", "system_rate_bps"])
        self._read = functools.lru_cache(len(work.series))(read)  # once for all the slices of a block

    def disagreements(self, drops: range, fresh: Sequence[pa.Table]) -> Iterator[str]:
        first = self._work.block("drops", drops.start).start
        for series, allocator, rows in zip(self._work.series, self._work.case.allocators, fresh, strict=True):
            try:
                stored = self._read(series.shard_name("drops", first))
            except StoreError:
                continue
            if stored is None:
                continue
            then, now = rows_of(stored.rows, [drops]), rows_of(rows, stored.drops)
            if not np.allclose(then["system_rate_bps"], now["system_rate_bps"], rtol=allocator.rounding, atol=0):
                yield (
                    f"{series.allocator} no longer gives the rates that are stored for it, so the rows "
                    "added now tell of other allocations. Replace both with recompute=true."
                )
